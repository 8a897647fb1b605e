"""Minimising a lowered problem, and pricing by indifference."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.losses import Criterion, Start
from sigsym.hedging.objectives import MeanSquare, Penalised
from sigsym.hedging.ridge import Ridge
from sigsym.hedging.rules import Setting
from sigsym.hedging.shortfall import CAPITAL, QUANTITY
from sigsym.hedging.solver import Rule, Solver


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
            theta = Solver(free, self.rules, max(variance, least)).minimise([square], theta, False)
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
        return solver.minimise([Penalised(s, ridge, criterion.curvature) for s in stages], theta)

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
