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
MOST_ROUNDS = 500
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

    def shadow_price(self, duals: Floats) -> Any:
        return float(duals[0]) if len(duals) == 1 else tuple(duals.tolist())


class Unbounded(SigsymError):
    """The objective falls without limit along `direction`."""

    def __init__(self, direction: Floats) -> None:
        super().__init__("The objective has no least value. Add a constraint.")
        self.direction = direction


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
    _answer: Floats | None = None
    duals: dict[Rule, list[Floats]] = field(default_factory=dict)
    """The multipliers of each rule's rows at the last step, in units of the objective."""

    def minimise(self, objective: Objective, theta: Floats, thorough: bool = True) -> Floats:
        """The optimum, from any start. Unless `thorough`, limits hold only on watched paths."""
        feasible = self._answer is not None and np.array_equal(theta, self._answer)
        for _ in range(MOST_STEPS):
            self._answer = theta = self._descend(objective, theta, feasible)
            if not (thorough and self._tighten(theta, thorough)):
                return theta
            feasible = False
        raise _stalled("the limits were still broken somewhere")

    def shadow_prices(self) -> dict[str, Any]:
        """For each constraint that binds, how fast the objective falls as it is loosened."""
        duals = {rule: np.abs(np.concatenate(found)) for rule, found in self.duals.items()}
        binding = {rule: np.where(x > 1e-6 * self.size, x, 0) for rule, x in duals.items()}
        return {rule.name: rule.shadow_price(x) for rule, x in binding.items() if x.any()}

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
            if promise <= SETTLED * size:
                return theta + step if objective(theta + step) <= value + SETTLED * size else theta
            while not objective(theta + length * step) <= value - 0.1 * length * promise:
                length /= 2
                if length * promise <= 1e-3 * SETTLED * size:
                    if promise <= 1e-5 * size:
                        return theta
                    raise _stalled("no step lowered the objective")
            theta = theta + length * step
        raise _stalled(f"it had not settled after {MOST_STEPS} steps")

    def _step(self, theta: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """The step to the least point of the objective's convex quadratic model."""
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise _stalled("the objective overflowed")
        if not len(self.free):
            if self._tighten(theta, False):
                self._solve(cp.Constant(0), cp.Constant(theta))
            return np.zeros_like(theta)
        spectrum = Spectrum.of(hessian[np.ix_(self.free, self.free)] / self.size)
        scale, values, vectors = spectrum.scale, np.abs(spectrum.values), spectrum.vectors
        slopes = vectors.T @ (gradient[self.free] / self.size / scale)
        curved = values > 0
        newton = -vectors[:, curved] @ (slopes[curved] / values[curved])
        # Along a direction with no curvature, a slope is rounding error or else an arbitrage.
        tilted = ~curved & (np.abs(slopes) > 1e-4)
        tilt = vectors[:, tilted] @ slopes[tilted]
        root = (vectors * np.sqrt(np.maximum(values, NULL))).T[~tilted]
        places = (self.free, np.arange(len(self.free)))
        embed = scipy.sparse.csr_array((1 / scale, places), shape=(len(theta), len(self.free)))

        move = cp.Variable(len(self.free))
        for _ in range(MOST_ROUNDS):
            # Measured from the nearer of θ and Newton's point, the answer loses no digits.
            origin = np.zeros_like(newton) if self.duals else newton
            pull = tilt + root.T @ (root @ (origin - newton))
            model = pull @ move + (cp.sum_squares(root @ move) / 2 if len(root) else 0)
            solved = self._solve(model, theta + embed @ origin + embed @ move)
            step: Floats = embed @ (origin + move.value if solved else newton - 1e9 * tilt)
            if not self._tighten(theta + step, False):
                if not solved:
                    raise Unbounded(step)
                return step
        raise _stalled("the limits were still broken somewhere")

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
