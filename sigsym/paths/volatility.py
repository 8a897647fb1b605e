"""The moving average on which estimates of volatility rest, and its usual rates."""

import numpy as np

from sigsym.compiled import Floats, compiled

DECAY = 15.6
"""The rate a year at which old returns are forgotten: 0.94 a day, the usual choice on a desk."""

LONG_DECAY = 1.0
"""The same for the long-run level, which a history changes over the years."""

LEAST_VOLATILITY = 1e-4


def smoothed(values: Floats, times: Floats, first: Floats, rate: float = DECAY) -> Floats:
    """The exponential moving average of `values`, one for each step, starting from `first`.

    `values` is (…, dates − 1), and the result (…, dates).
    """
    out = np.empty((*values.shape[:-1], len(times)))
    out[..., 0] = first
    rows = out.reshape(-1, len(times))
    steps = np.require(values, float, ["C", "W"]).reshape(len(rows), -1)
    _average(steps, -np.expm1(-rate * np.diff(times)), rows)
    return out


@compiled
def _average(values: Floats, shares: Floats, out: Floats) -> None:
    # Eight paths at a time, since each step of one path must wait for the step before.
    for first in range(0, len(values), 8):
        for k in range(len(shares)):
            for path in range(first, min(first + 8, len(values))):
                out[path, k + 1] = out[path, k] + shares[k] * (values[path, k] - out[path, k])
