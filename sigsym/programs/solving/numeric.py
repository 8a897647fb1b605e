"""A whole program in numbers: its optimum, its cvxpy problem, and the check of another answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.backend import using
from sigsym.programs.solving.constraints import LazyConstraint, equalities_of
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.curvature import negative_direction
from sigsym.programs.solving.multipliers import NonlinearConstraint, minimise_within
from sigsym.programs.solving.newton import TOLERANCE, Newton
from sigsym.programs.solving.objectives import Criterion, Objective, Penalty, Sum, is_convex, posed

ROUGH = 1e-4
"""How well Newton's method settles where only the value matters, and only roughly."""
EIGENVALUE_FLOOR = 1e-6
GAP = 1e-4
"""Another solver's answer is optimal if it is within this share of the size of the least value."""


@dataclass(frozen=True)
class Optimum:
    """A vector of symbols, the objective there without its penalty, and what binds."""

    theta: Floats
    value: float
    multipliers: dict[LazyConstraint, Floats]
    solver: str | None = None
    """The solvers that found it, or None for a point that the user gave."""


@dataclass(frozen=True)
class NumericProgram:
    """Make `criterion + penalty` least over the symbols numbered in `free`.

    Attributes:
        start: Where to begin, with the values of the symbols that are not free.
        size: A typical value of what the free symbols can change in the objective.
        units: A typical size of each symbol, if the constraints suggest one.
    """

    criterion: Criterion
    constraints: Sequence[LazyConstraint]
    free: Indices
    start: Floats
    size: float
    penalty: Objective | None = None
    units: Floats | None = None

    def penalised(self, objective: Objective) -> Objective:
        return objective if self.penalty is None else Sum([(1, objective), (1, self.penalty)])

    @property
    def objective(self) -> Objective:
        return self.penalised(self.criterion.objective)

    @property
    def equalities(self) -> Floats:
        return equalities_of(self.constraints, len(self.start))

    def optimum(
        self,
        *,
        stages: slice = slice(None),
        rough: bool = False,
        thorough: bool = True,
        feasible: bool = False,
    ) -> Optimum:
        """See `Newton.minimise`."""
        tolerance = ROUGH if rough else TOLERANCE
        newton = Newton(self.free, self.constraints, self.size, tolerance, self.units)
        objectives = [self.penalised(stage) for stage in self.criterion.smooth[stages]]
        with using(None) as solvers:
            if nonlinear := [c for c in self.constraints if isinstance(c, NonlinearConstraint)]:
                start = self.start if feasible else self.nearest_feasible()
                theta, prices = minimise_within(nonlinear, newton, objectives, start)
            else:
                theta, prices = newton.minimise(objectives, self.start, thorough, feasible), {}
        value = self.criterion.objective(theta)
        return Optimum(theta, value, newton.multipliers() | prices, str(solvers))

    def nearest_feasible(self) -> Floats:
        """The point nearest to the start that meets every constraint which has rows."""
        weights = np.ones(len(self.start)) if self.units is None else self.units**-2.0
        newton = Newton(self.free, self.constraints, 1, units=self.units)
        return newton.minimise([Penalty(weights, self.start)], self.start)

    def negative_curvature(self, objective: Objective, theta: Floats) -> Floats | None:
        """A direction of negative curvature at `theta` that keeps the linear equalities."""
        hessian = objective.derivatives(theta)[1][np.ix_(self.free, self.free)]
        if (found := negative_direction(hessian, self.equalities[:, self.free])) is None:
            return None
        direction = np.zeros(len(theta))
        direction[self.free] = found
        return direction

    def posed(self, unit: float) -> tuple[cp.Problem, cp.Expression]:
        """The program with its objective over `unit`, in coordinates of about unit curvature."""
        _, model = Newton(self.free, (), unit, units=self.units).model(self._smooth, self.start)
        axes, variable = model.axes * model.scales(EIGENVALUE_FLOOR), cp.Variable(len(self.free))
        at = Coordinates(self.start, axes, variable, self.equalities)
        objective = posed(self.objective, at, self.free, unit)
        # A constraint must be convex by itself, with no help from the equalities.
        rows = (c.posed(replace(at, equalities=None), self.free) for c in self.constraints)
        return cp.Problem(cp.Minimize(objective), list(chain(*rows))), at.theta

    def broken(self, theta: Floats) -> list[str]:
        """The names of the constraints that `theta` breaks by more than a solver's tolerance."""
        gradient, hessian = self._smooth.derivatives(theta)
        curvature, units = np.abs(np.diag(hessian)), 1 if self.units is None else self.units
        # An unknown's scale is how far the objective alone would move it, whatever the others do.
        with np.errstate(all="ignore"):
            pull = np.abs(gradient) / curvature + 1e-4 * np.sqrt(self.size / curvature)
        scales = np.where(curvature > 0, np.nan_to_num(pull), units)
        scales[np.setdiff1d(np.arange(len(theta)), self.free)] = 0
        names = (c.name for c in self.constraints if not c.nearly_holds(theta, scales))
        return list(dict.fromkeys(names))

    @property
    def is_convex(self) -> bool:
        """Whether the form of the objective and of each constraint says so."""
        nonlinear = (
            c.lowered(self.start).objective
            for c in self.constraints
            if isinstance(c, NonlinearConstraint)
        )
        return all(
            is_convex(f, self.free, self.start, self.equalities)
            for f in (self.objective, *nonlinear)
        )

    def is_as_good(self, theta: Floats, best: Floats) -> bool:
        return abs(self.objective(theta) - self.objective(best)) <= GAP * self.size

    @property
    def _smooth(self) -> Objective:
        return self.penalised(self.criterion.smooth[0])
