"""How a hedge does on paths, beside the delta hedge and no hedge."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.trading import Desk, gains
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.lognormal import Volatility
from sigsym.payoffs.signals import Delta

if TYPE_CHECKING:
    from sigsym.hedging.hedge import Hedge


@dataclass(frozen=True, eq=False)
class Outcome:
    """The P&L of one way of hedging, path by path, and the paths' probabilities."""

    pnl: Floats
    weights: Floats

    @property
    def mean(self) -> float:
        return float(self.weights @ self.pnl)

    @property
    def std(self) -> float:
        return float(np.sqrt(self.weights @ (self.pnl - self.mean) ** 2))


@dataclass(frozen=True)
class Report:
    """Three ways of hedging, on the same paths and with the same capital.

    The delta hedge is at the paths' own constant volatility. On windows of a history, it is at
    the running volatility of the dates before. It is None for a payoff that has no delta.
    """

    hedged: Outcome
    delta: Outcome | None
    unhedged: Outcome

    @property
    def outcomes(self) -> dict[str, Outcome]:
        found = {"hedged": self.hedged, "delta": self.delta, "unhedged": self.unhedged}
        return {name: outcome for name, outcome in found.items() if outcome is not None}


def report(hedge: "Hedge", desk: Desk, paths: Source) -> Report:
    desk.check(paths, whole=True)
    claim = hedge.problem.claim
    deltas = []
    if claim.has_greeks:
        from_past = paths.pilot.volatility is not None
        volatility = (Volatility(reversion=0) if from_past else Volatility(decay=0)).fitted(paths)
        deltas = [Delta(claim, volatility, asset=i) for i in range(paths.assets)]

    def run(chunk: Paths, _: int) -> Floats:
        trades = desk.trade(chunk)
        view = trades.view
        rows = [chunk.masses, desk.profit(trades), unhedged := desk.unhedged(view)]
        if deltas:
            rows.append(unhedged + gains(view, np.stack([delta(view.paths) for delta in deltas])))
        return np.stack(rows)

    masses, *results = np.concatenate(list(paths.map(run, "Testing")), axis=1)
    hedged, unhedged, *delta = (Outcome(pnl, masses / masses.sum()) for pnl in results)
    return Report(hedged, delta[0] if delta else None, unhedged)
