"""Black's formula on a forward of 1, and its inverse."""

import numpy as np
from scipy.special import ndtr

from sigsym.compiled import Floats

WIDEST_DEVIATION = 9.0


def black_calls(strikes: Floats, deviation: Floats) -> Floats:
    d = deviation / 2 - np.log(strikes) / deviation
    prices: Floats = ndtr(d) - strikes * ndtr(d - deviation)
    return prices


def implied_deviation(strikes: Floats, calls: Floats) -> Floats:
    """`σ√T` for calls on a forward of 1, by bisection between 1e-4 and 10."""
    low, high = np.full_like(calls, 1e-4), np.full_like(calls, 10.0)
    for _ in range(45):
        middle = np.sqrt(low * high)
        dear = black_calls(strikes, middle) > calls
        low, high = np.where(dear, low, middle), np.where(dear, middle, high)
    return low


def black_deviation(prices: Floats, strikes: Floats, signs: Floats) -> Floats:
    """The `σ√T` at which Black's formula gives these prices, for a forward and a discount of 1.

    A sign is 1 for a call and −1 for a put. A price that none gives has NaN, which is not drawn.

    >>> black_deviation(np.array([0.0796557]), np.array([1.0]), np.array([1.0])).round(5)
    array([0.2])
    """
    strikes = np.maximum(strikes, 1e-100)
    calls = prices + (signs < 0) * (1 - strikes)
    deviation = implied_deviation(strikes, calls)
    possible = (prices > np.maximum(signs * (1 - strikes), 0)) & (deviation < WIDEST_DEVIATION)
    return np.where(possible, deviation, np.nan)
