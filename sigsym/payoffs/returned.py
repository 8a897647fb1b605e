"""The check of the dates on which a user's payoff says that it ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths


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
