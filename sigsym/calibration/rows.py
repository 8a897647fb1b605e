"""Blocks of constraints on the paths' weights: each row is a payoff with a known price."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
from numpy.typing import NDArray

from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import Quote
from sigsym.compiled import Floats, compiled
from sigsym.paths.source import in_order

PERIODS = 6


class PayoffRows(ABC):
    """`quotes[i]` is row `i`'s quote, or None for a gain, whose price is 0."""

    quotes: Sequence[Quote | None]

    @abstractmethod
    def means(self, weights: Floats) -> Floats: ...

    @abstractmethod
    def products(self, weights: Floats) -> Floats:
        """The mean product of each two rows."""

    @abstractmethod
    def combined(self, amounts: Floats) -> Floats:
        """What the portfolio with these amounts of the rows pays on each path."""


class DenseRows(PayoffRows):
    def __init__(self, quotes: Sequence[Quote | None], values: Floats) -> None:
        self.quotes, self.values = quotes, values

    def means(self, weights: Floats) -> Floats:
        return self.values @ weights

    def products(self, weights: Floats) -> Floats:
        def some(index: int) -> Floats:
            paths = slice(index * 4096, (index + 1) * 4096)
            part = self.values[:, paths] * np.sqrt(weights[paths])
            return part @ part.T

        return reduce(add, in_order(some, -(-len(weights) // 4096)))

    def combined(self, amounts: Floats) -> Floats:
        return amounts @ self.values


class VanillaRows(PayoffRows):
    """The calls and puts of one maturity, and then the gain `X − 1`.

    Each is a straight line between neighbouring strikes, so three moments of each interval do
    the work of a matrix of paths by quotes.
    """

    def __init__(self, quotes: Sequence[Quote], X: Floats, curve: Curve) -> None:
        self.quotes, self.X = [*quotes, None], np.array(X)
        discount, forward = curve.discount(quotes[0].maturity), curve.forward(quotes[0].maturity)
        strikes = np.array([[quote.payoff.strike / forward] for quote in quotes])
        signs = np.array([[quote.payoff.sign] for quote in quotes])
        knots = np.unique(strikes)
        self.intervals = np.searchsorted(knots, X)
        above = np.append(-np.inf, knots) >= strikes
        slopes = discount * forward * signs * (above == (signs > 0))
        ones = np.ones(len(knots) + 1)
        self.slopes, self.levels = np.vstack([slopes, ones]), np.vstack([-strikes * slopes, -ones])

    def _sums(self, weights: Floats) -> Floats:
        sums = np.zeros((3, self.slopes.shape[1]))
        _add_moments(self.intervals, self.X, weights, sums)
        return sums

    def means(self, weights: Floats) -> Floats:
        mass, first, _ = self._sums(weights)
        means: Floats = self.levels @ mass + self.slopes @ first
        return means

    def products(self, weights: Floats) -> Floats:
        mass, first, second = self._sums(weights)
        levels, slopes = self.levels, self.slopes
        products: Floats = (levels * mass + slopes * first) @ levels.T
        products += (levels * first + slopes * second) @ slopes.T
        return products

    def combined(self, amounts: Floats) -> Floats:
        levels, slopes = amounts @ self.levels, amounts @ self.slopes
        return levels.take(self.intervals) + slopes.take(self.intervals) * self.X


@compiled
def _add_moments(intervals: NDArray[np.intp], X: Floats, weights: Floats, sums: Floats) -> None:
    for path in range(len(X)):
        sums[0, intervals[path]] += weights[path]
        sums[1, intervals[path]] += weights[path] * X[path]
        sums[2, intervals[path]] += weights[path] * X[path] ** 2


def gains(X: Floats, times: Floats) -> Floats:
    """The gains of simple strategies in each of a few periods, from `X` shaped (dates, paths).

    Without a price of 0 for these, matching the quotes would leave the price a trend or a
    memory, and path-dependent payoffs would be mispriced.
    """
    edges = np.unique(np.linspace(0, len(times) - 1, PERIODS + 1).round().astype(int))
    rows = []
    for first, last in pairwise(edges):
        # Positions are held for a fifth of a period, which keeps this quick.
        dates = np.unique(np.linspace(first, last, 6).round().astype(int))
        rows.append(sum(np.array([*_holdings(X, a)]) * (X[b] - X[a]) for a, b in pairwise(dates)))
    stacked = np.vstack(rows)
    return stacked[stacked.any(axis=1)]


def _holdings(X: Floats, date: int) -> Iterator[Floats]:
    """Bounded positions that read the price, its average and its recent volatility."""
    seen = np.log(X[np.unique(np.linspace(0, date, 9).round().astype(int))])
    width = np.median(np.abs(seen[-1])) * 1.5 + 1e-12
    z = seen[-1] / width
    yield np.ones_like(z)
    for centre in (-1.5, -0.5, 0.5, 1.5):
        yield np.tanh(z - centre) + np.tanh(centre)
    yield np.tanh(2 * seen.mean(axis=0) / width)
    yield np.tanh(np.sqrt((np.diff(seen, axis=0) ** 2).sum(axis=0)) / width)
