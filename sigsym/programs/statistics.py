"""What can be taken of a functional over a market: its mean, its variance, or a risk."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import symbols_in
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.programs.losses import Loss, expectation
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.lowering.market import Setting
from sigsym.programs.printing import Style
from sigsym.programs.solving.objectives import Criterion, MeanSquare, PlainMean, Start


@dataclass(frozen=True, eq=False)
class Statistic(ABC):
    f: Functional

    @abstractmethod
    def written(self, style: Style) -> str: ...

    @abstractmethod
    def formula(self, expectation: Callable[[Functional], sp.Expr]) -> sp.Expr:
        """Its value, as a polynomial in the symbols."""

    @abstractmethod
    def columns(self, setting: Setting) -> Columns:
        """The numbers that it needs of the market."""

    @abstractmethod
    def criterion(self, columns: Columns, setting: Setting, theta: Floats, std: float) -> Criterion:
        """Itself in those numbers, near `theta`, where `f` has the standard deviation `std`."""

    def given(self, values: Mapping[sp.Symbol, Any]) -> Self:
        """With those values for symbols."""
        return replace(self, f=self.f.subs(values)) if values else self

    @property
    def moments(self) -> tuple[Any, Any, Any, Any]:
        """It is `a + b·E f + c·E f² + d·(E f)²`, and these are `a` to `d`."""
        raise SigsymError(
            f"{self.written(Style())} has no closed form, since it is not quadratic. Use solve."
        )


class Mean(Statistic):
    moments = 0, 1, 0, 0

    def written(self, style: Style) -> str:
        is_certain = not self.f.degree
        return style(self.f) if is_certain else expectation(style(self.f), style.latex)

    def formula(self, expectation: Callable[[Functional], sp.Expr]) -> sp.Expr:
        return expectation(self.f)

    def columns(self, setting: Setting) -> Columns:
        monomials = setting.monomials(self.f)
        return Columns(monomials, setting.market.means(monomials), np.empty((0, len(monomials))))

    def criterion(self, columns: Columns, setting: Setting, theta: Floats, std: float) -> Criterion:
        return Criterion(PlainMean(columns.monomials, columns.mean), 0)


class Variance(Statistic):
    moments = 0, 0, 1, -1

    def written(self, style: Style) -> str:
        inner = style(self.f)
        return rf"\operatorname{{Var}}\left({inner}\right)" if style.latex else f"Var({inner})"

    def formula(self, expectation: Callable[[Functional], sp.Expr]) -> sp.Expr:
        return expectation(self.f**2) - expectation(self.f) ** 2

    def columns(self, setting: Setting) -> Columns:
        return setting.market.columns(setting.monomials(self.f))

    def criterion(self, columns: Columns, setting: Setting, theta: Floats, std: float) -> Criterion:
        return Criterion(MeanSquare(columns, centred=True), 1)


@dataclass(frozen=True, eq=False)
class Risk(Statistic):
    """With a `capital`, an unknown that `f` subtracts, it is the price of that risk."""

    loss: Loss
    capital: sp.Symbol | None = None

    def written(self, style: Style) -> str:
        loss = self.loss.given(style.names(symbols_in([*vars(self.loss).values()])))
        risk = loss.written(style(self.f), style.latex)
        if self.capital is None:
            return risk
        price = loss.price(hole := sp.Symbol("HOLE"), self.capital)
        return (sp.latex if style.latex else str)(price).replace(hole.name, risk)

    def formula(self, expectation: Callable[[Functional], sp.Expr]) -> sp.Expr:
        powers = (a * self.f**k for k, a in enumerate(self.loss.polynomial) if a)
        value = expectation(Functional.sum(powers))
        return value if self.capital is None else self.loss.price(value, self.capital)

    def columns(self, setting: Setting) -> Columns:
        return setting.market.columns(setting.monomials(self.f), self.loss)

    def criterion(self, columns: Columns, setting: Setting, theta: Floats, std: float) -> Criterion:
        capital = None if self.capital is None else setting.position[self.capital]
        return self.loss.lower(columns, Start(theta, std, capital))

    def given(self, values: Mapping[sp.Symbol, Any]) -> Self:
        return replace(super().given(values), loss=self.loss.given(values))

    @property
    def moments(self) -> tuple[Any, Any, Any, Any]:
        if self.loss.prices_by_indifference or self.loss.degree != 2:
            return super().moments
        a, b, c = self.loss.polynomial
        return a, b, c, 0
