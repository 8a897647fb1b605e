"""Lowered constraints that are a few rows of cvxpy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.backend import status_of
from sigsym.programs.solving.coordinates import Coordinates

HOLDS = 1e-4
"""Another solver's answer may break a constraint by this share of its size."""


class LinearRows(NamedTuple):
    """`matrix @ θ ≤ bounds`, with `=` in the rows that `is_equality` marks."""

    matrix: Floats
    bounds: Floats
    is_equality: NDArray[np.bool_]

    @classmethod
    def stacked(cls, parts: Iterable[LinearRows], size: int) -> LinearRows:
        empty = np.empty((0, size)), np.empty(0), np.empty(0, bool)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def normalised(self, point: Floats, axes: Floats) -> tuple[Floats, Floats, Floats]:
        """The rows in `y`, for `θ = point + axes @ y`, over their norms; and those norms.

        A row that does not depend on `y` keeps only the sign of its bound.
        """
        A, b, sizes = self.matrix @ axes, self.bounds - self.matrix @ point, np.abs(self.matrix)
        b[np.abs(b) <= 1e-14 * (sizes @ np.abs(point))] = 0
        norms = np.linalg.norm(A, axis=1)
        norms[norms <= 1e-14 * (sizes @ np.linalg.norm(axes, axis=1))] = 0
        divisors = np.where(norms > 0, norms, np.inf)
        return A / divisors[:, None], np.where(norms > 0, b / divisors, np.sign(b)), norms


class LazyConstraint(ABC):
    """A constraint, lowered. It may stay out of the cvxpy problem until it has been broken."""

    name: str
    is_internal = False
    """Whether the library added it, so that it is never named and has no shadow price."""
    equalities: Floats | None = None
    """The matrix of its rows, if they are linear equalities."""
    reach: Floats | None = None
    """How far each symbol must move, alone and from zero, to matter as much as the bound does."""

    @abstractmethod
    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        """The rows that are in force."""

    def linear_rows(self, size: int) -> LinearRows | None:
        """The rows in force, for a `θ` of that size. None if they are not all linear."""
        theta = cp.Variable(size, value=np.zeros(size))
        rows, parts = self.rows(theta), []
        for row in rows:
            is_equality = isinstance(row, cp.constraints.Equality)
            is_plain = is_equality or isinstance(row, cp.constraints.Inequality)
            if not (is_plain and row.expr.is_affine() and all(x is theta for x in row.variables())):
                return None
            bounds, gradient = -np.ravel(row.expr.value, order="F"), row.expr.grad.get(theta, 0)
            matrix = gradient.toarray().T if hasattr(gradient, "toarray") else gradient
            shape = len(bounds), size
            parts.append(
                LinearRows(np.broadcast_to(matrix, shape), bounds, np.full(shape[0], is_equality))
            )
        return LinearRows.stacked(parts, size)

    def internal(self) -> Self:
        self.is_internal = True
        return self

    def include(self) -> bool:
        """Put all its rows in force, if they are few. Whether that adds any."""
        return False

    def tighten(self, theta: Floats, thorough: bool) -> bool:
        """Whether `theta` breaks a part of the constraint that `rows` left out, and now adds."""
        return False

    def posed(self, at: Coordinates, free: Indices) -> list[cp.Constraint]:
        """All of its rows."""
        return self.rows(at.theta)

    def allows(self, theta: Floats) -> bool:
        """Whether `theta` is sure to meet the rows that are in force."""
        variable = cp.Variable(len(theta), value=theta)
        return all(_holds(row, variable) for row in self.rows(variable))

    def nearly_holds(self, theta: Floats, scales: Floats) -> bool:
        """Whether all of it holds at `theta`, or would if each entry moved by `HOLDS` of its size.

        That size is its value plus its scale, which is no more than matters to this constraint.
        """
        scales = scales if self.reach is None else np.minimum(scales, self.reach)
        near = Coordinates(
            theta, np.diag(HOLDS * (np.abs(theta) + scales)), cp.Variable(len(theta))
        )
        self.include()
        if (rows := self.linear_rows(len(theta))) is not None:
            excess = rows.matrix @ theta - rows.bounds
            allowed = np.abs(rows.matrix) @ np.diag(near.axes)
            return bool((np.where(rows.is_equality, np.abs(excess), excess) <= allowed).all())
        within = [*self.posed(near, np.arange(len(theta))), cp.abs(near.variable) <= 1]
        if self.allows(theta):
            return True
        if status_of(cp.Constant(0), within) != cp.OPTIMAL:
            return False
        # The solver that says so may be the one whose answer is in doubt.
        return all(np.max(row.violation()) <= HOLDS for row in within)

    def prices(self, duals: Floats, least: float) -> Floats:
        """From the multiplier of each row, that of each bound. Below `least`, a row is slack."""
        return np.where(np.abs(duals) > least, np.abs(duals), 0)

    def resume(self, earlier: LazyConstraint) -> None:  # noqa: B027 (most find their rows at once)
        """Begin with the rows that the same constraint had in a problem that is nearly this one."""


class Rows(LazyConstraint):
    """The cvxpy constraints that a function of `θ` returns, all added when one is broken.

    The bound rises by `unit` when the right side of a row rises by 1.
    """

    def __init__(
        self,
        name: str,
        state: Callable[[cp.Expression], Any],
        unit: float = 1,
        reach: Floats | None = None,
    ) -> None:
        self.name, self._state, self._unit, self._in_force = name, state, unit, False
        self.reach, self._linear = reach, list[LinearRows | None]()

    def tighten(self, theta: Floats, thorough: bool) -> bool:
        if self._in_force:
            return False
        self._in_force = True
        self._in_force = not self.allows(theta)
        return self._in_force

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return self._stated(theta) if self._in_force else []

    def include(self) -> bool:
        was_in_force, self._in_force = self._in_force, True
        return not was_in_force

    def linear_rows(self, size: int) -> LinearRows | None:
        if self._in_force and not self._linear:
            self._linear = [super().linear_rows(size)]
        return self._linear[0] if self._in_force else LinearRows.stacked([], size)

    def posed(self, at: Coordinates, free: Indices) -> list[cp.Constraint]:
        return self._stated(at.theta)

    def prices(self, duals: Floats, least: float) -> Floats:
        return super().prices(duals, least) / self._unit

    def _stated(self, theta: cp.Expression) -> list[cp.Constraint]:
        stated = self._state(theta)
        rows = list(stated) if isinstance(stated, list | tuple) else [stated]
        for row in rows:
            if not isinstance(row, cp.Constraint):
                raise SigsymError(f"{self.name} must give cvxpy constraints, not {row!r}.")
            if any(parameter.value is None for parameter in row.parameters()):
                raise SigsymError(f"{self.name} has a cvxpy Parameter with no value. Give it one.")
            if (
                isinstance(row, cp.FiniteSet)
                or cp.Problem(cp.Minimize(0), [row]).is_mixed_integer()
            ):
                raise SigsymError(
                    f"{self.name} is not convex: a FiniteSet or an integer or boolean variable "
                    "allows only separate values. Solve once for each choice, with ==."
                )
            if not row.is_dcp():
                raise SigsymError(
                    f"{self.name} is not convex by cvxpy's rules. "
                    "Write it as convex <= concave, or affine == affine."
                )
        return rows


@dataclass(eq=False)
class Equalities(LazyConstraint):
    """`equalities @ θ = right`. `rates` is how `right` moves with the bound, if the bound can."""

    name: str
    equalities: Floats = field()
    right: Floats
    rates: Floats | None

    def __post_init__(self) -> None:
        self.reach = reach_of(
            np.linalg.norm(self.right).item(), np.linalg.norm(self.equalities, axis=0)
        )

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return [self.equalities @ theta == self.right] if len(self.right) else []

    def linear_rows(self, size: int) -> LinearRows:
        return LinearRows(self.equalities, self.right, np.ones(len(self.right), bool))

    def prices(self, duals: Floats, least: float) -> Floats:
        if self.rates is None or np.abs(duals).max() <= least:
            return np.zeros(1)
        return np.array([abs(duals @ self.rates)])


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


def reach_of(bound: float, effects: Floats) -> Floats | None:
    """From what a unit of each symbol does. It is infinite where that is nothing."""
    reach: Floats = np.divide(abs(bound), effects, np.full(len(effects), np.inf), where=effects > 0)
    return reach if bound else None


def equalities_of(constraints: Iterable[LazyConstraint], size: int) -> Floats:
    """The matrix of all their linear equalities, in `size` symbols."""
    found = (c.equalities for c in constraints if c.equalities is not None)
    return np.vstack([np.empty((0, size)), *found])


def one_or_each(prices: Floats) -> float | tuple[float, ...]:
    """A constraint's shadow prices, as a user sees them."""
    return float(prices[0]) if len(prices) == 1 else tuple(prices.tolist())
