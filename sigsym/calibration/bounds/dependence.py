"""What a payoff reads of a path, found by moving one price at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats

Pays = Callable[[Floats], Floats]
"""What is paid on prices shaped (paths, dates)."""

PROBES = 24
"""How many paths are probed."""
REACH = 8
"""How far a price is moved, in standard deviations."""
SWEEP = 120
"""How many prices are tried on one date, in search of a discontinuity."""
MOST_JUMPS = 6
"""The most discontinuities that are looked for in one sweep."""
ROUNDING = 1e-9
"""A smaller change, relative to the largest payment, is taken for rounding."""


@dataclass(frozen=True)
class Dependence:
    """Dates are indices of the grid, and prices are fractions of the spot.

    Attributes:
        watched: The dates whose price can change what is paid.
        fixings: Those whose price matters even if it is neither the highest nor the lowest.
        barriers: The prices at which the payoff jumps if a date before the last reaches them.
        levels: Those, and the prices at which it jumps on the last date.
        extremes: 1 if it varies with the running maximum, and −1 if with the minimum.
    """

    watched: frozenset[int]
    fixings: frozenset[int]
    barriers: frozenset[float]
    levels: frozenset[float]
    extremes: frozenset[int]


def dependence(pays: Pays, sample: Floats, deviation: float) -> Dependence:
    """Probe around some of the sample's paths, whose log price has this standard deviation."""
    paid = pays(sample)
    # One path for each rank of payment, and as many again among those that differ from the median.
    ranked = np.argsort(paid, kind="stable")
    unusual = ranked[paid[ranked] != paid[ranked[len(ranked) // 2]]]
    parts = [part for kind in (ranked, unusual) for part in np.array_split(kind, PROBES // 2)]
    prices = sample[[part[len(part) // 2] for part in parts if len(part)]]
    low, high = np.exp(np.array([-1, 1]) * max(REACH * min(deviation, 0.5), np.log(2)))
    dates, random = np.arange(1, prices.shape[1]), np.random.default_rng(0)
    watched, fixed = np.zeros((2, len(dates)), bool)
    for path in prices:
        paid = pays(path[None])
        between = random.uniform(path.min(), path.max(), len(dates))
        moved = [pays(_moved(path, dates, price)) for price in (between, low, high)]
        changed = np.abs(moved - paid) > ROUNDING * np.abs(moved).max()
        watched |= changed.any(axis=0)
        fixed |= changed[0] & (path.min() < path[1:]) & (path[1:] < path.max())

    heights, earlier = np.geomspace(low, high, SWEEP), dates[:-1][watched[:-1]]
    levels = _jumps(pays, prices, np.full(len(prices), dates[-1]), heights)
    barriers = (
        _jumps(pays, prices, random.choice(earlier, len(prices)), heights) if earlier.size else []
    )
    extremes = set()
    if (only_watched := dates[watched & ~fixed]).size:
        swept = _swept(pays, prices, random.choice(only_watched, len(prices)), heights)
        changed = np.abs(np.diff(swept)) > ROUNDING * np.abs(swept).max()
        for side in 1, -1:
            if changed[:, side * (heights[1:] - 1) > 0].sum(axis=1).max() > MOST_JUMPS:
                extremes.add(side)
    return Dependence(
        frozenset(dates[watched].tolist()),
        frozenset(dates[fixed].tolist()),
        frozenset(barriers),
        frozenset(levels + barriers),
        frozenset(extremes),
    )


def _moved(prices: Floats, dates: NDArray[np.intp], to: Floats | float) -> Floats:
    """A path for each of the dates, with the price of that date replaced."""
    moved = np.array(np.broadcast_to(prices, (len(dates), prices.shape[-1])), order="C")
    moved[np.arange(len(dates)), dates] = to
    return moved


def _swept(pays: Pays, prices: Floats, dates: NDArray[np.intp], heights: Floats) -> Floats:
    """What each path pays with each of the heights on its date: (paths, heights)."""
    moved = np.vstack([_moved(prices, dates, height) for height in heights])
    return pays(moved).reshape(len(heights), -1).T


def _jumps(pays: Pays, prices: Floats, dates: NDArray[np.intp], heights: Floats) -> list[float]:
    """The least price above each discontinuity that two paths share, by bisection."""
    swept = _swept(pays, prices, dates, heights)
    rises = np.diff(swept)
    around = np.pad(rises, [(0, 0), (1, 1)], "edge")
    beyond_trend = np.abs(rises - np.median([around[:, :-2], rises, around[:, 2:]], axis=0))
    cells = np.argsort(-beyond_trend)[:, :MOST_JUMPS].ravel()
    paths = np.repeat(np.arange(len(prices)), MOST_JUMPS)
    ends = np.array([cells, cells + 1])
    bracket, paid = heights[ends], swept[paths, ends]
    for _ in range(53):  # Down to neighbouring floats, so that a touch falls on its own side.
        middle = bracket.mean(axis=0)
        there = pays(_moved(prices[paths], dates[paths], middle))
        replaced = np.abs(paid - there).argmin(axis=0), np.arange(len(paths))
        bracket[replaced], paid[replaced] = middle, there
    jumped = np.abs(paid[1] - paid[0]) > ROUNDING * np.abs(swept).max()
    found, counts = np.unique(bracket[1, jumped], return_counts=True)
    return [float(level) for level in found[counts > 1]]
