"""Coefficients in normal form: a sum of plain numbers times sympy factors.

A factor is a monomial whose own numeric coefficient is 1. A scalar with a sum in a denominator is
not expanded: it is one number times one quotient, cancelled and factored.
"""

import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy as sp

from sigsym.algebra.fields.ratios import Ratios
from sigsym.algebra.floats import faithful
from sigsym.algebra.names import renamed, renaming
from sigsym.algebra.words import Number
from sigsym.errors import SigsymError

# An int, a Fraction, a float, a numpy scalar or a sympy expression. sympy carries no types.
Scalar: TypeAlias = Any
Factor: TypeAlias = Any
Split = tuple[tuple[Factor, Number], ...]

ONE = sp.S.One
_SIMPLE = 10**5
"""The greatest denominator of a simple fraction. About one float in a million is one by chance."""
_CACHE = 1 << 14


def is_scalar(x: Any) -> bool:
    """Whether `x` is of a kind that can be a coefficient."""
    if isinstance(x, sp.Expr):
        return bool(x.is_commutative) and not x.is_Matrix
    return isinstance(x, numbers.Real) and not isinstance(x, bool)


def plain(x: Scalar) -> Number:
    """A real number as a Python int, Fraction or finite float. No digit of it is lost."""
    if type(x) is int:
        return x
    if not isinstance(x, float) and isinstance(x, numbers.Rational):
        p, q = int(x.numerator), int(x.denominator)
        return p if q == 1 else Fraction(p, q)
    if not math.isfinite(x):
        raise _not_finite(x)
    return float(x) if isinstance(x, float) else faithful(x)


def _not_finite(x: Scalar) -> SigsymError:
    return SigsymError(
        f"A coefficient must be finite, not {x}. Look for a division by zero or an overflow."
    )


def decimal(x: Number) -> int | Fraction:
    """The exact value that a number counts as: for a float, its shortest decimal.

    Where that has 15 digits or more, and a simple fraction is the same float, it is the fraction.

    >>> decimal(0.1), decimal(1 / 252)
    (Fraction(1, 10), Fraction(1, 252))
    """
    if not isinstance(x, float):
        return x
    if len(text := repr(x)) > 15 and 1 / _SIMPLE < abs(x) < _SIMPLE:
        rest, before, q = x % 1, 0, 1  # The denominators of its continued fraction.
        while rest > 1 / _SIMPLE and q <= _SIMPLE:
            (whole, rest), last = divmod(1 / rest, 1), q
            before, q = last, int(whole) * q + before
            if q <= _SIMPLE and round(x * q) / q == x:
                return Fraction(round(x * q), q)
    return Fraction(text)


def to_sympy(x: Scalar) -> Any:
    """A scalar as a sympy expression."""
    if isinstance(x, sp.Expr):
        return x
    x = plain(x)
    return sp.Float(x) if isinstance(x, float) else sp.Rational(x.numerator, x.denominator)


def without_floats(expr: Any) -> Any:
    """The expression with each float replaced by its shortest decimal."""
    return expr.xreplace({x: to_sympy(decimal(plain(x))) for x in expr.atoms(sp.Float)})


def split(x: Scalar) -> Split:
    """The normal form of a scalar, as pairs of a factor and a number.

    >>> split(3 * sp.Symbol("a") / 2)
    ((a, Fraction(3, 2)),)
    """
    if not is_scalar(x):
        raise SigsymError(
            f"A coefficient must be a real number or a sympy expression, not {x!r}. "
            "To read text, use parse."
        )
    if isinstance(x, sp.Expr) and not x.is_Number:
        return _split_expression(x)
    return ((ONE, plain(x)),) if x != 0 else ()


@lru_cache(maxsize=_CACHE)
def _split_expression(expr: Any) -> Split:
    expr = renamed(expr, renaming([expr]))
    if expr.has(sp.nan, sp.zoo, sp.AccumBounds) or _has_infinite_term(expr):
        raise _not_finite(expr)
    scale: Number = 1
    if is_quotient(expr):
        exact = _exact_polynomials(expr)
        gone = expr.atoms(sp.Float) - exact.atoms(sp.Float)
        scale = 1.0 if exact != expr and all(type(plain(x)) is float for x in gone) else 1
        field = Ratios([exact])
        try:
            expr = field.factored(field.of(exact))
        except ZeroDivisionError:
            expr = sp.nan
        if expr.has(sp.nan, sp.zoo):
            raise _not_finite(exact)
    terms = (expr,) if is_quotient(expr) else sp.Add.make_args(sp.expand(expr))
    pairs = (term.as_coeff_Mul() for term in terms)
    return tuple((factor, scale * plain(c)) for c, factor in pairs if c != 0)


def _has_infinite_term(expr: Any) -> bool:
    # Infinity is legitimate deeper down, as the limit of an integral.
    if expr.is_Add or expr.is_Mul:
        return any(map(_has_infinite_term, expr.args))
    return expr in (sp.oo, -sp.oo)


def _exact_polynomials(expr: Any) -> Any:
    """Make floats exact, but not within functions: exp(0.123*x) would get degree 123."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*map(_exact_polynomials, expr.args)) if expr.has(sp.Float) else expr
    return without_floats(expr) if expr.is_Float else expr


@lru_cache(maxsize=_CACHE)
def is_quotient(expr: Any) -> bool:
    """Whether the expression has a sum in a denominator."""
    if expr.is_Pow:
        below = expr.base.is_Add and expr.exp.is_Number and expr.exp.is_negative
        return bool(below or (expr.exp.is_Integer and is_quotient(expr.base)))
    return bool(expr.is_Add or expr.is_Mul) and any(map(is_quotient, expr.args))


def multiply(p: Factor, q: Factor) -> Split:
    """The product of two factors, which need not be a factor: √2·√2 is 2."""
    if p is ONE or q is ONE:
        return ((q if p is ONE else p, 1),)
    product = p * q
    if all(x.is_Symbol for x, _ in _powers(product)):
        return ((product, 1),)
    return split(product)


def _powers(factor: Factor) -> list[tuple[Any, int]]:
    return [
        (x.base, int(x.exp)) if x.is_Pow and x.exp.is_Integer else (x, 1)
        for x in sp.Mul.make_args(factor)
    ]


def evaluate(factor: Factor, values: dict[Any, Number]) -> Scalar:
    """A factor with numbers for some of its symbols. Monomials avoid sympy's arithmetic."""
    powers = _powers(factor)
    if all(x in values for x, _ in powers):
        try:
            return math.prod(
                values[x] ** n if n > 0 else (Fraction(1) / values[x]) ** -n for x, n in powers
            )
        except (ZeroDivisionError, OverflowError):
            raise _not_finite(f"{factor} at these values") from None
    known = {x: to_sympy(values[x]) for x in factor.free_symbols if x in values}
    return factor.subs(known) if known else factor


def join(pairs: Iterable[tuple[Factor, Number]]) -> Scalar:
    """The scalar Σ number·factor, as an int, a float or a sympy expression."""
    pairs = list(pairs)
    if not pairs:
        return 0
    if len(pairs) == 1 and pairs[0][0] is ONE and not isinstance(pairs[0][1], Fraction):
        return pairs[0][1]
    return sp.Add(*(to_sympy(c) * factor for factor, c in pairs))
