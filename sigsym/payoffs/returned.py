"""Checks of what a user's payoff or signal returned."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths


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


def checked_ends(payoff: Any, paths: Paths) -> NDArray[np.intp] | None:
    """The payoff's `ends`, as indices of dates. One past the last date also means maturity."""
    if (ends := payoff.ends(paths)) is None:
        return None
    last = len(paths.times) - 1
    if not isinstance(ends, np.ndarray):
        fault = f"a {type(ends).__name__}, not an array"
    elif ends.dtype.kind not in "iu":
        fault = f"an array of {ends.dtype}, not of integers"
    elif ends.shape != (len(paths),):
        fault = f"the shape {ends.shape}, where {(len(paths),)} is needed"
    elif (outside := ends[(ends < 0) | (ends > last + 1)]).size:
        fault = f"{outside[0]}, where the dates run from 0 to {last}"
    else:
        return np.minimum(ends.astype(np.intp), last)
    raise SigsymError(
        f"The method ends of {payoff!r} returned {fault}. Return the index of one date for each "
        "path, and len(paths.times) - 1 where it runs to maturity."
    )
