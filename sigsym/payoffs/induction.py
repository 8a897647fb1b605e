"""The Black–Scholes greeks of an autocallable on one asset, from tables by backward induction.

Between observations the value is a Gaussian average over the logarithm of the discounted price,
which a Fourier transform gives for all the dates at once.
"""

import math
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled
from sigsym.paths.paths import Paths

# The volatilities are fixed, so that no path's greeks depend on another's.
LEAST_SIGMA, RATIO, SIGMAS = 0.02, 1.18, 29
POINTS = 1024
REACH = 3.5
"""A table is read this many standard deviations beyond the levels, and extends twice as far."""


class Note(NamedTuple):
    dates: tuple[int, ...]
    """The indices of the observations."""
    trigger: float
    coupon: float
    barrier: float


def slopes(
    note: Note, paths: Paths, logs: Floats, sigma: Floats, ends: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """Delta and vega at `logs` of the discounted price, or zero from each path's end."""
    curves = paths.times, paths.interest, paths.carry
    tables = _tables(note, *(tuple(curve.tolist()) for curve in curves))
    nodes = np.log(sigma / LEAST_SIGMA)
    nodes /= math.log(RATIO)
    np.clip(nodes, 0, SIGMAS - 1.000001, out=nodes)
    tables.fill(range(int(nodes.min()), int(nodes.max()) + 2))
    delta, vega = np.zeros((2, *logs.shape))
    logs, nodes = (
        np.require(np.broadcast_to(x, delta.shape), float, ["C", "W"]) for x in (logs, nodes)
    )
    _read(tables.slopes, tables.grids, logs, nodes, ends, delta, vega)
    return delta, vega


class _Tables:
    """A table for each volatility, made when it is first needed."""

    def __init__(self, note: Note, *curves: tuple[float, ...]) -> None:
        self._note, self._lock = note, Lock()
        self._times, self._interest, self._carry = np.array(curves)
        self._made: set[int] = set()
        self.slopes = np.zeros((SIGMAS, len(self._times), POINTS, 2), np.float32)
        self.grids = np.zeros((SIGMAS, 3))
        """The first logarithm, the points to a unit, and the unread points at each edge."""

    def fill(self, nodes: range) -> None:
        with self._lock:
            for node in set(nodes) - self._made:
                self._induct(node, LEAST_SIGMA * RATIO**node)
                self._made.add(node)

    def _induct(self, node: int, sigma: float) -> None:
        (dates, trigger, coupon, barrier), carry = self._note, self._carry
        high = math.log(trigger)
        # A barrier far below would cost the trigger its resolution, and puts little at stake.
        low = math.log(min(max(barrier, trigger / 20), trigger))
        margin = REACH * sigma * math.sqrt(self._times[-1])
        x, step = np.linspace(
            low - carry.max() - 2 * margin, high - carry.min() + 2 * margin, POINTS, retstep=True
        )
        self.grids[node] = x[0], 1 / step, max(margin / step, 1)

        def above(level: float, date: int) -> Floats:
            """The share of each cell in which the price is above the level."""
            cells: Floats = (x + carry[date] - math.log(max(level, 1e-100))) / step
            return np.clip(cells + 0.5, 0, 1)

        discounts, safe = np.exp(-self._interest), above(barrier, -1)
        last = np.exp(np.minimum(x + carry[-1], high + step))
        value, vega = discounts[-1] * (safe + (1 - safe) * last), np.zeros(POINTS)
        by_x = 1j * np.pi * np.arange(POINTS + 1) / (POINTS * step)
        generator = (by_x**2 - by_x) / 2
        for count in range(len(dates), 0, -1):
            first, date = (0, *dates)[count - 1], dates[count - 1]
            called = above(trigger, date)
            value += called * (discounts[date] * (1 + count * coupon) - value)
            vega *= 1 - called
            # A mirror image makes each periodic. A cell's width of smoothing prevents ripples.
            values, vegas = (scipy.fft.rfft(np.append(f, f[::-1])) for f in (value, vega))
            wait = (self._times[date] - self._times[first:date])[:, None]
            average = np.exp(np.maximum(sigma**2 * wait, step**2) * generator)
            values = values * average
            vegas = scipy.fft.irfft(vegas * average + 2 * sigma * wait * generator * values)[
                :, :POINTS
            ]
            deltas = scipy.fft.irfft(by_x * values)[:, :POINTS] * np.exp(-np.maximum(x, -20))
            self.slopes[node, first:date] = np.stack([deltas, vegas], axis=2)
            value, vega = scipy.fft.irfft(values[0])[:POINTS], vegas[0]


_tables = lru_cache(maxsize=8)(_Tables)


@compiled
def _read(
    tables: NDArray[np.float32],
    grids: Floats,
    logs: Floats,
    nodes: Floats,
    ends: NDArray[np.intp],
    delta: Floats,
    vega: Floats,
) -> None:
    """Linear in the logarithms of the price and of the volatility."""
    # A few dates at a time, so that their tables stay in the cache.
    for first in range(0, logs.shape[1], 16):
        for p in range(len(logs)):
            for k in range(first, min(first + 16, ends[p])):
                lower, by_price, by_sigma = int(nodes[p, k]), 0.0, 0.0
                for node in range(lower, lower + 2):
                    edge = grids[node, 2]
                    place = (logs[p, k] - grids[node, 0]) * grids[node, 1]
                    place = min(place, POINTS - 1 - edge) if place > edge else edge
                    i, weight = int(place), 1 - abs(nodes[p, k] - node)
                    right = weight * (place - i)
                    left = weight - right
                    by_price += left * tables[node, k, i, 0] + right * tables[node, k, i + 1, 0]
                    by_sigma += left * tables[node, k, i, 1] + right * tables[node, k, i + 1, 1]
                delta[p, k], vega[p, k] = by_price, by_sigma
