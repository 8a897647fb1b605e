"""Lowered constraints that are a few rows of cvxpy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.backend import status_of
from sigsym.programs.solving.coordinates import Coordinates

HOLDS = 1e-4
"""Another solver's answer may break a constraint by this share of its size."""


class LazyConstraint(ABC):
    """A constraint, lowered. It may stay out of the cvxpy problem until it has been broken."""

    name: str
    equalities: Floats | None = None
    """The matrix of its rows, if they are linear equalities."""
    reach: Floats | None = None
    """How far each symbol must move, alone and from zero, to matter as much as the bound does."""

    @abstractmethod
    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        """Those that are in force."""

    def inequalities(self) -> tuple[Floats, Floats] | None:
        """`A` and `b`, if the rows in force are known to be `A @ θ ≤ b`. They may be empty."""
        return None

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

    def nearly_holds(self, theta: Floats) -> bool:
        """Whether all of it holds at `theta`, or would if its entries moved by `HOLDS`."""
        reach = HOLDS * (np.abs(theta) + 1e-2 * np.abs(theta).max() + 1e-6)
        near = Coordinates(theta, np.diag(reach), cp.Variable(len(theta)))
        rows = [*self.posed(near, np.arange(len(theta))), cp.abs(near.variable) <= 1]
        return bool(status_of(cp.Constant(0), rows) == cp.OPTIMAL)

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
        self.reach = reach

    def tighten(self, theta: Floats, thorough: bool) -> bool:
        if self._in_force:
            return False
        self._in_force = True
        self._in_force = not self.allows(theta)
        return self._in_force

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return self._stated(theta) if self._in_force else []

    def inequalities(self) -> tuple[Floats, Floats] | None:
        return None if self._in_force else (np.empty(0), np.empty(0))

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
