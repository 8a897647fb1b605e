"""How a hedge does on paths, beside the delta hedge and no hedge."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.tails import tail_mean
from sigsym.signals.greeks import Delta
from sigsym.signals.volatility import desk_volatility
from sigsym.trading.corrected import Verdict
from sigsym.trading.trader import Trader, Trades, gains

WAYS = {"hedged": "This hedge", "delta": "Delta hedge", "unhedged": "No hedge"}


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One way of hedging.

    Attributes:
        pnl: The P&L on each path.
        weights: The paths' probabilities.
        turnover: The mean number of units bought and sold after the first position.
        costs: The mean costs paid.
    """

    pnl: Floats
    weights: Floats
    turnover: float
    costs: float

    @property
    def mean(self) -> float:
        return float(self.weights @ self.pnl)

    @property
    def std(self) -> float:
        return float(np.sqrt(self.weights @ (self.pnl - self.mean) ** 2))

    def expected_shortfall(self, level: float = 0.95) -> float:
        """The mean loss in the worst `1 − level` of cases."""
        tail = 1 - checks.number("level", level, above=0, below=1)
        return tail_mean(-self.pnl, self.weights, tail)

    def __repr__(self) -> str:
        return f"<Outcome: mean {self.mean:.3g}, std {self.std:.4g}>"


@dataclass(frozen=True, repr=False)
class Report:
    """Three ways of hedging, on the same paths, with the same premium and the same costs.

    The delta hedge is at the paths' implied volatility if they have one. On windows of a history it
    is otherwise at the running volatility, and on other paths at their constant one. It holds no
    basket and obeys no constraint, and it is None for a payoff that has no delta.

    `premium` is what each path started with, and `verdict` that of `Hedge`.
    """

    hedged: Outcome
    delta: Outcome | None
    unhedged: Outcome
    shadow_prices: dict[str, Any]
    premium: Floats | None = None
    verdict: Verdict | None = None

    @property
    def outcomes(self) -> dict[str, Outcome]:
        found = {"hedged": self.hedged, "delta": self.delta, "unhedged": self.unhedged}
        return {name: outcome for name, outcome in found.items() if outcome is not None}

    def text(self, spot: float = 1) -> str:
        """The table, with money at the given spot."""
        digits = max(0, 5 - int(np.floor(np.log10(spot))))
        titles = "mean", "std", "ES 95%", "turnover", "costs"
        lines = [f"{'P&L':<12}" + "".join(f"{title:>12}" for title in titles)]
        for name, way in self.outcomes.items():
            money = way.mean, way.std, way.expected_shortfall(), way.costs
            *spread, costs = (f"{spot * amount:z.{digits}f}" for amount in money)
            cells = *spread, f"{way.turnover:.2f}", costs
            lines.append(f"{WAYS[name]:<12}" + "".join(f"{cell:>12}" for cell in cells))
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


def report(
    trader: Trader, paths: Source, shadow_prices: dict[str, Any], alike: Source | None = None
) -> Report:
    """The delta hedge takes its volatility from `alike`, other paths of the same law, if given."""
    paths = trader.whole(paths, to_maturity=True)
    rivals = deltas(trader, paths if alike is None else trader.whole(alike, to_maturity=True))

    def measured(chunk: Paths, profit: Floats, held: Floats) -> list[Floats]:
        costs, shares = trader.costs(chunk, held), held * np.exp(chunk.payout)
        traded = np.abs(np.diff(shares[:, :, chunk.start : -1])).sum(axis=(0, 2))
        return [
            profit + gains(chunk, held) - costs,
            traded,
            costs,
            chunk.masses,
            trader.charged(chunk),
        ]

    def run(trades: Trades, _: int) -> Floats:
        chunk = trades.paths
        unhedged = trader.unhedged(chunk)
        ways = [
            measured(chunk, unhedged + trader.from_basket(chunk), trades.held),
            measured(chunk, unhedged, np.zeros_like(trades.held)),
        ]
        if rivals:
            held = np.stack([delta(chunk) for delta in rivals])
            for asset, first in enumerate(trader.strategy.first_positions):
                if first is not None:
                    held[asset, :, chunk.start] = first
            ways.append(measured(chunk, unhedged, held))
        return np.array(ways)

    outcomes, found = [], np.concatenate(trader.run(paths, run), axis=2)
    for pnl, traded, costs, masses, _ in found:
        weights = masses / masses.sum()
        outcomes.append(Outcome(pnl, weights, float(weights @ traded), float(weights @ costs)))
    hedged, unhedged, *delta = outcomes
    verdict = trader.strategy.verdict
    return Report(
        hedged, delta[0] if delta else None, unhedged, shadow_prices, found[0, -1], verdict
    )
