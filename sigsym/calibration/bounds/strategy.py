"""The trading strategies that a bound may use: tables of positions, by what the path has done."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigsym.compiled import Floats

Indices = NDArray[np.intp]

STILL = 1e-13
"""A smaller move of `X` is the rounding of a price that follows its forward."""


@dataclass(frozen=True, eq=False)
class Table:
    """A position that is linear in one state between `edges`, and may jump at each of them.

    Attributes:
        start: The time from which it is held, until `end`.
        state: `X` at the time `fixing`, `X` now, a running extreme of the price, or the average
            of the watched prices if it follows its forward from now on.
        touched: If it is not None, the position is held only while this says whether a barrier
            has been touched.
        decaying: Whether the position shrinks with the time that is left until `end`.
    """

    start: float
    end: float
    state: Literal["fixing", "price", "maximum", "minimum", "average"]
    edges: Floats
    fixing: float = 0.0
    touched: bool | None = None
    decaying: bool = False

    @property
    def size(self) -> int:
        """Its coefficients: the position at both ends of each cell."""
        return 2 * (len(self.edges) - 1)


@dataclass(frozen=True, eq=False)
class Basis:
    """A strategy holds the sum of the tables' positions, in units of `X`, from date to date.

    The running extremes are those of the start and the `watched` ones among the `times`. A barrier
    is touched once they leave the `corridor`.
    """

    tables: tuple[Table, ...]
    times: Floats
    forwards: Floats
    watched: NDArray[np.bool_]
    corridor: tuple[float, float]

    @property
    def size(self) -> int:
        return sum(table.size for table in self.tables)

    def variation(self) -> Any:
        """The matrix that takes the differences of neighbouring coefficients in each table."""
        blocks = [np.eye(table.size) - np.eye(table.size, k=1) for table in self.tables]
        return sparse.csr_array(sparse.block_diag([sparse.coo_array(block) for block in blocks]))

    def positions(self, coefficients: Floats, prices: Floats, X: Floats, times: Floats) -> Floats:
        """What is held over each step: (paths, steps)."""
        held = np.zeros((len(X), len(times) - 1))
        for paths, steps, columns, loads in self._terms(held == 0, prices, X, times):
            held[paths, steps] += coefficients[columns] * loads
        return held

    def gains(self, prices: Floats, X: Floats, times: Floats) -> Floats:
        """The discounted gains from a unit of each coefficient: (paths, coefficients)."""
        moves, size = np.diff(X), self.size
        gains = np.zeros(len(X) * size)
        for paths, steps, columns, loads in self._terms(np.abs(moves) > STILL, prices, X, times):
            np.add.at(gains, paths * size + columns, loads * moves[paths, steps])
        return gains.reshape(len(X), size)

    def _terms(
        self, wanted: NDArray[np.bool_], prices: Floats, X: Floats, times: Floats
    ) -> Iterator[tuple[Indices, Indices, Indices, Floats]]:
        """For the wanted steps of each path: a coefficient, and the share of it that is held."""
        running = {"price": X}
        if any(t.state in ("maximum", "minimum") or t.touched for t in self.tables):
            # Just under the spot, so that a trigger at the spot is not touched from the start.
            seen = np.where(self.watched[nearest(self.times, times)], prices, 1 - STILL)
            running["maximum"] = np.maximum.accumulate(seen, axis=1)
            running["minimum"] = np.minimum.accumulate(seen, axis=1)
        if any(table.state == "average" for table in self.tables):
            running["average"] = self._average(prices, X, times)
        every_step, every_path = np.divmod(np.flatnonzero(wanted.T), len(X))
        spans = nearest(times, np.array([(t.start, t.end, t.fixing) for t in self.tables]))
        offset = 0
        for table, (start, end, fixing) in zip(self.tables, spans, strict=True):
            during = slice(*np.searchsorted(every_step, [start, end]))
            paths, steps, edges = every_path[during], every_step[during], table.edges
            if table.touched is not None:
                touched = running["minimum"][paths, steps] < self.corridor[0]
                touched |= running["maximum"][paths, steps] >= self.corridor[1]
                paths, steps = paths[touched == table.touched], steps[touched == table.touched]
            state = (
                X[paths, fixing] if table.state == "fixing" else running[table.state][paths, steps]
            )
            cell = np.searchsorted(edges[1:-1], state, side="right")
            upper = np.clip((state - edges[cell]) / (edges[cell + 1] - edges[cell]), 0, 1)
            left = (table.end - times[steps]) / (table.end - table.start) if table.decaying else 1
            yield paths, steps, offset + 2 * cell, left * (1 - upper)
            yield paths, steps, offset + 2 * cell + 1, left * upper
            offset += table.size

    def _average(self, prices: Floats, X: Floats, times: Floats) -> Floats:
        shares = self.watched / self.watched.sum()
        passed = np.diff(np.interp(times, self.times, shares.cumsum()), prepend=0)
        forwards = (shares * self.forwards).cumsum()
        ahead = np.interp(times, self.times, forwards[-1] - forwards)
        average: Floats = (prices * passed).cumsum(axis=1) + X * ahead
        return average


def nearest(times: Floats, wanted: Floats | float) -> Indices:
    """The index of the date that is nearest to each time, the earlier of two as near."""
    return np.asarray(np.searchsorted((times[:-1] + times[1:]) / 2, np.subtract(wanted, 1e-12)))
