"""Constraints on the unknowns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.shortfall import CAPITAL, Shortfall
from sigsym.hedging.solver import Rule


@dataclass(frozen=True)
class Setting:
    """What a constraint may consult as it is lowered."""

    shortfall: Shortfall
    lowered: Lowered


class Variables:
    """The unknowns as cvxpy expressions."""

    def __init__(self, setting: Setting, theta: cp.Expression) -> None:
        self._setting, self._theta = setting, theta

    def __getitem__(self, symbols: Any) -> cp.Expression:
        """One of `problem.unknowns`, or a list of them."""
        monomials = self._setting.lowered.monomials
        many = isinstance(symbols, Iterable)
        try:
            return self._theta[monomials.indices(symbols) if many else monomials.position[symbols]]
        except KeyError as error:
            raise SigsymError(f"{error} is not one of problem.unknowns.") from None

    @property
    def capital(self) -> cp.Expression:
        return self[CAPITAL]

    @property
    def strategy(self) -> cp.Expression:
        """The coefficients of the words, shortest first, asset after asset."""
        return self[[s for each in self._setting.shortfall.coefficients for s in each.values()]]


class Constraint(ABC):
    @abstractmethod
    def lower(self, setting: Setting) -> Rule: ...


class Stated(Rule):
    """A rule that is a few cvxpy constraints, all added when one of them is broken."""

    def __init__(self, name: str, setting: Setting, state: Callable[[Variables], Any]) -> None:
        self.name, self._setting, self._state = name, setting, state
        self._in_force = False

    def tighten(self, theta: Floats) -> bool:
        if self._in_force:
            return False
        variable = cp.Variable(len(theta), value=theta)
        rows = self._stated(variable)
        has_others = any(v is not variable for row in rows for v in row.variables())
        self._in_force = has_others or not all(row.value(tolerance=0) for row in rows)
        return self._in_force

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return self._stated(theta) if self._in_force else []

    def _stated(self, theta: cp.Expression) -> list[cp.Constraint]:
        stated = self._state(Variables(self._setting, theta))
        rows = list(stated) if isinstance(stated, list | tuple) else [stated]
        for row in rows:
            if not isinstance(row, cp.Constraint):
                raise SigsymError(f"{self.name} must give cvxpy constraints, not {row!r}.")
            if not row.is_dcp():
                raise SigsymError(
                    f"{self.name} is not convex by cvxpy's rules. "
                    "Write it as convex <= concave, or affine == affine."
                )
        return rows


@dataclass(frozen=True)
class CoefficientBound(Constraint):
    """`‖coefficients‖ ≤ bound`, in the norm 1, 2 or `math.inf`."""

    bound: float
    norm: float = 2

    def __post_init__(self) -> None:
        checks.number("bound", self.bound, least=0)
        if self.norm == "inf":  # type: ignore[comparison-overlap]
            object.__setattr__(self, "norm", math.inf)
        checks.one_of("norm", self.norm, (1, 2, math.inf))

    def lower(self, setting: Setting) -> Rule:
        bound = float(self.bound)
        return Stated(repr(self), setting, lambda u: cp.norm(u.strategy, self.norm) <= bound)
