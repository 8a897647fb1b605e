"""Newton's method. Each step is a small convex problem that carries the constraints to cvxpy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.moments import NULL
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.backend import solvers
from sigsym.programs.solving.constraints import LazyConstraint, LinearRows, equalities_of
from sigsym.programs.solving.curvature import convexified
from sigsym.programs.solving.failures import Infeasible, Stalled, Unbounded, Unsupported
from sigsym.programs.solving.objectives import Objective
from sigsym.programs.solving.quadratic_model import QuadraticModel, Step

OPTIMAL, UNBOUNDED, INFEASIBLE = "optimal", "unbounded", "infeasible"
"""cvxpy's statuses, spelt out so that a solve with no constraints does not wait for its import."""
MAX_STEPS = 200
MAX_ROUNDS = 500
"""How many times the rows that a step breaks are added, and the step is solved again."""
EIGENVALUE_FLOORS, LENGTHS = (1e-6, 1.0, 1e-3, 1e-9), (1, 1e4, 1e8, 1e-4)
"""The scalings in which a step is posed, until one of them is optimal."""
FAR = 1e6
"""Where the model is unbounded, the step goes this far, in units of the objective's size."""
TOLERANCE = 1e-9
"""Newton's method stops when the predicted decrease is below this share of the objective's size."""


@dataclass
class Newton:
    """Minimises objectives over the symbols numbered in `free`.

    `size` is a typical change of the objective, to which tolerances are relative, and `units` are
    typical sizes of the symbols.
    """

    free: Indices
    constraints: Sequence[LazyConstraint]
    size: float
    tolerance: float = TOLERANCE
    units: Floats | None = None
    duals: Mapping[LazyConstraint, Floats] = field(default_factory=dict)
    """The multipliers of each constraint's rows at the last step, in units of the objective."""

    def minimise(
        self,
        stages: Sequence[Objective],
        theta: Floats,
        thorough: bool = True,
        feasible: bool = False,
    ) -> Floats:
        """The optimum of the last stage, reached through the others from any start.

        Unless `thorough`, limits hold only on the paths that are watched. Unless the start is
        `feasible`, the first step is taken whole, or else only as far as the constraints need.
        """
        first, *sharper = stages
        for _ in range(MAX_STEPS):
            # New rows move the point far, which only the smoothest stage recovers from quickly.
            theta, feasible = self._descend(first, theta, feasible), False
            if thorough and self._add_broken(theta, thorough):
                continue
            for stage in sharper:
                theta = self._descend(stage, theta, feasible=True)
            if not (thorough and sharper and self._add_broken(theta, thorough)):
                return theta
        raise Stalled.because("the limits were still broken somewhere")

    def multipliers(self) -> dict[LazyConstraint, Floats]:
        """For each constraint that binds, how fast what was minimised falls as it is loosened."""
        prices = {c: c.prices(x, 1e-6 * self.size) for c, x in self.duals.items()}
        return {c: x for c, x in prices.items() if x.any() and not c.is_internal}

    def _add_broken(self, theta: Floats, thorough: bool) -> bool:
        return any([constraint.tighten(theta, thorough) for constraint in self.constraints])  # noqa: C419 (ask all)

    def _descend(self, objective: Objective, theta: Floats, feasible: bool) -> Floats:
        start, first_value, checked = theta, objective(theta), FAR
        for _ in range(MAX_STEPS):
            gradient, step = self._step(objective, theta, feasible)
            if not feasible:
                is_quadratic = objective.degree(self.free) <= 2
                if not (is_quadratic or objective(theta + step) <= first_value + self.size):
                    step = self._step(objective, theta, feasible, projects=True)[1]  # It overshot.
                start = theta = theta + step
                forced, first_value, feasible = (
                    objective(theta) - first_value,
                    objective(theta),
                    True,
                )
                # What the constraints force may dwarf what the objective alone suggests.
                self.size = max(self.size, 1e-3 * forced if np.isfinite(forced) else 0)
                continue
            value, predicted_decrease, length = objective(theta), -(gradient @ step), 1.0
            if first_value - value > checked * self.size and objective.degree(self.free) > 2:
                checked, ray = 1e3 * checked, theta - start
                if _keeps_falling(objective, theta, ray) and self._allow(theta, ray):
                    raise Unbounded(ray)
            size = max(self.size, 1e-3 * abs(value))
            if predicted_decrease <= (enough := self.tolerance * size):
                return theta + step if objective(theta + step) <= value + enough else theta
            while not objective(theta + length * step) <= value - 0.1 * length * predicted_decrease:
                length /= 2
                if length * predicted_decrease <= 1e-3 * TOLERANCE * size:
                    if predicted_decrease <= 1e-5 * size:
                        return theta
                    raise Stalled.because("no step lowered the objective")
            theta = theta + length * step
        raise Stalled.because(f"it had not converged after {MAX_STEPS} steps")

    def model(self, objective: Objective, theta: Floats) -> tuple[Floats, QuadraticModel]:
        """The gradient, and the convex model of the objective over its size."""
        gradient, hessian = objective.derivatives(theta)
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise Stalled.because("the objective overflowed")
        if len(fixed := equalities_of(self.constraints, len(theta))):
            block, hessian = np.ix_(self.free, self.free), hessian.copy()
            hessian[block] = convexified(hessian[block], fixed[:, self.free])

        def change(step: Floats) -> float:
            return objective.change(theta, step) / self.size

        derivatives = gradient / self.size, hessian / self.size
        return gradient, QuadraticModel.of(theta, self.free, derivatives, self.units, change)

    def _step(
        self, objective: Objective, theta: Floats, feasible: bool, projects: bool = False
    ) -> tuple[Floats, Floats]:
        """The gradient, and the step to the least point of the model.

        If it `projects`, the step is the shortest that meets the constraints.
        """
        gradient, model = self.model(objective, theta)
        if projects:
            curvatures = np.maximum(model.curvatures, NULL)
            model = replace(model, gradient=0 * model.gradient, curvatures=curvatures)
        for _ in range(MAX_ROUNDS):
            found = self._least(model)
            if is_unbounded := found.status == UNBOUNDED:
                if any([constraint.include() for constraint in self.constraints]):  # noqa: C419
                    continue
                found = self._least(model, box=FAR)
            step, self.duals = found.step, {c: self.size * x for c, x in found.duals.items()}
            if feasible and model.curvatures.all() and abs(gradient @ step) < 1e-14 * self.size:
                return gradient, step
            if self._add_broken(theta + step, is_unbounded):
                continue
            if is_unbounded and self._add_broken(theta + FAR * step, thorough=True):
                continue
            # cvxpy has certified a ray of the model, which is all of a quadratic objective.
            if is_unbounded and (
                objective.degree(self.free) <= 2
                or _keeps_falling(objective, theta, model.linear_part(step))
            ):
                raise Unbounded(model.linear_part(step))
            return gradient, step
        raise Stalled.because("the limits were still broken somewhere")

    def _allow(self, theta: Floats, ray: Floats) -> bool:
        return all(
            constraint.nearly_holds(theta + FAR * ray, 0 * ray) for constraint in self.constraints
        )

    def _least(self, model: QuadraticModel, box: float | None = None) -> Step:
        """The model's optimum with the rows in force, or the status that it is unbounded."""
        linear = {c: c.linear_rows(len(model.theta)) for c in self.constraints}
        rows = {c: x for c, x in linear.items() if x is None or len(x.bounds)}
        is_linear, is_curved = None not in rows.values(), model.curvatures.all()
        if not (rows or is_curved):
            step = model.newton_step + FAR * model.linear_descent
            return Step(UNBOUNDED) if box is None else Step(OPTIMAL, step)
        if not (self.constraints or solvers().named):
            return Step(OPTIMAL, model.newton_step)
        is_checked = False
        try:
            # DAQP takes a few milliseconds for dense rows on which Clarabel takes hundreds.
            is_quick = is_linear and solvers().named in (None, "DAQP")
            is_quick &= bool(is_curved or (box is None and (model.curvatures > NULL).any()))
            if (
                is_quick
                and (found := model.least(rows, "DAQP", 0, from_newton=True)).status == OPTIMAL
            ):
                return found
            for length, floor in product(LENGTHS, EIGENVALUE_FLOORS):
                found = model.least(
                    rows, "CLARABEL", floor, from_newton=not self.duals, length=length, box=box
                )
                if found.status == OPTIMAL or (
                    found.status == UNBOUNDED and not is_curved and box is None
                ):
                    return found
                if found.status.startswith(INFEASIBLE) and not is_checked:
                    self._check_feasible(rows, model.theta)
                    is_checked = True
        except Unsupported:
            if rows:
                raise
            return Step(OPTIMAL, model.newton_step)
        self._check_feasible(rows, model.theta)
        raise Stalled.because(f"cvxpy's status was {found.status}")

    def _check_feasible(
        self, rows: Mapping[LazyConstraint, LinearRows | None], theta: Floats
    ) -> None:
        """Name a least set of constraints that cvxpy certifies infeasible, with no objective."""
        axes = np.diag(np.ones(len(theta)) if self.units is None else self.units)[:, self.free]
        flat = QuadraticModel(theta, axes, np.zeros(len(self.free)), np.zeros(len(self.free)))

        def conflict(some: Mapping[LazyConstraint, LinearRows | None]) -> bool:
            found = flat.least(some, "CLARABEL", 1, from_newton=False)
            return found.status.startswith(INFEASIBLE)

        if not conflict(rows):
            return
        for constraint in list(rows):
            if conflict(others := {c: x for c, x in rows.items() if c is not constraint}):
                rows = others
        names = list(dict.fromkeys(c.name for c in rows if not c.is_internal)) or ["the policy's"]
        fault = "cannot hold at once" if len(names) > 1 else "cannot hold in this problem"
        raise Infeasible(
            f"The constraints are infeasible: {' and '.join(names)} {fault}. Loosen or drop one."
        )


def _keeps_falling(objective: Objective, theta: Floats, ray: Floats) -> bool:
    """Whether it falls about in proportion along the ray, over twelve orders of magnitude."""
    with np.errstate(all="ignore"):
        falls = -np.array([objective.change(theta, t * ray) for t in np.logspace(0, 12, 5)])
    return bool(falls[0] > 0 and (falls[1:] >= 100 * falls[:-1]).all())
