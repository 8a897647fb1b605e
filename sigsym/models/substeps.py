"""The finer grid on which a scheme that is not exact takes its steps."""

import math

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.models.base import MOST_STEPS

_STEPS_A_YEAR = 252
_LEAST_STEPS = 63


def substeps(times: Floats) -> int:
    """Into how many steps to divide the time between two dates: daily ones, and 63 or more."""
    steps = max(_STEPS_A_YEAR * float(times[-1]), _LEAST_STEPS)
    if steps > MOST_STEPS:
        raise SigsymError(
            f"{times[-1]:g} years need more than {MOST_STEPS:,} steps a path. Lower the maturity."
        )
    # The allowance keeps rounding from halving a step of exactly one day.
    return max(1, math.ceil(steps / (len(times) - 1) - 1e-9))
