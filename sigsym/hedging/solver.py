"""Newton's method. Each step is a small cvxpy problem that carries the constraints."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.moments import NULL, Spectrum
from sigsym.hedging.monomials import Indices
from sigsym.hedging.objectives import Objective

MOST_STEPS = 200
SETTLED = 1e-9
"""Newton's method stops when a step promises less than this share of the objective's size."""


class Rule(ABC):
    """A constraint, lowered. It joins the cvxpy problem only once it has been broken."""

    name: str

    @abstractmethod
    def tighten(self, theta: Floats) -> bool:
        """Whether `theta` breaks a part of the constraint that `rows` left out, and now adds."""

    @abstractmethod
    def rows(self, theta: cp.Expression) -> list[cp.Constraint]: ...


class Unbounded(SigsymError):
    """The objective falls without limit along `direction`."""

    def __init__(self, direction: Floats) -> None:
        super().__init__("The objective has no least value. Add a constraint.")
        self.direction = direction


@dataclass
class Solver:
    """Minimises objectives over the symbols numbered in `free`.

    `size` is a typical value of the objective, to which tolerances are relative.
    """

    free: Indices
    rules: Sequence[Rule]
    size: float
    duals: dict[Rule, list[Floats]] = field(default_factory=dict)
    """The multipliers of each rule's rows at the last step, in units of the objective."""

    def minimise(self, objective: Objective, theta: Floats, *, feasible: bool = False) -> Floats:
        """The optimum, from a start that need not be `feasible` for the rows in force."""
        for _ in range(MOST_STEPS):
            theta = self._descend(objective, theta, feasible)
            if not any([rule.tighten(theta) for rule in self.rules]):  # noqa: C419 (ask them all)
                return theta
            feasible = False
        raise _stalled("the limits were still broken somewhere")

    def _descend(self, objective: Objective, theta: Floats, feasible: bool) -> Floats:
        for _ in range(MOST_STEPS):
            gradient, hessian = objective.derivatives(theta)
            step = self._step(theta, gradient, hessian)
            promise = -(gradient @ step)
            if not feasible:
                theta, feasible = theta + step, True
                if objective.is_quadratic and self.duals:
                    return theta
                continue
            value, length = objective(theta), 1.0
            if promise <= SETTLED * max(self.size, 1e-3 * abs(value)):
                return (
                    theta + step if objective(theta + step) <= value + self.size * 1e-9 else theta
                )
            while not objective(theta + length * step) <= value - 0.1 * length * promise:
                length /= 2
                if length * promise <= 1e-3 * SETTLED * self.size:
                    if promise <= 1e-5 * self.size:
                        return theta
                    raise _stalled("no step lowered the objective")
            theta = theta + length * step
        raise _stalled(f"it had not settled after {MOST_STEPS} steps")

    def _step(self, theta: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """The step to the least point of the objective's convex quadratic model."""
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise _stalled("the objective overflowed")
        if not len(self.free):
            self._solve(cp.Constant(0), cp.Constant(theta))
            return np.zeros_like(theta)
        spectrum = Spectrum.of(hessian[np.ix_(self.free, self.free)] / self.size)
        scale, values, vectors = spectrum.scale, np.abs(spectrum.values), spectrum.vectors
        slopes = vectors.T @ (gradient[self.free] / self.size / scale)
        curved = values > 0
        newton = -vectors[:, curved] @ (slopes[curved] / values[curved])
        # Along a direction with no curvature, a slope is rounding error or else an arbitrage.
        tilt = vectors[:, ~curved] @ np.where(abs(slopes) > 1e-4, slopes, 0)[~curved]
        root = (
            (vectors * np.sqrt(np.maximum(values, NULL))).T
            if not tilt.any()
            else ((vectors[:, curved] * np.sqrt(values[curved])).T)
        )

        # Measured from Newton's point, the answer has small numbers and loses no digits.
        offset = cp.Variable(len(self.free))
        places = (self.free, np.arange(len(self.free)))
        embed = scipy.sparse.csr_array((1 / scale, places), shape=(len(theta), len(self.free)))
        point = theta + embed @ newton + embed @ offset
        model = tilt @ offset + (cp.sum_squares(root @ offset) / 2 if len(root) else 0)
        if not self._solve(model, point):
            raise Unbounded(-(embed @ tilt))
        step: Floats = embed @ (newton + offset.value)
        return step

    def _solve(self, model: cp.Expression, point: cp.Expression) -> bool:
        """Solve with the rows in force. False means that the model is unbounded."""
        rows = {rule: found for rule in self.rules if (found := rule.rows(point))}
        status = _status(model, rows.values())
        if status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            raise _conflict(rows)
        if status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
            return False
        if status != cp.OPTIMAL:
            raise _stalled(f"cvxpy's status was {status}")
        self.duals = {
            rule: [self.size * _dual(row) for row in found] for rule, found in rows.items()
        }
        return True


def _dual(row: cp.Constraint) -> Floats:
    value = row.dual_value
    return np.ravel(0.0 if value is None else value[0] if isinstance(value, list) else value)


def _status(model: cp.Expression, rows: Any) -> str:
    """Ask for ten digits, and for eight if those cannot be had."""
    problem = cp.Problem(cp.Minimize(model), [row for found in rows for row in found])
    status = cp.SOLVER_ERROR
    for tolerance in (1e-10, 1e-8):
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # the status says the same
                problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
            status = problem.status
        except cp.SolverError:
            continue
        if status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
            break
    return str(status)


def _conflict(rows: dict[Rule, list[cp.Constraint]]) -> SigsymError:
    """Name a set of constraints that cannot all hold, from which none can be left out."""
    for rule in list(rows):
        others = {other: found for other, found in rows.items() if other is not rule}
        if _status(cp.Constant(0), others.values()).startswith(cp.INFEASIBLE):
            rows = others
    names = " and ".join(rule.name for rule in rows)
    fault = "cannot hold at once" if len(rows) > 1 else "cannot hold in this problem"
    return SigsymError(f"The constraints are infeasible: {names} {fault}. Loosen or drop one.")


def _stalled(cause: str) -> SigsymError:
    return SigsymError(
        f"The solver did not reach an optimum: {cause}. "
        "Lower the level, use more paths or a ridge, or loosen the constraints."
    )
