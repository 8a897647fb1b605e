"""Numbers with a proven bound on their error, so that no cancellation goes unnoticed."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import flint
import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from sigsym.algebra.fields.field import Element, Field
from sigsym.algebra.scalars import to_sympy, without_floats
from sigsym.errors import SigsymError

Result = TypeVar("Result")

FIRST_BITS, MOST_BITS = 1600, 60_000
TINY = -1100
"""A ball around zero that is smaller than 2 to this power is zero. No float is so small."""
# flint's precision is the whole process's, and so is mpmath's while sympy evaluates a function.
_TURN = threading.RLock()


class Imprecise(ArithmeticError):
    """The answer needs more digits, or more terms of a series."""


class Balls(Field):
    """At `bits` of precision, with `values` for the symbols. Those may be expressions in others."""

    def __init__(self, bits: int, values: Mapping[Any, Any]) -> None:
        super().__init__()
        self.bits, self._values = bits, values

    @contextmanager
    def active(self) -> Iterator[None]:
        """All arithmetic on its elements must be within this."""
        with _TURN, flint.ctx.workprec(self.bits):
            yield

    def rational(self, numerator: int, denominator: int = 1) -> Element:
        return arb(fmpq(numerator, denominator))

    def atom(self, expr: sp.Expr) -> Element:
        if expr.is_Symbol:
            value = self._values[expr if expr in self._values else expr.name]
            return value if isinstance(value, arb | acb) else self.of(value)
        if expr.is_Float:
            return self.of(without_floats(expr))
        if isinstance(expr, sp.exp):
            return self.of(expr.exp).exp()
        arguments = [acb(self.of(x)) for x in expr.args if isinstance(x, sp.Expr)]
        if expr.is_Pow:
            value = arguments[0] ** arguments[1]
        elif isinstance(expr, sp.Abs):
            value = acb(abs(arguments[0]))
        elif len(expr.args) == 1 and expr.func.__name__ in _FUNCTIONS:
            value = getattr(arguments[0], expr.func.__name__)()
        else:
            value = self._by_sympy(expr)
        return value.real if value.imag.is_zero() else value

    def _by_sympy(self, expr: sp.Expr) -> Element:
        """A constant or a rarer function, trusted to the digits that sympy is asked for."""
        digits, numbers = self.bits * 3 // 10, {}
        for symbol in expr.free_symbols:
            x = acb(self.of(symbol))
            numbers[symbol] = sp.Float(to_mpf(x.real), digits) + sp.I * sp.Float(
                to_mpf(x.imag), digits
            )
        parts = expr.xreplace(numbers).evalf(digits).as_real_imag()
        if not all(part.is_Number and part.is_finite for part in parts):
            raise SigsymError(f"{expr} has no finite value in numbers.")
        exact = (self.of(sp.Rational(part)) for part in parts)
        return acb(*(x * arb(1, arb(10) ** (5 - digits)) for x in exact))

    def is_zero(self, x: Element) -> bool:
        return bool(abs(x).upper() < arb(2) ** TINY)

    def is_nonzero(self, x: Element) -> bool:
        """The opposite of `is_zero`, unless neither is sure."""
        if not x.is_finite() or (x.contains(0) and not self.is_zero(x)):
            raise Imprecise
        return not x.contains(0)

    def settled(self, x: Element, digits: int) -> Any:
        """The real part as an `mpmath.mpf` with that many right digits. Zero is exact."""
        if not self.is_nonzero(x := acb(x).real):
            return mpmath.mpf(0)
        if x.rel_accuracy_bits() < 3.33 * digits + 4:
            raise Imprecise
        return to_mpf(x)


_FUNCTIONS = [
    "log",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "coth",
    "atan",
    "asinh",
    "gamma",
    "erf",
    "erfc",
]


def to_mpf(x: Element) -> Any:
    """The centre of a real ball, with all its bits."""
    mantissa, exponent = map(int, x.mid().man_exp())
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, exponent))


def precisely(work: Callable[[int], Result], first: int = FIRST_BITS) -> Result:
    """`work(bits)`, with the bits doubled for as long as it is `Imprecise`."""
    bits = first
    while 2 * bits <= MOST_BITS:
        try:
            return work(bits)
        except Imprecise:
            bits *= 2
    return work(bits)


def to_floats(expressions: Sequence[Any], values: Mapping[Any, Any]) -> list[float]:
    """Each to the last digit, however it cancels. A 0/0 is `Imprecise`."""

    def work(bits: int) -> list[float]:
        with (field := Balls(bits, values)).active():
            return [as_float(field.settled(field.of(to_sympy(x)), 20)) for x in expressions]

    return precisely(work)


def as_float(value: Any) -> float:
    if not math.isfinite(value):
        raise SigsymError(
            f"This value is {mpmath.nstr(value, 3)}, beyond the range of floating point. "
            "Use exact or precise, or check the units: 20% is 0.2."
        )
    return float(value)


def typical(symbols: Iterable[sp.Symbol], seed: int = 0, most: float = 0.12) -> dict[Any, Any]:
    """A value for each symbol, by name, at which nothing coincides. It is positive if it can be."""
    random, values = np.random.default_rng(seed), {}
    for symbol in sorted(symbols, key=str):
        size = sp.Rational(int(random.uniform(most / 10, most) * 1e6), 1_000_003)
        values[symbol if symbol.is_Dummy else symbol.name] = (
            -size if symbol.is_nonpositive else size
        )
    return values
