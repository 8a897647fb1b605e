"""The check of what a user's function returned for some paths."""

from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError


def checked(role: str, maker: object, values: Any, shape: tuple[int, ...]) -> Floats:
    """What a payoff or a signal returned, as finite floats of the right shape."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        fault = f"{type(values).__name__} of {array.dtype}, not real numbers"
    elif array.shape != shape:
        fault = f"the shape {array.shape}, where {shape} is needed for the paths that it was given"
    elif not np.isfinite(array).all():
        fault = "a NaN or an infinity"
    else:
        return array.astype(float, copy=False)
    name = getattr(maker, "__name__", None) or repr(maker)
    each = "each path" if len(shape) == 1 else "each date of each path"
    raise SigsymError(f"The {role} {name} returned {fault}. Return one finite number for {each}.")
