"""Floats of any precision, each of which counts as the shortest decimal that identifies it."""

import numbers
from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath import libmp

from sigsym import limits


def shortest(x: numbers.Real) -> str:
    """The shortest decimal that rounds to the finite `x` at the precision of `x`.

    >>> shortest(sp.Float("0.1", 5)), shortest(1 + sp.Float("1e-20", 30))
    ('0.1', '1.00000000000000000001')
    """
    if hasattr(x, "dtype"):  # numpy's, which the algebra does not import
        return str(x)
    if (binary := getattr(x, "_mpf_", None)) is None:
        return repr(float(x))
    *_, exponent, used = binary
    # A number of mpmath's does not say at which precision it was made.
    bits = x._prec if isinstance(x, sp.Float) else max(used, 53)
    if bits == 53 and abs(exponent + used) < 1000:
        return repr(float(x))
    size = 0.302 * (abs(exponent + used) + bits)
    limits.check("digits", size, "This float", "Round it, or write it as an expression.")
    texts = (libmp.to_str(binary, digits) for digits in range(1, libmp.repr_dps(bits) + 2))
    return str(next(t for t in texts if libmp.from_str(t, bits, libmp.round_nearest) == binary))


def faithful(x: numbers.Real) -> float | Fraction:
    """A Python float that counts as the same decimal as `x`, or else that decimal, exactly."""
    text = shortest(x)
    double, exact = float(text), Fraction(text)
    return double if Fraction(repr(double)) == exact else exact


def in_doubles(expr: Any) -> Any:
    """The expression with its floats rounded to double precision."""
    return expr.xreplace({x: sp.Float(float(x)) for x in expr.atoms(sp.Float)})
