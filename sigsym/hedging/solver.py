"""Newton's method. Each step is a small cvxpy problem that carries the constraints."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.monomials import Indices
from sigsym.hedging.objectives import Objective
from sigsym.hedging.quadratic_model import Model

MOST_STEPS = 200
MOST_ROUNDS = 500
ATTEMPTS = (1e-6, 1.0, 1e-3, 1e-9)
"""The coordinates in which a step is posed, until one of them is optimal."""
SETTLED = 1e-9
"""Newton's method stops when a step promises less than this share of the objective's size."""


class Rule(ABC):
    """A constraint, lowered. It joins the cvxpy problem only once it has been broken."""

    name: str

    @abstractmethod
    def tighten(self, theta: Floats, thorough: bool) -> bool:
        """Whether `theta` breaks a part of the constraint that `rows` left out, and now adds."""

    @abstractmethod
    def rows(self, theta: cp.Expression) -> list[cp.Constraint]: ...

    def allows(self, theta: Floats) -> bool:
        """Whether `theta` is sure to meet the rows that are in force."""
        variable = cp.Variable(len(theta), value=theta)
        return all(_holds(row, variable) for row in self.rows(variable))

    def by_bound(self, duals: Floats) -> Floats:
        """From the multiplier of each row, that of each bound that the user gave."""
        return duals

    def resume(self, earlier: "Rule") -> None:  # noqa: B027 (most rules find their rows at once)
        """Begin with the rows that the same constraint had in a problem that is nearly this one."""


class Unbounded(SigsymError):
    """The objective falls without limit along `direction`."""

    def __init__(self, direction: Floats) -> None:
        super().__init__("The objective has no least value. Add a constraint.")
        self.direction = direction


class Stalled(SigsymError):
    """The solver failed, on a problem that may well have an optimum."""

    @classmethod
    def because(cls, cause: str) -> "Stalled":
        return cls(
            f"The solver did not reach an optimum: {cause}. "
            "Lower the level, use more paths or a ridge, or loosen the constraints."
        )


@dataclass
class Solver:
    """Minimises objectives over the symbols numbered in `free`.

    `size` is a typical value of the objective, to which tolerances are relative. A value below
    `floor` means that the objective is unbounded.
    """

    free: Indices
    rules: Sequence[Rule]
    size: float
    floor: float = -np.inf
    settled: float = SETTLED
    duals: dict[Rule, list[Floats]] = field(default_factory=dict)
    """The multipliers of each rule's rows at the last step, in units of the objective."""

    def minimise(self, stages: Sequence[Objective], theta: Floats, thorough: bool = True) -> Floats:
        """The optimum of the last stage, reached through the others from any start.

        Unless `thorough`, limits hold only on the paths that are watched.
        """
        first, *sharper = stages
        for _ in range(MOST_STEPS):
            # New rows move the point far, which only the smoothest stage recovers from quickly.
            theta = self._descend(first, theta, feasible=False)
            if thorough and self._tighten(theta, thorough):
                continue
            for stage in sharper:
                theta = self._descend(stage, theta, feasible=True)
            if not (thorough and sharper and self._tighten(theta, thorough)):
                return theta
        raise Stalled.because("the limits were still broken somewhere")

    def multipliers(self) -> dict[Rule, Floats]:
        """For each constraint that binds, how fast what was minimised falls as it is loosened."""
        duals = {rule: np.abs(np.concatenate(found)) for rule, found in self.duals.items()}
        binding = {rule: np.where(x > 1e-6 * self.size, x, 0) for rule, x in duals.items()}
        return {rule: rule.by_bound(x) for rule, x in binding.items() if x.any()}

    def _tighten(self, theta: Floats, thorough: bool) -> bool:
        return any([rule.tighten(theta, thorough) for rule in self.rules])  # noqa: C419 (ask all)

    def _descend(self, objective: Objective, theta: Floats, feasible: bool) -> Floats:
        for _ in range(MOST_STEPS):
            gradient, hessian = objective.derivatives(theta)
            step = self._step(theta, gradient, hessian)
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

    def _step(self, theta: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """The step to the least point of the objective's convex quadratic model."""
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise Stalled.because("the objective overflowed")
        model = Model.of(theta, self.free, gradient / self.size, hessian / self.size)
        for _ in range(MOST_ROUNDS):
            step, bounded = self._solve(model)
            if not self._tighten(theta + step, False):
                if not bounded:
                    raise Unbounded(step)
                return step
        raise Stalled.because("the limits were still broken somewhere")

    def _solve(self, model: Model) -> tuple[Floats, bool]:
        """The model's best step with the rows in force; or, if there is none, a very long one."""
        for evenness in ATTEMPTS:
            objective, step = model.posed(evenness, from_newton=not self.duals)
            rows = {rule: found for rule in self.rules if (found := rule.rows(model.theta + step))}
            status = _status(objective, rows.values())
            if status == cp.OPTIMAL:
                self.duals = {
                    rule: [self.size * _dual(row) for row in found] for rule, found in rows.items()
                }
                return step.value, True
            if status == cp.UNBOUNDED and model.tilt.any():
                return -1e9 * model.tilt, False
        if status.startswith(cp.INFEASIBLE):
            raise _conflict(rows)
        raise Stalled.because(f"cvxpy's status was {status}")


def _holds(row: cp.Constraint, variable: cp.Variable) -> bool:
    """cvxpy evaluates an atom outside its domain too, where `inv_pos(-11)` is below any bound."""
    if any(other is not variable for other in row.variables()):
        return False
    domain = [condition for side in row.args for condition in side.domain]
    with np.errstate(all="ignore"):
        try:
            return all(condition.value(tolerance=0) for condition in [*domain, row])
        except (ValueError, NotImplementedError):  # Then the solver must be the judge.
            return False


def _dual(row: cp.Constraint) -> Floats:
    value = row.dual_value
    return np.ravel(0.0 if value is None else value[0] if isinstance(value, list) else value)


def _status(objective: cp.Expression, rows: Any) -> str:
    """Clarabel aims at 1e-10, and short of that only its usual 1e-8 counts as optimal.

    On a cone, aiming so high can end in a numerical error. It then starts again and aims at 1e-8.
    """
    constraints = [row for found in rows for row in found]
    names = "tol_gap_abs", "tol_gap_rel", "tol_feas"
    least = {f"reduced_{name}": 1e-8 for name in names}
    for aim in (1e-10, 1e-8):
        problem = cp.Problem(cp.Minimize(objective), constraints)
        if not problem.variables():
            return str(cp.OPTIMAL if all(row.value() for row in constraints) else cp.INFEASIBLE)
        settings = dict[str, Any](dict.fromkeys(names, aim) | least)
        settings |= {"direct_solve_method": "faer", "max_threads": 1}
        # `problem.solve` would warn of what the status says, and no thread can safely mute that.
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts=settings)
        found = chain.invert(chain.solve_via_data(problem, data, solver_opts=settings), inverse)
        if found.status != cp.SOLVER_ERROR:
            problem.unpack(found)
            return str(cp.OPTIMAL if problem.status == cp.OPTIMAL_INACCURATE else problem.status)
    return str(cp.SOLVER_ERROR)


def _conflict(rows: dict[Rule, list[cp.Constraint]]) -> SigsymError:
    """Name a set of constraints that cannot all hold, from which none can be left out."""
    for rule in list(rows):
        others = {other: found for other, found in rows.items() if other is not rule}
        if _status(cp.Constant(0), others.values()).startswith(cp.INFEASIBLE):
            rows = others
    names = " and ".join(rule.name for rule in rows)
    fault = "cannot hold at once" if len(rows) > 1 else "cannot hold in this problem"
    return SigsymError(f"The constraints are infeasible: {names} {fault}. Loosen or drop one.")
