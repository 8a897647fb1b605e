"""Paths that no model would draw, and a search among them for those on which a hedge fails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigsym.calibration.bounds.strategy import STILL
from sigsym.compiled import Floats

BESIDE = 1e-9
"""The relative distance at which a price is put on either side of a discontinuity."""


@dataclass(frozen=True, eq=False)
class Stress:
    """Prices that stand still, jump and trend. Extremal measures live on such paths.

    Attributes:
        forwards: The forward of each date. `X` is the price over it.
        dates: The probability that a change starts or ends on each date, or after the last.
        levels: Prices at which the payoff has a kink or a jump.
        edges: Values of `X` at which an option has a kink, or a position a jump.
        deviation: The standard deviation of `log X` at maturity.
        span: The least and the greatest `X`.
    """

    forwards: Floats
    dates: Floats
    levels: Floats
    edges: Floats
    deviation: float
    span: Floats
    random: np.random.Generator

    def draw(self, count: int) -> Floats:
        """Prices shaped (paths, dates): the forward, after one change or several."""
        prices = np.tile(self.forwards, (count, 1))
        for share in 1, 0.95, 0.8, 0.6, 0.4, 0.2:
            some = prices[: int(share * count)]
            some[:] = self._set(some, self._interval(len(some)))
        prices[::8] = self._trend(prices[::8], self._interval(len(prices[::8])))
        return self.clipped(self.random.permutation(prices))

    def clipped(self, prices: Floats) -> Floats:
        return np.clip(prices, self.span[0] * self.forwards, self.span[1] * self.forwards)

    def maximise(self, score: Callable[[Floats], Floats], prices: Floats, steps: int) -> Floats:
        """Change each path at random so many times, and keep the changes that raise its score."""
        prices, scores = prices.copy(), score(prices)
        for step in range(steps):
            dates = self._flat_interval(prices) if step % 2 else self._interval(len(prices))
            change = (self._set, self._scale, self._set, self._scale, self._trend)[step % 5]
            trial = self.clipped(change(prices, dates))
            better = (found := score(trial)) > scores
            prices[better], scores[better] = trial[better], found[better]
        return prices

    def _interval(self, count: int) -> NDArray[np.bool_]:
        """For each path, consecutive dates after the first. Some intervals are one date long."""
        ends = self.random.choice(len(self.dates), (2, count, 1), p=self.dates)
        first, last = np.minimum(ends.min(axis=0), len(self.forwards) - 1), ends.max(axis=0)
        last = np.where(self.random.random((count, 1)) < 0.15, first, last)
        dates = np.arange(len(self.forwards))
        within: NDArray[np.bool_] = (first <= dates) & (dates < np.maximum(last, first + 1))
        return within

    def _flat_interval(self, prices: Floats) -> NDArray[np.bool_]:
        """For each path, one of the intervals in which `X` is constant."""
        moves = np.abs(np.diff(prices / self.forwards, prepend=1)) > STILL
        moves[:, 1] = True
        numbers = moves.cumsum(axis=1)
        within: NDArray[np.bool_] = numbers == self.random.integers(1, numbers[:, -1:] + 1)
        return within

    def _set(self, prices: Floats, within: NDArray[np.bool_]) -> Floats:
        """Hold `X` at a level, at an edge, at an end of its range, or anywhere."""
        random, count = self.random, len(prices)
        kind, side = random.random(count), 1 + BESIDE * random.choice([-1, 1], count)
        level, first = random.choice(self.levels, count) * side, within.argmax(axis=1)
        X = np.select(
            [kind < 0.1, kind < 0.2, kind < 0.65, kind < 0.75],
            [
                level / self.forwards[first],
                level / self.forwards[first + within.sum(axis=1) - 1],
                random.choice(self.edges, count) * side,
                random.choice(self.span, count),
            ],
            np.exp(self.deviation * np.clip(random.standard_t(3, count), -30, 30)),
        )
        return np.where(within, X[:, None] * self.forwards, prices)

    def _scale(self, prices: Floats, within: NDArray[np.bool_]) -> Floats:
        sizes = self.deviation * 10 ** self.random.uniform(-2.5, 0.3, (len(prices), 1))
        return np.where(within, prices * np.exp(self.random.normal(0, sizes)), prices)

    def _trend(self, prices: Floats, within: NDArray[np.bool_]) -> Floats:
        """Go in even steps from the price before the interval to the last price in it."""
        before, steps = within.argmax(axis=1)[:, None] - 1, within.cumsum(axis=1)
        start, end = (np.take_along_axis(prices, i, 1) for i in (before, before + steps[:, -1:]))
        return np.where(within, start + (end - start) * steps / steps[:, -1:], prices)
