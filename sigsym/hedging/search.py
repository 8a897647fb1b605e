"""Minimising a lowered problem, and pricing by indifference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.losses import Criterion, Start
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.monomials import Indices
from sigsym.hedging.objectives import MeanSquare, Objective, Penalised
from sigsym.hedging.ridge import Ridge
from sigsym.hedging.rules import Setting
from sigsym.hedging.shortfall import CAPITAL, QUANTITY
from sigsym.hedging.solver import Rule, Solver

ROUGH = 1e-4
"""How well Newton's method settles where only the value matters, and only roughly."""
EASED = 0.02
"""The share by which the ridge is weakened, to see what it adds to a multiplier."""


@dataclass(frozen=True)
class Optimum:
    """The best amounts with the capital left out of a risk, and the objective there."""

    theta: Floats
    value: float
    multipliers: dict[Rule, Floats]


class Search:
    """Minimises a lowered problem's loss under its constraints."""

    def __init__(self, setting: Setting, theta: Floats, ridge: Ridge) -> None:
        """`theta` is a least-squares hedge. `ridge` must shut no word that a constraint needs."""
        self.problem, self.lowered = setting.shortfall.problem, setting.lowered
        self.rules = [rule for c in self.problem.conditions for rule in c.lower(setting)]
        self.unknowns = self.lowered.monomials.indices(self.problem.unknowns)
        self.capital, self.owed = self.lowered.monomials.indices([CAPITAL, QUANTITY])
        self._first = theta, ridge

    @cached_property
    def start(self) -> Start:
        return self._start(self.rules)

    def _start(self, rules: Sequence[Rule]) -> Start:
        problem, lowered, (theta, ridge) = self.problem, self.lowered, self._first
        least = 1e-4 * float(np.sum(lowered.root[:, self.owed] ** 2)) or 1e-8
        variance = float(np.sum((lowered.root[:, : len(theta)] @ theta) ** 2))
        if problem.loss.needs_paths:  # The mean-variance hedge gives a feasible start and a scale.
            free = self.free(ridge, capital=not problem.pays_costs)
            solver = Solver(free, rules, max(variance, least), settled=ROUGH)
            square = Penalised(MeanSquare(lowered), ridge, 1)
            theta = solver.minimise([square], ridge.admitted(theta), thorough=False)
            variance = float(np.sum((lowered.root @ lowered.monomials(theta)) ** 2))
        return Start(theta, np.sqrt(max(variance, least)), problem.capital is not None)

    @cached_property
    def criterion(self) -> Criterion:
        return self.problem.loss.lower(self.lowered, self.start)

    @cached_property
    def ridge_unit(self) -> float:
        """What a unit of the ridge adds to the loss. No bound moves it, or shadow prices would."""
        if not self.rules or self.lowered.evidence is None:
            return self.criterion.curvature
        return self.problem.loss.lower(self.lowered, self._start([])).curvature

    @property
    def size(self) -> float:
        """A typical value of what the hedge can change in the objective."""
        return self.criterion.curvature * self.start.spread**2

    def stages(self, lowered: Lowered) -> tuple[Objective, Objective]:
        """The loss on other numbers: at its smoothest, and as it is."""
        criterion = self.problem.loss.lower(lowered, self.start)
        return (criterion.stages or [criterion.objective])[0], criterion.objective

    def free(self, ridge: Ridge, capital: bool | None = None) -> Indices:
        moves = self.criterion.moves_capital if capital is None else capital
        return np.setdiff1d(self.unknowns, ridge.shut if moves else [*ridge.shut, self.capital])

    def breaks(self, theta: Floats, thorough: bool) -> bool:
        """Whether `theta` breaks a constraint, or may do."""
        added = [rule.tighten(theta, thorough) for rule in self.rules]
        return any(added) or not all(rule.allows(theta) for rule in self.rules)

    def optimum(
        self,
        ridge: Ridge,
        theta: Floats,
        *,
        stages: slice = slice(None),
        rough: bool = False,
        thorough: bool = True,
    ) -> Optimum:
        criterion, theta = self.criterion, ridge.admitted(theta)
        floor = -np.inf if criterion.as_value is None else -1e6 * max(self.start.spread, 1e-2)
        solver = Solver(self.free(ridge), self.rules, self.size, floor)
        if rough:
            solver.settled = ROUGH
        if not criterion.moves_capital:
            theta[self.capital] = 0
        objectives = (criterion.stages or [criterion.objective])[stages]
        penalised = [Penalised(stage, ridge, self.ridge_unit) for stage in objectives]
        theta = solver.minimise(penalised, theta, thorough)
        return Optimum(theta, criterion.objective(theta), solver.multipliers())

    def shadow_prices(self, ridge: Ridge, best: Optimum) -> dict[Rule, Floats]:
        """How fast the loss alone falls as each constraint is loosened.

        A multiplier `μ` is that rate for the loss plus `s` times the ridge, at `s = 1`. By the
        envelope theorem, the loss's part of it is `μ − dμ/ds`.
        """
        if not best.multipliers or self.ridge_unit * ridge(best.theta) < 1e-8 * self.size:
            return best.multipliers
        weaker = replace(ridge, weights=(1 - EASED) * ridge.weights)
        eased = self.optimum(weaker, best.theta, stages=slice(-1, None), thorough=False).multipliers
        return {
            rule: np.where(x > 0, x - (x - eased.get(rule, 0)) / EASED, 0)
            for rule, x in best.multipliers.items()
        }

    def without_the_sale(self, ridge: Ridge) -> Optimum:
        """The least risk of a trader who has sold nothing. The indifference price is above it."""
        idle, monomials = self.start.theta.copy(), self.lowered.monomials
        idle[[*self.unknowns, self.owed]] = 0
        edges = self.lowered.mean @ monomials.jacobian(idle)[:, self.free(ridge, capital=False)]
        may_idle = not self.breaks(idle, False)
        if may_idle and not (self.lowered.root @ monomials(idle)).any() and not edges.any():
            return Optimum(idle, 0.0, {})  # With no edge, Jensen's inequality says to do nothing.
        return self.optimum(replace(ridge, centre=np.zeros_like(idle)), idle)
