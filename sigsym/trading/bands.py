"""No-trade bands: under a spread, the best hedge trades only to stay near its target.

No polynomial does that, so a band is a signal. Costs are convex, so a mix of bands pays at most the
mix of their costs, and choosing it is a convex problem. The bands of the best mix are then merged.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats, compiled
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.signals.base import Signal
from sigsym.signals.traded import growth, values
from sigsym.trading.costs import LinearCosts

WIDTHS = (0.0, 0.0), *product((0.15, 0.35, 0.7, 1.5), (0.0, 0.5, 1.5))
"""The `width` and `slack` of the bands that are mixed."""
QUICK, SLOW = 0.6, 0.94
"""How much of an average is kept at each step: for the gamma, and for the variance."""


@dataclass(frozen=True)
class Band(Signal):
    """The position that trades only to stay near `Σ weights·targets`.

    With `c` the cost of a share, `λ` the aversion and `Γ` the first target's slope by the price,
    Whalley and Wilmott's half-width is `w = (3cΓ²/2λ)^⅓`. That is for continuous trading, and on a
    grid a steadier one serves. So the half-width here is `width·√(usual·w)`, plus Zakamouline's
    `slack·min(c/λV, 1)`, where `V` is the price's variance over the time left.

    Args:
        targets: Positions, of which the first is the frictionless hedge's.
        weights: Of each target in the centre.
        costs: What a trade pays.
        aversion: The `λ` that sets the scale of the widths.
        moves: The variances a year of the first target and of the price, at the start.
        usual: A typical `w`.
        width: Of the first term.
        slack: Of the second.
        first: The shares that are held before the first trade.
        low: The least position, which cuts the band.
        high: The greatest.
        edge: −1 or 1 for the band's lower or upper edge, in place of the position.
    """

    targets: tuple[Signal, ...]
    weights: tuple[float, ...]
    costs: LinearCosts
    _: KW_ONLY
    aversion: float = 1.0
    moves: tuple[float, ...] = (0.0, 1.0)
    usual: float = 1.0
    width: float = 1.0
    slack: float = 0.0
    first: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    edge: float = 0
    _of_instruments = True

    def __post_init__(self) -> None:
        super().__post_init__()
        is_whole = self.targets and len(self.targets) == len(self.weights) and len(self.moves) == 2
        if not (is_whole and isinstance(self.costs, LinearCosts) and self.low <= self.high):
            raise SigsymError("A band needs a weight for each target, linear costs and limits.")
        checks.number("aversion", self.aversion, above=0)

    @property
    def target(self) -> Signal:
        return self.targets[0]

    @property
    def label(self) -> str:
        return "no-trade band"

    @property
    def counts_dates(self) -> bool:
        return any(target.counts_dates for target in self.targets)

    def __call__(self, paths: Paths) -> Floats:
        def centre() -> Floats:
            pairs = zip(self.weights, self.targets, strict=True)
            zero = np.zeros((len(paths), len(paths.times)))
            return sum((w * self._shares(target, paths) for w, target in pairs if w), zero)

        def steadied() -> Floats:
            shapes = self._shapes(self._shares(self.target, paths), paths)
            np.sqrt(self.usual * shapes[0], out=shapes[0])
            return shapes

        key = self.target, self.costs, self.aversion, self.moves, self.usual
        shapes = paths.remember(key, steadied)
        return self._kept(paths.remember((self.targets, self.weights), centre), shapes, paths)

    def around(self, delta: Floats, gamma: Floats | None, paths: Paths) -> Floats:
        """Whalley and Wilmott's own band about that delta, with no limits. Both are by `X`."""
        grown = self._growth(paths)
        shapes = self._shapes(delta * grown, paths)
        if gamma is not None:
            tolls = self.costs._tolls(paths, self.asset)
            shapes[0] = np.cbrt(1.5 * tolls * (gamma * grown**2) ** 2 / self.aversion)
        plain = replace(self, width=1.0, slack=0.0, low=-math.inf, high=math.inf)
        return plain._kept(delta * grown, shapes, paths)

    def scaled_to(self, paths: Paths, aversion: float | None) -> Self:
        """With the `moves` of these paths. With no aversion given, it is 1 over the mean costs.

        That is the aversion at which a band makes variance plus squared mean costs least.
        """
        target, prices = self._shares(self.target, paths), self._prices(paths)
        early, weights = slice(paths.start, paths.start + 3), paths.masses / paths.masses.sum()
        years = float(np.ptp(paths.times[early]))
        moves = [weights @ (np.diff(x[:, early]) ** 2).sum(axis=1) for x in (target, prices)]
        band = replace(self, aversion=1.0, moves=tuple(float(x) / years for x in moves))
        squares = np.diff(prices[:, paths.start :]) ** 2
        widths = band._shapes(target, paths)[0, :, paths.start : -1]
        error, whole = (float(weights @ x.sum(axis=1)) for x in (widths**2 * squares, squares))
        aversion = aversion or (error / 3 + 1e-12) ** -0.75
        return replace(
            band, aversion=aversion, usual=math.sqrt(error / (whole or 1)) / aversion ** (1 / 3)
        )

    def _growth(self, paths: Paths) -> Floats:
        shares: Floats = growth(paths, self.asset + 1)[-1]
        return shares

    def _prices(self, paths: Paths) -> Floats:
        prices: Floats = values(paths, self.asset + 1)[-1] / self._growth(paths)
        return prices

    def _shares(self, target: Signal, paths: Paths) -> Floats:
        return target._on(paths) * self._growth(paths)

    def _shapes(self, target: Floats, paths: Paths) -> Floats:
        """The two terms of the half-width, shaped (2, paths, dates)."""
        shapes = np.zeros((2, *target.shape))
        tolls = self.costs._tolls(paths, self.asset) / self.aversion
        own, prices = map(_plain, (target, self._prices(paths)))
        moves = np.array(self.moves, dtype=float)
        _widths(own, prices, _plain(tolls), np.array(paths.times), moves, paths.start, shapes)
        np.cbrt(shapes[0], out=shapes[0])
        return shapes

    def _kept(self, centre: Floats, shapes: Floats, paths: Paths) -> Floats:
        held = np.zeros(centre.shape)
        terms = np.array([self.width, self.slack, self.first, self.low, self.high], dtype=float)
        _keep(_plain(centre), shapes, terms, int(self.edge), paths.start, held)
        held /= self._growth(paths)
        return held


def candidates(band: Band, centres: Sequence[tuple[float, ...]]) -> list[Band]:
    """That band about each centre and at each of the widths, and the one that holds nothing."""
    idle = replace(band, weights=(0.0,) * len(band.targets), width=0.0)
    shapes = product(centres, WIDTHS)
    return [*(replace(band, weights=c, width=k, slack=a) for c, (k, a) in shapes), idle]


def merged(bands: Sequence[Band], amounts: Floats) -> Band:
    """The one band whose edges are the mix of theirs."""
    amounts = np.where(amounts > 1e-6, amounts, 0)
    rows = np.array([(band.width, band.slack, *band.weights) for band in bands])
    width, slack, *weights = (amounts @ rows / amounts.sum()).tolist()
    return replace(bands[0], weights=tuple(weights), width=width, slack=slack)


def _plain(array: Floats) -> Floats:
    return np.require(array, float, ["C", "W"])


@compiled
def _widths(
    target: Floats,
    prices: Floats,
    tolls: Floats,
    times: Floats,
    moves: Floats,
    start: int,
    shapes: Floats,
) -> None:
    """`Γ²` is the ratio of the recent squared moves, which any target has, formula or none."""
    for p in range(len(target)):
        own, quick, slow = moves[0], moves[1], moves[1]
        for k in range(start, len(times) - 1):
            if k > start:
                pace = 1 / (times[k] - times[k - 1])
                moved = (prices[p, k] - prices[p, k - 1]) ** 2 * pace
                own = QUICK * own + (1 - QUICK) * (target[p, k] - target[p, k - 1]) ** 2 * pace
                quick, slow = QUICK * quick + (1 - QUICK) * moved, SLOW * slow + (1 - SLOW) * moved
            shapes[0, p, k] = 1.5 * tolls[p, k] * own / (quick + 1e-2 * slow + 1e-30)
            shapes[1, p, k] = min(tolls[p, k] / (slow * (times[-1] - times[k]) + 1e-30), 1.0)


@compiled
def _keep(
    centre: Floats,
    shapes: Floats,
    terms: Floats,
    edge: int,
    start: int,
    held: Floats,
) -> None:
    width, slack, first, low, high = terms
    for p in range(len(centre)):
        now = first
        for k in range(start, centre.shape[1]):
            half = width * shapes[0, p, k] + slack * shapes[1, p, k]
            if edge:
                now = edge * np.inf
            now = min(max(now, centre[p, k] - half), centre[p, k] + half)
            held[p, k] = now = min(max(now, low), high)
