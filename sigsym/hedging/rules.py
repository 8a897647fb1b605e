"""What a constraint may consult as it is lowered, and constraints stated in cvxpy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.shortfall import CAPITAL, Shortfall
from sigsym.hedging.solver import Rule
from sigsym.paths.source import Source


@dataclass(frozen=True)
class Setting:
    shortfall: Shortfall
    lowered: Lowered
    means: Callable[[Sequence[Functional]], Floats]
    """The market's expectation of each functional."""
    paths: Source | None


class NotHere(SigsymError):
    """A constraint reads an unknown that this problem does not have."""


class Variables:
    """The unknowns as cvxpy expressions, for a constraint that is a function of them."""

    def __init__(self, setting: Setting, theta: cp.Expression) -> None:
        self._terms, self._monomials = setting.shortfall, setting.lowered.monomials
        self._theta = theta

    def __getitem__(self, symbols: Any) -> cp.Expression:
        """One of `problem.unknowns`, or a list of them."""
        try:
            if isinstance(symbols, Iterable):
                return self._theta[self._monomials.indices(symbols)]
            return self._theta[self._monomials.position[symbols]]
        except KeyError as error:
            raise NotHere(f"{error} is not one of problem.unknowns.") from None

    @property
    def capital(self) -> cp.Expression:
        problem = self._terms.problem
        if problem.capital is None and problem.loss.prices_by_indifference:
            raise NotHere("The indifference price is no unknown to constrain. Pass capital=.")
        return self[CAPITAL]

    @property
    def basket(self) -> cp.Expression:
        """The weights of the basket, in its order."""
        if not self._terms.weights:
            raise NotHere("A constraint reads the basket, and there is none. Pass basket=.")
        return self[self._terms.weights]

    @property
    def coefficients(self) -> cp.Expression:
        """Those of the strategy or of the speed: shortest words first, asset after asset."""
        return self[[s for each in self._terms.coefficients for s in each.values()]]

    @property
    def strategy(self) -> cp.Expression:
        if self._terms.speeds:
            raise NotHere("This problem trades at a speed. Use u.speed and u.initial_position.")
        return self.coefficients

    @property
    def speed(self) -> cp.Expression:
        self._need_speed()
        return self.coefficients

    @property
    def initial_position(self) -> cp.Expression:
        self._need_speed()
        return self[self._terms.initial_positions]

    def _need_speed(self) -> None:
        if not self._terms.speeds:
            raise NotHere("This problem has no speed. Add costs or an initial position.")


class Stated(Rule):
    """A few cvxpy constraints, all added when one of them is broken."""

    def __init__(self, name: str, setting: Setting, state: Callable[[Variables], Any]) -> None:
        self.name, self._setting, self._state = name, setting, state
        self._in_force = False

    def tighten(self, theta: Floats, thorough: bool) -> bool:
        if self._in_force:
            return False
        self._in_force = True
        self._in_force = not self.allows(theta)
        return self._in_force

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return self._stated(theta) if self._in_force else []

    def _stated(self, theta: cp.Expression) -> list[cp.Constraint]:
        stated = self._state(Variables(self._setting, theta))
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
