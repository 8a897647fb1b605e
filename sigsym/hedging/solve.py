"""The road from a problem to a hedge: bind, lower, regularise, minimise, map back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sigsym import checks
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.hedging.arbitrage import name_arbitrage, warn_of_riskless_profit
from sigsym.hedging.binding import bound, whole_paths
from sigsym.hedging.drift import least_squares_hedges, without_drift
from sigsym.hedging.expected import horizon, lower_expected, means_expected
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.losses import Criterion, Start
from sigsym.hedging.lowering import lower_paths, means_on_paths
from sigsym.hedging.objectives import MeanSquare, Penalised
from sigsym.hedging.ridge import Ridge, choose_ridge
from sigsym.hedging.rules import Setting
from sigsym.hedging.shortfall import CAPITAL, QUANTITY
from sigsym.hedging.solver import Rule, Solver, Unbounded
from sigsym.paths.source import Source

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


def solve(problem: "Problem", market: Source | Series, drift: str | None, ridge: Any) -> Hedge:
    problem = bound(problem, market, drift=drift, ridge=ridge)
    setting = _lowered(problem, market)
    lowered, monomials = setting.lowered, setting.lowered.monomials
    penalty = choose_ridge(problem.terms, lowered, None if ridge == "auto" else float(ridge))
    hedges = least_squares_hedges(problem.terms, lowered, penalty)
    if (drift or ("keep" if setting.paths is None else "remove")) == "remove":
        lowered = without_drift(lowered, hedges)
    problem = problem.priced(-lowered.mean[monomials.indices(problem.terms.weights)])
    setting = replace(setting, shortfall=problem.terms, lowered=lowered)
    warn_of_riskless_profit(problem.terms, lowered, hedges)

    theta = hedges[:, monomials.position[QUANTITY]].copy()
    variance = float(np.sum((lowered.root[:, : len(theta)] @ theta) ** 2))
    theta[monomials.position[CAPITAL]] += lowered.mean[: len(theta)] @ theta
    for symbol, value in problem.terms.given.items():
        theta[monomials.position[symbol]] = checks.number(f"To solve, {symbol}", value)
    try:
        search = Search(setting, penalty)
        theta, value = search.optimum(theta, variance)
    except Unbounded as unbounded:
        raise name_arbitrage(problem.terms, monomials, unbounded.direction) from None
    return Hedge(
        problem,
        solution={symbol: float(theta[monomials.position[symbol]]) for symbol in problem.unknowns},
        value=value,
        status="optimal" if search.is_convex else "locally optimal",
        capital_error=float(np.sqrt(variance / lowered.independent_paths)),
        ridge=penalty.strength,
        shadow_prices=search.shadow_prices,
        times=horizon(problem, market) if isinstance(market, Series) else _paths(setting).times,
    )


def _lowered(problem: "Problem", market: Source | Series) -> Setting:
    terms = problem.terms
    if isinstance(market, Series):
        means = partial(means_expected, terms, market)
        return Setting(terms, lower_expected(terms, market), means, None)
    paths = whole_paths(problem, market)
    return Setting(terms, lower_paths(terms, paths), partial(means_on_paths, terms, paths), paths)


def _paths(setting: Setting) -> Source:
    assert setting.paths is not None
    return setting.paths


class Search:
    """Minimises a lowered problem's loss under its constraints."""

    def __init__(self, setting: Setting, ridge: Ridge) -> None:
        self.problem, self.lowered, self.ridge = setting.shortfall.problem, setting.lowered, ridge
        self.rules: Sequence[Rule] = [r for c in self.problem.conditions for r in c.lower(setting)]
        monomials = self.lowered.monomials
        self.free = monomials.indices(self.problem.unknowns)
        self.capital, self.owed = monomials.indices([CAPITAL, QUANTITY])
        self.is_convex = True
        self.shadow_prices: dict[str, Any] = {}

    def optimum(self, theta: Floats, variance: float) -> tuple[Floats, float]:
        """The best amounts and the loss's value, from a least-squares hedge and its variance."""
        problem, lowered = self.problem, self.lowered
        least = 1e-4 * float(np.sum(lowered.root[:, self.owed] ** 2)) or 1e-8
        if problem.loss.needs_paths:  # The mean-variance hedge gives a feasible start and a scale.
            free = self.free[self.free != self.capital] if problem.pays_costs else self.free
            square = Penalised(MeanSquare(lowered), self.ridge, 1)
            theta = Solver(free, self.rules, max(variance, least)).minimise(square, theta, False)
            variance = float(np.sum((lowered.root @ lowered.monomials(theta)) ** 2))
        start = Start(theta, np.sqrt(max(variance, least)), problem.capital is not None)
        criterion = problem.loss.lower(lowered, start)
        self.is_convex = criterion.increasing or not problem.pays_costs

        solver = self._solver(criterion, start)
        best = self._minimise(solver, criterion, self.ridge, theta)
        self.shadow_prices = solver.shadow_prices()
        value = criterion.objective(best)
        if criterion.as_value is None:
            return best, value
        if problem.capital is None:
            best[self.capital] = value - self._risk_without_the_sale(criterion, start)
        else:
            best[self.capital] = theta[self.capital]
        return best, criterion.as_value(value - best[self.capital])

    def _solver(self, criterion: Criterion, start: Start) -> Solver:
        free = self.free if criterion.moves_capital else self.free[self.free != self.capital]
        floor = -np.inf if criterion.as_value is None else -1e6 * max(start.spread, 1e-2)
        return Solver(free, self.rules, criterion.curvature * start.spread**2, floor)

    def _minimise(
        self, solver: Solver, criterion: Criterion, ridge: Ridge, theta: Floats
    ) -> Floats:
        theta = theta.copy()
        if not criterion.moves_capital:
            theta[self.capital] = 0
        stages = criterion.stages or [criterion.objective]
        for stage in stages:
            objective = Penalised(stage, ridge, criterion.curvature)
            theta = solver.minimise(objective, theta, thorough=stage is stages[-1])
        return theta

    def _risk_without_the_sale(self, criterion: Criterion, start: Start) -> float:
        """The least risk of a trader who has sold nothing. The indifference price is above it."""
        idle, monomials = start.theta.copy(), self.lowered.monomials
        idle[[*self.free, self.owed]] = 0
        edges = (
            self.lowered.mean @ monomials.jacobian(idle)[:, self.free[self.free != self.capital]]
        )
        may_idle = not any([rule.tighten(idle, False) for rule in self.rules])  # noqa: C419
        if may_idle and not (self.lowered.root @ monomials(idle)).any() and not edges.any():
            return 0.0  # With no edge, Jensen's inequality says that doing nothing is best.
        ridge = replace(self.ridge, centre=np.zeros_like(idle))
        best = self._minimise(self._solver(criterion, start), criterion, ridge, idle)
        return criterion.objective(best)
