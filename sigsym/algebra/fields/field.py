"""What turns sympy expressions into the elements of a field."""

import operator
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import sympy as sp

Element: TypeAlias = Any
"""Has the operators `+ - * /` and `**` by an integer."""


class Field(ABC):
    def __init__(self) -> None:
        self._known: dict[Any, Element] = {}

    @abstractmethod
    def rational(self, numerator: int, denominator: int = 1) -> Element: ...

    @abstractmethod
    def atom(self, expr: sp.Expr) -> Element:
        """What is no sum, product, whole power or rational number."""

    @abstractmethod
    def is_zero(self, x: Element) -> bool:
        """Whether it is sure to be."""

    def of(self, expr: Any) -> Element:
        """The value of an exact scalar. A part that recurs is worked out once."""
        if isinstance(expr, int | Fraction):
            return self.rational(expr.numerator, expr.denominator)
        if (known := self._known.get(expr)) is None:
            if expr.is_Rational:
                known = self.rational(expr.p, expr.q)
            elif expr.is_Add or expr.is_Mul:
                known = reduce(
                    operator.add if expr.is_Add else operator.mul, map(self.of, expr.args)
                )
            elif expr.is_Pow and expr.exp.is_Integer:
                known = self.of(expr.base) ** int(expr.exp)
            else:
                known = self.atom(expr)
            self._known[expr] = known
        return known
