"""Newton's method. Each step is a small convex problem that carries the constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.backend import DEFAULT, dual_of, status_of
from sigsym.programs.solving.constraints import LazyConstraint, equalities_of
from sigsym.programs.solving.curvature import straightened
from sigsym.programs.solving.failures import Infeasible, Stalled, Unbounded
from sigsym.programs.solving.objectives import Objective
from sigsym.programs.solving.quadratic_model import QuadraticModel

MOST_STEPS = 200
MOST_ROUNDS = 500
ATTEMPTS = (1e-6, 1.0, 1e-3, 1e-9)
"""The coordinates in which a step is posed, until one of them is optimal."""
FAR = 1e6
"""A step this long, in units in which the objective changes by its size, has no end."""
SETTLED = 1e-9
"""Newton's method stops when a step promises less than this share of the objective's size."""


@dataclass
class Newton:
    """Minimises objectives over the symbols numbered in `free`.

    `size` is a typical value of the objective, to which tolerances are relative. A value below
    `floor` means that the objective is unbounded.
    """

    free: Indices
    constraints: Sequence[LazyConstraint]
    size: float
    floor: float = -np.inf
    settled: float = SETTLED
    solver: str = DEFAULT
    units: Floats | None = None
    duals: dict[LazyConstraint, list[Floats]] = field(default_factory=dict)
    """The multipliers of each constraint's rows at the last step, in units of the objective."""
    _reached: Floats | None = None

    def minimise(
        self,
        stages: Sequence[Objective],
        theta: Floats,
        thorough: bool = True,
        feasible: bool = False,
    ) -> Floats:
        """The optimum of the last stage, reached through the others from any start.

        Unless `thorough`, limits hold only on the paths that are watched. Unless the start is
        `feasible`, the first step is taken whole.
        """
        first, *sharper = stages
        for _ in range(MOST_STEPS):
            # New rows move the point far, which only the smoothest stage recovers from quickly.
            theta, feasible = self._descend(first, theta, feasible), False
            if thorough and self._tighten(theta, thorough):
                continue
            for stage in sharper:
                theta = self._descend(stage, theta, feasible=True)
            if not (thorough and sharper and self._tighten(theta, thorough)):
                return theta
        raise Stalled.because("the limits were still broken somewhere")

    def multipliers(self) -> dict[LazyConstraint, Floats]:
        """For each constraint that binds, how fast what was minimised falls as it is loosened."""
        prices = {c: c.prices(np.concatenate(x), 1e-6 * self.size) for c, x in self.duals.items()}
        return {constraint: x for constraint, x in prices.items() if x.any()}

    def _tighten(self, theta: Floats, thorough: bool) -> bool:
        return any([constraint.tighten(theta, thorough) for constraint in self.constraints])  # noqa: C419 (ask all)

    def _descend(self, objective: Objective, theta: Floats, feasible: bool) -> Floats:
        for _ in range(MOST_STEPS):
            gradient, hessian = objective.derivatives(theta)
            step, bounded = self._step(theta, gradient, hessian, feasible)
            # A model with no curvature says nothing of what the objective does far away.
            falls = (
                not bounded and objective(theta + step) <= objective(theta) + gradient @ step / 10
            )
            if not bounded and (falls or not feasible):
                raise Unbounded(step)
            if not feasible:
                theta, feasible = theta + step, True
                continue
            value, promise, length = objective(theta), -(gradient @ step), 1.0
            if value < self.floor:
                raise Unbounded(theta)
            size = max(self.size, 1e-3 * abs(value))
            if promise <= (enough := self.settled * size):
                return theta + step if objective(theta + step) <= value + enough else theta
            while not objective(theta + length * step) <= value - 0.1 * length * promise:
                length /= 2
                if length * promise <= 1e-3 * SETTLED * size:
                    if promise <= 1e-5 * size:
                        return theta
                    raise Stalled.because("no step lowered the objective")
            theta = theta + length * step
        raise Stalled.because(f"it had not settled after {MOST_STEPS} steps")

    def _step(
        self, theta: Floats, gradient: Floats, hessian: Floats, feasible: bool
    ) -> tuple[Floats, bool]:
        """The step to the least point of the objective's convex model, and whether there is one."""
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise Stalled.because("the objective overflowed")
        if len(fixed := equalities_of(self.constraints, len(theta))):
            block, hessian = np.ix_(self.free, self.free), hessian.copy()
            hessian[block] = straightened(hessian[block], fixed[:, self.free])
        model = QuadraticModel.of(
            theta, self.free, gradient / self.size, hessian / self.size, self.units
        )
        for _ in range(MOST_ROUNDS):
            step, bounded = self._solve(model)
            stays = (
                feasible
                and model.curvatures.all()
                and abs(step @ hessian @ step) < 1e-22 * self.size
            )
            if stays or not self._tighten(theta + step, not bounded):
                return step, bounded
        raise Stalled.because("the limits were still broken somewhere")

    def _solve(self, model: QuadraticModel, reach: float | None = None) -> tuple[Floats, bool]:
        """The model's best step with the rows in force; or, if there is none, a very long one."""
        if (quick := self._by_active_set(model)) is not None:
            return quick, True
        for evenness in ATTEMPTS:
            objective, step, box = model.posed(evenness, not self.duals, reach)
            rows = {c: found for c in self.constraints if (found := c.rows(model.theta + step))}
            status = status_of(objective, chain(box, *rows.values()), self.solver)
            if status == cp.OPTIMAL:
                self.duals = {c: [self.size * dual_of(row) for row in rows[c]] for c in rows}
                return step.value, reach is None
            if status.startswith(cp.UNBOUNDED) and reach is None and model.tilt.any():
                return self._solve(model, FAR) if rows else (-FAR * model.tilt, False)
        if status.startswith(cp.INFEASIBLE):
            raise _conflict(rows)
        raise Stalled.because(f"cvxpy's status was {status}")

    def _by_active_set(self, model: QuadraticModel) -> Floats | None:
        """The step, if the model is curved and the rows are linear, as they mostly are."""
        linear = {c: c.inequalities() for c in self.constraints}
        known = {c: x for c, x in linear.items() if x is not None}
        if self.solver != DEFAULT or len(known) < len(linear) or not model.curvatures.all():
            return None
        known = {c: x for c, x in known.items() if len(x[1])}
        matrix = np.vstack([np.empty((0, len(model.theta))), *(a for a, _ in known.values())])
        bounds = np.concatenate([[], *(b for _, b in known.values())])
        near = model.theta if self._reached is None else self._reached
        if (found := model.least_within(matrix, bounds, near)) is None:
            return None
        step, duals = found
        self._reached, ends = model.theta + step, np.cumsum([len(b) for _, b in known.values()])
        self.duals = {
            c: [self.size * x]
            for c, x in zip(known, np.split(duals, ends[:-1].astype(int)), strict=False)
        }
        return step


def _conflict(rows: dict[LazyConstraint, list[cp.Constraint]]) -> SigsymError:
    """Name a set of constraints that cannot all hold, from which none can be left out."""
    for constraint in list(rows):
        others = {other: found for other, found in rows.items() if other is not constraint}
        if status_of(cp.Constant(0), chain(*others.values())).startswith(cp.INFEASIBLE):
            rows = others
    names = " and ".join(constraint.name for constraint in rows)
    fault = "cannot hold at once" if len(rows) > 1 else "cannot hold in this problem"
    return Infeasible(f"The constraints are infeasible: {names} {fault}. Loosen or drop one.")
