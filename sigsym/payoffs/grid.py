"""The dates of a grid: those on which a payoff fixes a price, and sums over those to come."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigsym.compiled import Floats


def nearest_dates(times: Floats, shares: ArrayLike) -> NDArray[np.intp]:
    """The index of the date nearest to each share of the maturity, the earlier of two as near.

    >>> nearest_dates(np.array([0, 0.2, 1.2, 2]), [0, 0.5, 1]).tolist()
    [0, 2, 3]
    """
    midpoints = (times[:-1] + times[1:]) / (2 * times[-1])
    # The margin keeps rounding from deciding a tie.
    dates: NDArray[np.intp] = np.searchsorted(midpoints, np.atleast_1d(shares) - 1e-12)
    return dates


def later_sums(by_step: Floats) -> Floats:
    """For each date, the sum over the steps that follow it."""
    return np.append(np.cumsum(by_step[::-1])[::-1], 0.0)
