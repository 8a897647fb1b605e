"""An exact answer as formulas, as numbers and as series."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from sigsym.algebra.fields.balls import Balls, as_float, precisely
from sigsym.algebra.fields.field import Element, Field
from sigsym.algebra.fields.laurent import NoSeries, series_of
from sigsym.algebra.parameters import exact, symbols_in
from sigsym.algebra.scalars import to_sympy
from sigsym.errors import SigsymError


class Point(NamedTuple):
    """The unknowns, the objective's value, and the constraints' multipliers."""

    theta: Sequence[Any]
    value: Any
    prices: dict[str, Any]

    @property
    def flat(self) -> list[Any]:
        return [*self.theta, self.value, *self.prices.values()]

    def like(self, flat: Sequence[Any]) -> "Point":
        count = len(self.theta)
        prices = dict(zip(self.prices, flat[count + 1 :], strict=True))
        return Point(flat[:count], flat[count], {name: x for name, x in prices.items() if x != 0})


class TooLarge(SigsymError):
    """The formulas are beyond the limit. Their numbers and their series are not."""


class Formulas:
    """An exact answer that is written out."""

    def __init__(self, point: Point) -> None:
        self._shape, self._expressions = point, [exact(x) for x in point.flat]
        self.definitions: dict[sp.Symbol, sp.Expr] = {}

    @cached_property
    def symbols(self) -> set[sp.Symbol]:
        found = symbols_in([*self._expressions, *self.definitions.values()])
        return found - self.definitions.keys()

    def short(self) -> Point:
        """The formulas, in the symbols of `definitions` too."""
        return self._shape

    def written(self) -> Point:
        short = self.short()
        return short.like([to_sympy(x).xreplace(self.definitions) for x in short.flat])

    def numbers(self, values: Mapping[str, Any]) -> Point:
        """Right to the last digit. A 0/0 is `Imprecise`."""

        def work(bits: int) -> list[float]:
            with (field := Balls(bits, {**values, **self.definitions})).active():
                found = self._solved(list(map(field.of, self._expressions)), field)
                return [as_float(field.settled(x, 20)) for x in found]

        return self._shape.like(precisely(work))

    def series(self, symbol: sp.Symbol, variable: sp.Expr, order: int) -> Point:
        """The powers below `order` of `variable`, which is the symbol or one over it."""
        x = sp.Dummy(positive=True)
        inside = {key: value for key, value in self.definitions.items() if value.has(symbol)}
        there = {symbol: x if variable == symbol else 1 / x}
        given = [expr.xreplace(inside).xreplace(there) for expr in self._expressions]
        try:
            found = series_of(given, self._solved, x, order)
        except NoSeries:
            return self._series_by_sympy(there, x, variable, order)
        sums = (sp.Add(*(c * variable**k for k, c in terms.items())) for terms in found)
        return self._shape.like([total.xreplace(self.definitions) for total in sums])

    def _series_by_sympy(self, there: Any, x: sp.Symbol, variable: sp.Expr, order: int) -> Point:
        """Slow, but it takes roots and logarithms."""
        point = self.written()
        try:
            found = [sp.series(f.xreplace(there), x, 0, order).removeO() for f in point.flat]
        except (sp.PoleError, NotImplementedError):
            found = [sp.nan]
        if any(
            f.has(sp.nan) or any(e.exp.subs(x, 0).is_infinite for e in f.atoms(sp.exp))
            for f in found
        ):
            raise SigsymError(f"These formulas have no series in powers of {variable}.")
        return point.like([f.xreplace({x: variable}) for f in found])

    def _solved(self, elements: list[Element], field: Field) -> list[Element]:
        return elements
