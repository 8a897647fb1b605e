"""A no-trade band: the position that trades only to stay near its target."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats, compiled
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.programs.lowering.opaque import Opaque
from sigsym.signals.augmented import Augmented
from sigsym.signals.base import Signal
from sigsym.signals.traded import growth, values
from sigsym.trading.costs import LinearCosts

FAST_DECAY, SLOW_DECAY = 0.6, 0.94
"""Of the moving averages, at each step: for the gamma, and for the variance."""


@dataclass(frozen=True)
class Band(Signal):
    """The position that trades only to stay near `Σ weights·targets`.

    With `c` the cost of a share, `λ` the aversion and `Γ` the first target's gamma,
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
        fastest: The most shares that it may trade in a year, so that it may lag behind its edge.
        first_trade: The most shares in its first trade.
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
    fastest: float = math.inf
    first_trade: float = math.inf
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
        centre = ", ".join(f"{weight:.2g}" for weight in self.weights)
        return f"no-trade band (centre {centre}; width {self.width:.2g}, slack {self.slack:.2g})"

    @property
    def counts_dates(self) -> bool:
        return any(target.counts_dates for target in self.targets)

    def __call__(self, paths: Paths) -> Floats:
        def smoothed() -> Floats:
            widths = self._half_widths(self._shares(self.target, paths), paths)
            np.sqrt(self.usual * widths[0], out=widths[0])
            if self.fastest < math.inf:  # It outlives its payoff, and must then close its position.
                widths *= self.target._on(paths) != 0
            return widths

        key = self.target, self.costs, self.aversion, self.moves, self.usual, self.fastest
        widths = paths.remember(key, smoothed)
        return self._inside(self._centre(paths), widths, paths)

    def paid(self, held: Floats, paths: Paths) -> Floats:
        """What each path pays at this band's costs, to hold those units of `X`."""
        return self.costs._paid(held, paths, self.asset, self.first)

    def std_of_gains(self, paths: Paths) -> float:
        """Of holding the centre."""
        held, moves = self._centre(paths) / self._growth(paths), values(paths, self.asset + 1)[-1]
        return float((held[:, :-1] * np.diff(moves))[:, paths.start :].sum(axis=1).std())

    def _centre(self, paths: Paths) -> Floats:
        pairs = zip(self.weights, self.targets, strict=True)
        terms = (w * self._shares(target, paths) for w, target in pairs if w)
        zero = np.zeros((len(paths), len(paths.times)))
        return paths.remember((self.targets, self.weights), lambda: sum(terms, zero))

    def around(self, delta: Floats, gamma: Floats | None, paths: Paths) -> Floats:
        """Whalley and Wilmott's own band about that delta, with no limits. Both are by `X`."""
        grown = self._growth(paths)
        widths = self._half_widths(delta * grown, paths)
        if gamma is not None:
            costs = self.costs._per_share(paths, self.asset)
            widths[0] = np.cbrt(1.5 * costs * (gamma * grown**2) ** 2 / self.aversion)
        plain = replace(self.unlimited, width=1.0, slack=0.0, low=-math.inf, high=math.inf)
        return plain._inside(delta * grown, widths, paths)

    @property
    def unlimited(self) -> Self:
        """The same band, at any speed."""
        return replace(self, fastest=math.inf, first_trade=math.inf)

    def std_of_lag(self, paths: Paths) -> float:
        """The standard deviation of the gains that the limit on its speed makes it miss."""
        still, moves = (
            np.zeros((2, len(paths), len(paths.times))),
            values(paths, self.asset + 1)[-1],
        )
        limited, free = (
            x._inside(self._centre(paths), still, paths) for x in (self, self.unlimited)
        )
        return float(((limited - free)[:, :-1] * np.diff(moves)).sum(axis=1).std())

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
        widths = band._half_widths(target, paths)[0, :, paths.start : -1]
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

    def _half_widths(self, target: Floats, paths: Paths) -> Floats:
        """The two terms of the half-width, shaped (2, paths, dates)."""
        widths = np.zeros((2, *target.shape))
        costs = self.costs._per_share(paths, self.asset) / self.aversion
        own, prices = map(_plain, (target, self._prices(paths)))
        moves = np.array(self.moves, dtype=float)
        _fill_half_widths(
            own, prices, _plain(costs), np.array(paths.times), moves, paths.start, widths
        )
        np.cbrt(widths[0], out=widths[0])
        return widths

    def _inside(self, centre: Floats, widths: Floats, paths: Paths) -> Floats:
        held = np.zeros(centre.shape)
        terms = np.array([self.width, self.slack, self.first, self.low, self.high], dtype=float)
        most = self.fastest * np.append(1, np.diff(paths.times)) * (1 - 1e-12)
        most[paths.start] = self.first_trade
        most[:] = np.inf if self.edge else most
        _trade_to_edges(_plain(centre), widths, terms, most, int(self.edge), paths.start, held)
        held /= self._growth(paths)
        return held


@dataclass(frozen=True, repr=False)
class BandCosts(Opaque):
    """What the band in that channel pays, with its sale when a payoff ends early."""

    band: Band
    channel: int

    def __call__(self, paths: Augmented) -> Floats:
        held = paths.channels[self.channel]
        return self.band.paid(held if paths.live is None else held * paths.live.T, paths.paths)

    def __repr__(self) -> str:
        return "the costs of a band"


def _plain(array: Floats) -> Floats:
    return np.require(array, float, ["C", "W"])


@compiled
def _fill_half_widths(
    target: Floats,
    prices: Floats,
    costs: Floats,
    times: Floats,
    moves: Floats,
    start: int,
    widths: Floats,
) -> None:
    """`Γ²` is the ratio of the recent squared moves, which any target has, formula or none."""
    for p in range(len(target)):
        own, fast, slow = moves[0], moves[1], moves[1]
        for k in range(start, len(times) - 1):
            if k > start:
                frequency = 1 / (times[k] - times[k - 1])
                moved = (prices[p, k] - prices[p, k - 1]) ** 2 * frequency
                own += (1 - FAST_DECAY) * ((target[p, k] - target[p, k - 1]) ** 2 * frequency - own)
                fast += (1 - FAST_DECAY) * (moved - fast)
                slow += (1 - SLOW_DECAY) * (moved - slow)
            widths[0, p, k] = 1.5 * costs[p, k] * own / (fast + 1e-2 * slow + 1e-30)
            widths[1, p, k] = min(costs[p, k] / (slow * (times[-1] - times[k]) + 1e-30), 1.0)


@compiled
def _trade_to_edges(
    centre: Floats,
    widths: Floats,
    terms: Floats,
    most: Floats,
    edge: int,
    start: int,
    held: Floats,
) -> None:
    width, slack, first, low, high = terms
    for p in range(len(centre)):
        now = first
        for k in range(start, centre.shape[1]):
            half = width * widths[0, p, k] + slack * widths[1, p, k]
            wanted = edge * np.inf if edge else now
            wanted = min(max(wanted, centre[p, k] - half), centre[p, k] + half)
            now = min(max(wanted, now - most[k]), now + most[k])
            held[p, k] = now = min(max(now, low), high)
