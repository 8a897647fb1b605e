"""How a hedge does on paths, beside the delta hedge and no hedge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.lazy import lazy
from sigsym.markup import Shown
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.tails import tail_mean
from sigsym.signals.greeks import Delta
from sigsym.signals.traded import growth
from sigsym.signals.volatility import desk_volatility
from sigsym.trading.corrected import Verdict
from sigsym.trading.trader import Trader, Trades, gains, turnover

WAYS = {
    "hedged": "This hedge",
    "delta": "Delta hedge",
    "limited_delta": "Delta in limits",
    "band": "W–W band",
    "limited_band": "W–W in limits",
    "unhedged": "No hedge",
}


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One way of hedging. Money is in fractions of the spot, and a profit is positive.

    Attributes:
        pnl: The P&L on each path.
        weights: The paths' probabilities.
        turnover: The mean number of units bought and sold after the first position.
        costs: The mean costs paid.

    >>> from sigsym.trading.report import Outcome
    >>> way = Outcome(np.array([-0.03, 0.01]), np.array([0.25, 0.75]), turnover=0, costs=0)
    >>> round(way.mean, 6), round(way.std, 6), round(way.expected_shortfall(0.5), 6)
    (0.0, 0.017321, 0.01)
    """

    pnl: Floats
    weights: Floats
    turnover: float
    costs: float

    @property
    def mean(self) -> float:
        """The mean of the P&L."""
        return float(self.weights @ self.pnl)

    @property
    def std(self) -> float:
        """The standard deviation of the P&L."""
        return float(np.sqrt(self.weights @ (self.pnl - self.mean) ** 2))

    def expected_shortfall(self, level: float = 0.95) -> float:
        """The mean loss in the worst `1 − level` of cases."""
        tail = 1 - checks.number("level", level, above=0, below=1)
        return tail_mean(-self.pnl, self.weights, tail)

    def __repr__(self) -> str:
        return f"<Outcome: mean {self.mean:.3g}, std {self.std:.4g}>"


@lazy("shadow_prices")
@dataclass(frozen=True, repr=False)
class Report(Shown):
    """Three ways of hedging, on the same paths, with the same premium and the same costs.

    The delta hedge is at the paths' implied volatility if they have one. On windows of a history it
    is otherwise at the running volatility, and on other paths at their constant one. It holds no
    basket and obeys no constraint, and it is None for a payoff that has no delta.

    `premium` is what each path started with, and `verdict` that of `Hedge`. Under `LinearCosts`,
    `band` is a fourth way: Whalley and Wilmott's band around that delta. If the hedge has limits on
    its positions or its speed, `limited_delta` and `limited_band` are those two, cut to them.

    Money is in fractions of the spot, and turnover in units of the asset.

    Attributes:
        hedged: The `Outcome` of this hedge.
        delta: That of the delta hedge.
        unhedged: That of holding nothing.
        shadow_prices: Those of `Hedge`, for each constraint that binds.

    >>> import sigsym as ss
    >>> fit, test = (ss.BlackScholes(0.2).simulate(1, 12, 2000, seed) for seed in (0, 1))
    >>> report = ss.Problem(ss.payoffs.Call(1), level=1).solve(fit).report(test)
    >>> report.to_frame()["std"].round(2).to_dict()
    {'hedged': 0.02, 'delta': 0.02, 'unhedged': 0.14}
    """

    _card = "outcomes.report"

    hedged: Outcome
    delta: Outcome | None
    unhedged: Outcome
    shadow_prices: dict[str, Any]
    premium: Floats | None = None
    verdict: Verdict | None = None
    band: Outcome | None = None
    limited_delta: Outcome | None = None
    limited_band: Outcome | None = None

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """Each way of hedging that it has, by name."""
        found = {name: getattr(self, name) for name in WAYS}
        return {name: outcome for name, outcome in found.items() if outcome is not None}

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `outcomes`, with the columns of the printed table.

        They are `mean`, `std`, `expected_shortfall` at 95%, `turnover` and `costs`.
        """
        rows = [
            (way.mean, way.std, way.expected_shortfall(), way.turnover, way.costs)
            for way in self.outcomes.values()
        ]
        columns = ["mean", "std", "expected_shortfall", "turnover", "costs"]
        return pd.DataFrame(rows, pd.Index(list(self.outcomes), name="way"), columns)

    def text(self, spot: float = 1) -> str:
        """The table, with money at the given spot."""
        digits = max(0, 5 - int(np.floor(np.log10(spot))))
        titles = "mean", "std", "ES 95%", "turnover", "costs"
        width = max(12, *(len(WAYS[name]) for name in self.outcomes))
        lines = [f"{'P&L':<{width}}" + "".join(f"{title:>12}" for title in titles)]
        for name, way in self.outcomes.items():
            money = way.mean, way.std, way.expected_shortfall(), way.costs
            *moments, costs = (f"{spot * amount:z.{digits}f}" for amount in money)
            cells = *moments, f"{way.turnover:.2f}", costs
            lines.append(f"{WAYS[name]:<{width}}" + "".join(f"{cell:>12}" for cell in cells))
        for name, price in self.shadow_prices.items():
            prices = ", ".join(f"{x:.3g}" for x in np.ravel(price))
            lines.append(f"{name} binds, at a shadow price of {prices}")
        return "\n".join(lines + [str(self.verdict)] * (self.verdict is not None))

    def __repr__(self) -> str:
        return self.text()


def deltas(trader: Trader, paths: Source) -> list[Callable[[Paths], Floats]]:
    """The delta hedge that a desk would run on these paths: units of `X` for each asset."""
    claim = trader.strategy.claim
    if not claim.has_greeks:
        return []
    volatility = desk_volatility(paths)
    each = (Delta(claim, volatility, asset=i) for i in range(paths.assets))
    return [partial(trader.along, delta) for delta in each]


def _in_bands(trader: Trader, benchmarks: list[Any], deltas: Floats, chunk: Paths) -> Floats:
    """Gamma is exact for what reads only the last price, and else seen in the delta's moves."""
    claim, held, gamma = trader.strategy.claim, deltas.copy(), None
    if not claim.counts_dates and chunk.assets == 1:
        (delta,) = benchmarks[0].args
        scale = delta._market(chunk).sigma[0] * np.maximum(chunk.time_left, 1e-12)
        gamma = delta._slope("vega", chunk) / (scale * chunk.discounted**2)
    live = trader.along(lambda paths: np.ones((len(paths), len(paths.times))), chunk)
    for band in {b.asset: b for b in trader.strategy.bands if b.asset < chunk.assets}.values():
        held[band.asset] = band.around(deltas[band.asset], gamma, chunk) * live
    return held


def _limited(trader: Trader, held: Floats, chunk: Paths) -> Floats:
    """Positions cut to the hedge's limits. With none on the speed, they close with the payoff."""
    wanted, shares = held.transpose(0, 2, 1).copy(), growth(chunk, len(held))[:, chunk.start]
    for band in trader.strategy.bands:
        edges = (band.first + np.array([-1, 1]) * band.first_trade) / shares[band.asset]
        wanted[band.asset, chunk.start] = np.clip(wanted[band.asset, chunk.start], *edges)
    limited = trader.within_limits(wanted, chunk).transpose(0, 2, 1)
    if np.isfinite(trader.strategy.limits[:, 2]).any():
        return limited
    return limited * trader.along(lambda paths: np.ones((len(paths), len(paths.times))), chunk)


def report(
    trader: Trader, paths: Source, shadow_prices: Any, alike: Source | None = None
) -> Report:
    """The delta hedge takes its volatility from `alike`, other paths of the same law, if given."""
    paths = trader.whole(paths, to_maturity=True)
    benchmarks = deltas(trader, paths if alike is None else trader.whole(alike, to_maturity=True))
    bands = trader.strategy.bands
    names = ["hedged", "unhedged", "delta", "band"][: 2 + bool(benchmarks) * (1 + bool(bands))]
    rivals = range(2, len(names)) if np.isfinite(trader.strategy.limits).any() else ()
    names += [f"limited_{names[way]}" for way in rivals]
    pnl, (masses, premium) = np.empty((len(names), len(paths))), np.empty((2, len(paths)))

    def run(trades: Trades, first: int) -> Floats:
        """Fills in this chunk's P&L, and returns each way's sums of turnover and costs."""
        chunk, sums = trades.paths, np.zeros((len(names), 2))
        own, ways = slice(first, first + len(chunk)), {0: trades.held}
        masses[own], premium[own] = chunk.masses, trader.charged(chunk)
        pnl[:, own] = trader.unhedged(chunk)
        pnl[0, own] += trader.from_basket(chunk)
        if trader.strategy.costs is not None:  # Even holding nothing may cost a first sale.
            ways[1] = np.zeros(trades.held.shape)
        if benchmarks:
            held = ways[2] = np.zeros(trades.held.shape)
            for asset, delta in enumerate(benchmarks):
                held[asset] = delta(chunk)
            for asset, position in enumerate(trader.strategy.first_positions):
                if position is not None and trader.strategy.at_speed:
                    held[asset, :, chunk.start] = (
                        position / growth(chunk, len(held))[asset, chunk.start]
                    )
            if bands:
                ways[3] = _in_bands(trader, benchmarks, held, chunk)
            ways |= {way + len(rivals): _limited(trader, ways[way], chunk) for way in rivals}
        for way, held in ways.items():
            costs = trader.costs(chunk, held)
            pnl[way, own] += gains(chunk, held) - costs
            sums[way] = masses[own] @ turnover(chunk, held), masses[own] @ costs
        return sums

    means = np.sum(trader.run(paths, run), axis=0) / masses.sum()
    masses /= masses.sum()
    ways = {name: Outcome(pnl[i], masses, *means[i].tolist()) for i, name in enumerate(names)}
    facts = {"premium": premium, "verdict": trader.strategy.verdict}
    return Report(shadow_prices=shadow_prices, **{"delta": None} | facts | ways)  # type: ignore[arg-type]
