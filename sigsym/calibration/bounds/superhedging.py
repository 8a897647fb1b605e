"""The cheapest portfolio that covers a claim: a linear programme, by constraint generation.

Amounts are in standard deviations of the claim, so that the tolerances suit any payoff.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sigsym.calibration.bounds.stress import Stress
from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.progress import announce

NEGLIGIBLE = 1e-3
"""A smaller shortfall is no failure."""
ROUNDING = 1e-5
"""An interior-point solver leaves less than this of what it means not to hold."""
ROUNDS = 14
SETTLED = 5e-3
"""The cost has settled if a round raises it by less."""
ENTERING = 300
"""The most paths that join in a round from the sample, and again from the search."""
SEARCH_STEPS = 20
VARIATION_CHARGE, QUANTITY_CHARGE = 1e-4, 1e-6
"""On a strategy's total variation, and on each option held. Neither is part of the cost.

Without them, positions in states that no path has visited are arbitrary, and fail on new paths.
"""
COVERED = 0.999
"""If the rounds run out, cash is added until this share of the sample is covered."""
RANGE_FACTOR, RANGE_EFFECT = 4, 0.02
"""A bound rests on the range of prices if one so many times wider moves it by this much."""
ARBITRAGE = 0.1
"""A super-hedge this far below the market's price is beyond that price's sampling error."""


class Solution(NamedTuple):
    cash: float
    amounts: Floats
    range_limited: bool


@dataclass(frozen=True, eq=False)
class Superhedging:
    """The least `cash + cost(amounts)` with `cash + columns(prices) @ amounts ≥ owed(prices)`.

    Attributes:
        owed: The discounted claim on prices shaped (paths, dates).
        price: Its price in the market.
        columns: What the options, and then the strategy's coefficients, pay on such prices.
        bids: Of the options, as are `asks`.
        variation: The matrix whose product with the coefficients has their variation as its norm.
    """

    owed: Callable[[Floats], Floats]
    price: float
    columns: Callable[[Floats], Floats]
    bids: Floats
    asks: Floats
    variation: Any
    stress: Stress

    def solve(self, sample: Floats, rows: Floats) -> Solution:
        """Start from some of the sample, whose columns are `rows`, and add paths that fail."""
        owed, random = self.owed(sample), self.stress.random
        prices = sample[random.choice(len(sample), 4 * ENTERING, replace=False)]
        previous, attempts = -np.inf, []
        for done in range(1, ROUNDS + 1):
            cash, amounts, measure = self._programme(prices)
            announce("Adding paths on which the hedge fails", done, ROUNDS)
            cost, needed = cash + self._cost(amounts), owed - rows @ amounts
            worst = sample[np.argsort(-needed)[:ENTERING]]
            starts = prices[random.choice(len(prices), ENTERING, p=_normalised(measure**0.5))]
            found = np.vstack([worst, self._search(amounts, starts)])
            shortfalls = self._cash_needed(amounts, found) - cash
            attempts.append((cost + shortfalls.max(), cash, amounts, needed, prices))
            if shortfalls.max() <= NEGLIGIBLE / 2:
                break
            # Dropping paths once the cost has settled would cycle among equally cheap portfolios.
            if cost > previous + SETTLED:
                prices = prices[np.argsort(-measure)[: 2 * len(amounts) + ENTERING]]
            previous, prices = cost, np.vstack([prices, found[shortfalls > NEGLIGIBLE / 2]])

        _, cash, amounts, needed, prices = min(attempts, key=lambda attempt: attempt[0])
        if (cost := cash + self._cost(amounts)) < self.price - ARBITRAGE:
            raise SigsymError(
                "These quotes allow an arbitrage, so they bound no price. Widen their spreads, or "
                "check the rate and the dividend."
            )
        wider_cash, wider, _ = self._programme(np.vstack([prices, self._widened(prices)]))
        range_limited = wider_cash + self._cost(wider) > cost + RANGE_EFFECT
        cash = max(cash + max(self.price - cost, 0), float(np.quantile(needed, COVERED)))
        return Solution(cash, amounts, range_limited)

    def _cost(self, amounts: Floats) -> float:
        held = amounts[: len(self.bids)]
        return float(np.maximum(held * self.bids, held * self.asks).sum())

    def _cash_needed(self, amounts: Floats, prices: Floats) -> Floats:
        return self.owed(prices) - self.columns(prices) @ amounts

    def _search(self, amounts: Floats, starts: Floats) -> Floats:
        return self.stress.maximise(lambda p: self._cash_needed(amounts, p), starts, SEARCH_STEPS)

    def _widened(self, prices: Floats) -> Floats:
        """The paths that reach an end of the range, with that end moved out."""
        X, (low, high) = prices / self.stress.forwards, self.stress.span
        powers = (high * (1 - 1e-9) < X).astype(float) - (low * (1 + 1e-9) > X)
        widened: Floats = (prices * RANGE_FACTOR**powers)[powers.any(axis=1)]
        return widened

    def _programme(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """The best cash and amounts on these paths, and the extremal measure: the multipliers."""
        rows = sparse.csr_array(self.columns(prices))
        cash, amounts = cp.Variable(), cp.Variable(rows.shape[1])
        cost, charge = cash, VARIATION_CHARGE * cp.norm1(self.variation @ amounts[len(self.bids) :])
        if len(self.bids):
            held = amounts[: len(self.bids)]
            cost = cash + (self.asks + self.bids) / 2 @ held
            cost += (self.asks - self.bids) / 2 @ (size := cp.abs(held))
            charge += QUANTITY_CHARGE * cp.sum(size)
        covers = cash + rows @ amounts >= self.owed(prices)
        # Too few paths allow an arbitrage, and the floor keeps the programme bounded then.
        floored = cp.maximum(cost, self.price - 2 * ARBITRAGE)
        problem, status = cp.Problem(cp.Minimize(floored + charge), [covers]), "an error"
        # An interior solution fails on fewer new paths than a vertex, so Clarabel is first.
        for solver, options in (cp.CLARABEL, CLARABEL), (cp.HIGHS, {}):
            # `problem.solve` would warn of an inaccurate solution, which is refused below.
            try:
                data, chain, inverse = problem.get_problem_data(solver, solver_opts=dict(options))
                raw = chain.solve_via_data(problem, data, solver_opts=dict(options))
                found = chain.invert(raw, inverse)
            except cp.SolverError:
                continue
            if (status := found.status) == cp.OPTIMAL:
                problem.unpack(found)
                held = np.where(np.abs(amounts.value) > ROUNDING, amounts.value, 0)
                return float(cash.value), held, np.maximum(covers.dual_value, 1e-15)
        raise SigsymError(
            f"The solver could not bound the price ({status}). Use fewer quotes, or wider spreads."
        )


CLARABEL = {
    "tol_gap_abs": 1e-6,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-7,
    "direct_solve_method": "qdldl",
}


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())
