"""What a constraint on a hedge may consult as it is lowered, and constraints stated in cvxpy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import sympy as sp

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.hedging.shortfall import CAPITAL, Shortfall
from sigsym.programs.lowering.market import Setting
from sigsym.programs.solving.constraints import Rows


@dataclass(frozen=True)
class HedgeSetting(Setting):
    """With the parts of the shortfall, and whether its capital is an indifference price."""

    shortfall: Shortfall
    prices_capital: bool
    means: Floats | None = None
    """Of the shortfall's columns, if the fit has removed their drift."""

    @classmethod
    def of(cls, setting: Setting, shortfall: Shortfall, prices_capital: bool) -> HedgeSetting:
        given = {field.name: getattr(setting, field.name) for field in fields(setting)}
        given.update(shortfall=shortfall, prices_capital=prices_capital)
        return cls(**given)

    def amount(self, symbol: sp.Symbol) -> float:
        """The value of a symbol that the problem gives."""
        is_kept = symbol in self.position
        return (
            float(self.values[self.position[symbol]])
            if is_kept
            else self.number(str(symbol), symbol)
        )


class NotHere(SigsymError):
    """A constraint reads an unknown that this problem does not have."""


class Variables:
    """The unknowns as cvxpy expressions, for a constraint that is a function of them.

    >>> import sigsym as ss
    >>> X, market = 1 + ss.word("2"), ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> problem = ss.Problem(X**2, level=0, constraints=[lambda u: [u.capital <= 1]])
    >>> round(problem.solve(market).capital, 4)  # 1.04 without the constraint
    1.0
    """

    def __init__(self, setting: HedgeSetting, theta: cp.Expression) -> None:
        self._setting, self._terms, self._theta = setting, setting.shortfall, theta

    def __getitem__(self, symbols: Any) -> cp.Expression:
        """One of `problem.unknowns`, or a list of them."""
        position = self._setting.position
        if isinstance(symbols, Iterable) and not isinstance(symbols, str):
            symbols = list(symbols)
            if all(symbol in position for symbol in symbols):
                return self._theta[[position[symbol] for symbol in symbols]]
            return cp.hstack([self[symbol] for symbol in symbols])
        if symbols in position:
            return self._theta[position[symbols]]
        if symbols in self._setting.substituted:
            return cp.Constant(self._setting.amount(symbols))
        raise NotHere(f"{symbols!r} is not one of problem.unknowns.")

    @property
    def capital(self) -> cp.Expression:
        """The capital `p0`, in fractions of the spot."""
        if self._setting.prices_capital:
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
        if not any(len(w) != 1 for w in self._terms.words) and self._terms.policy.keeps_limits:
            raise NotHere(
                "With LinearCosts the hedge is a band, which has no coefficients to constrain. "
                "Use PositionLimit, or leave that constraint out."
            )
        return self[[s for each in self._terms.coefficients for s in each.values()]]

    @property
    def strategy(self) -> cp.Expression:
        """The coefficients `l_w` of the position, if the problem has no speed."""
        if self._terms.speeds:
            raise NotHere("This problem trades at a speed. Use u.speed and u.initial_position.")
        return self.coefficients

    @property
    def speed(self) -> cp.Expression:
        """The coefficients `v_w` of the speed, if the problem has one."""
        self._need_speed()
        return self.coefficients

    @property
    def initial_position(self) -> cp.Expression:
        """The units `h0` held at first of each asset, if the problem has a speed."""
        self._need_speed()
        return self[self._terms.initial_positions]

    def _need_speed(self) -> None:
        if not self._terms.speeds:
            raise NotHere("This problem has no speed. Add costs or an initial position.")


class Stated(Rows):
    """The cvxpy constraints that a function of the `Variables` returns."""

    def __init__(
        self, name: str, setting: HedgeSetting, state: Callable[[Variables], Any], unit: float = 1
    ) -> None:
        super().__init__(name, lambda theta: state(Variables(setting, theta)), unit)
