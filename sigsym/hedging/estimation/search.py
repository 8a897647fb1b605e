"""Minimising a hedge's loss under any ridge, and pricing by indifference."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.estimation.ridge import Ridge
from sigsym.hedging.shortfall import CAPITAL, QUANTITY
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.programs.solving.objectives import Criterion, MeanSquare, Objective, Sum
from sigsym.programs.statistics import Risk

EASED = 0.02
"""The share by which the ridge is weakened, to see what it adds to a multiplier."""


def breaks(constraints: Sequence[LazyConstraint], theta: Floats, thorough: bool) -> bool:
    """Whether `theta` breaks a constraint, or may do."""
    added = [constraint.tighten(theta, thorough) for constraint in constraints]
    return any(added) or not all(constraint.allows(theta) for constraint in constraints)


class HeldBack(NamedTuple):
    """The mass of a fold, and the loss on its paths: at its smoothest, and as it is."""

    mass: float
    smooth: Objective
    exact: Objective


class Search:
    """`first` is a least-squares hedge. `ridge` must fix no word that a constraint needs.

    The `deterministic` terms are added to the risk.
    """

    is_least_squares = True
    """Whether a quadratic loss is that of the `columns`, so that least squares can minimise it."""

    def __init__(
        self,
        risk: Risk,
        constraints: Sequence[LazyConstraint],
        setting: Setting,
        columns: Columns,
        first: Floats,
        ridge: Ridge,
        *,
        deterministic: Sequence[Objective],
    ) -> None:
        self.constraints, self.columns, self._deterministic = constraints, columns, deterministic
        self._risk, self._setting, self._first = risk, setting, (first, ridge)
        self.capital, self._owed = columns.monomials.indices([CAPITAL, QUANTITY])
        self._held_back: dict[tuple[int, bool], list[HeldBack]] = {}
        self.has_costs = columns.monomials.degree(setting.free) > 1

    @cached_property
    def initial(self) -> tuple[Floats, float]:
        """A good hedge within the constraints, and the standard deviation of its shortfall."""
        return self._initial(self.constraints)

    def _initial(self, constraints: Sequence[LazyConstraint]) -> tuple[Floats, float]:
        columns, (theta, ridge) = self.columns, self._first
        least = 1e-4 * float(np.sum(columns.root[:, self._owed] ** 2)) or 1e-8
        variance = float(np.sum((columns.root[:, : len(theta)] @ theta) ** 2))
        if self._risk.loss.needs_paths:  # The mean-variance hedge is feasible, and gives a scale.
            free, start = self.free(ridge, capital=not self.has_costs), ridge.admitted(theta)
            square = Criterion(MeanSquare(columns), 1)
            numeric = NumericProgram(square, constraints, free, start, max(variance, least), ridge)
            theta = numeric.optimum(rough=True, thorough=False).theta
            variance = columns.variance(theta)
        return theta, math.sqrt(max(variance, least))

    @property
    def start(self) -> Floats:
        return self.initial[0]

    @cached_property
    def criterion(self) -> Criterion:
        return self._criterion(self.columns)

    def _criterion(self, columns: Columns) -> Criterion:
        criterion = self._risk.criterion(columns, self._setting, *self.initial)
        if not self._deterministic:
            return criterion
        each = criterion.objective, *criterion.stages
        whole, *stages = (Sum([(1, part) for part in (x, *self._deterministic)]) for x in each)
        return replace(criterion, objective=whole, stages=stages)

    @cached_property
    def ridge_unit(self) -> float:
        """What a unit of the ridge adds to the loss. No bound moves it, or shadow prices would."""
        if not self.constraints or self.columns.evidence is None:
            return self.criterion.curvature
        return self._risk.criterion(self.columns, self._setting, *self._initial([])).curvature

    @property
    def size(self) -> float:
        """A typical value of what the hedge can change in the objective."""
        return self.criterion.curvature * self.initial[1] ** 2

    def folds(self, theta: Floats, own_drift: bool) -> list[HeldBack]:
        """The loss on each fold of paths, near `theta`."""
        return self._folds(self.columns, own_drift)

    def _folds(self, columns: Columns, own_drift: bool) -> list[HeldBack]:
        if (key := (id(columns), own_drift)) not in self._held_back:
            parts = (columns.held_back(fold, own_drift=own_drift) for fold in columns.folds)
            pairs = zip(columns.folds, map(self._criterion, parts), strict=True)
            found = (HeldBack(fold.held.mass, c.smooth[0], c.objective) for fold, c in pairs)
            self._held_back[key] = list(found)
        return self._held_back[key]

    def free(self, ridge: Ridge, capital: bool | None = None) -> Indices:
        moves = self.criterion.moves_capital if capital is None else capital
        return np.setdiff1d(
            self._setting.free,
            ridge.fixed_indices if moves else [*ridge.fixed_indices, self.capital],
        )

    def without_price(self, theta: Floats) -> Floats:
        """A capital that only shifts a risk is 0 in the search, unless it is given."""
        theta = theta.copy()
        if not self.criterion.moves_capital:
            theta[self.capital] = self._setting.values[self.capital]
        return theta

    def numeric(self, ridge: Ridge, theta: Floats) -> NumericProgram:
        """The program under that ridge, to be begun at `theta`."""
        return NumericProgram(
            self.criterion,
            self.constraints,
            self.free(ridge),
            self.without_price(ridge.admitted(theta)),
            self.size,
            Sum([(self.ridge_unit, ridge)]),
        )

    def shadow_prices(self, ridge: Ridge, best: Optimum) -> dict[LazyConstraint, Floats]:
        """How fast the loss alone falls as each constraint is loosened.

        A multiplier `μ` is that rate for the loss plus `s` times the ridge, at `s = 1`. By the
        envelope theorem, the loss's part of it is `μ − dμ/ds`.
        """
        if not best.multipliers or self.ridge_unit * ridge(best.theta) < 1e-8 * self.size:
            return best.multipliers
        weaker = self.numeric(replace(ridge, weights=(1 - EASED) * ridge.weights), best.theta)
        eased = weaker.optimum(stages=slice(-1, None), thorough=False, feasible=True).multipliers
        return {
            constraint: np.where(x > 0, x - (x - eased.get(constraint, 0)) / EASED, 0).clip(0)
            for constraint, x in best.multipliers.items()
        }
