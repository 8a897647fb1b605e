"""Whether a coefficient is zero for all real values of its symbols.

Zero takes a symbolic proof, and non-zero takes values at which the coefficient is certainly not
zero. A coefficient may have neither.
"""

import random
from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp
from sympy.core.assumptions import check_assumptions
from sympy.core.evalf import PrecisionExhausted

from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.errors import SigsymError

# These turn the rounding error of an argument into a value that looks exact.
_JUMPS = (sp.sign, sp.floor, sp.ceiling, sp.Heaviside, sp.Piecewise, sp.arg, sp.frac, sp.Mod)
_ATTEMPTS = 200


def is_proved_zero(c: Scalar) -> bool:
    """True only if `c` is zero wherever it is defined. False proves nothing."""
    c = to_sympy(c)
    if _is_rational_function(c):
        return bool(c == 0 if c.is_Rational else sp.cancel(c) == 0)
    if is_certainly_nonzero(c.xreplace(next(_trials(c.free_symbols), {}))):
        return False  # Much quicker than a simplification that fails.
    plain = [s for s in c.free_symbols if s.is_Symbol and s.is_real is None]
    c = c.xreplace({s: sp.Dummy(**{**s.assumptions0, "real": True}) for s in plain})
    return bool(
        sp.expand(sp.numer(sp.together(c.rewrite(sp.exp)))) == 0
        or sp.simplify(c) == 0
        or (c.is_number and c.is_algebraic and sp.minimal_polynomial(c).is_Symbol)
    )


def _is_rational_function(c: Any) -> bool:
    if c.is_Add or c.is_Mul or (c.is_Pow and c.exp.is_Integer):
        return all(map(_is_rational_function, c.args))
    return bool(c.is_Rational or c.is_Symbol)


def is_certainly_nonzero(x: Any) -> bool:
    """True only if the sympy expression is a finite number other than zero."""
    if x.is_Rational:
        return bool(x != 0)
    if not x.is_number or x.has(*_JUMPS):
        return False
    try:
        rough, fine = (x.evalf(digits, strict=True, maxn=1000) for digits in (30, 90))
    except (PrecisionExhausted, ArithmeticError):
        return False
    size, error = abs(fine), abs(fine - rough)
    # Rounding noise changes with the precision, and a value does not.
    return bool(size.is_Float and error.is_Number and error.is_finite and error * 10**20 < size)


def witness(candidates: Iterable[Scalar], defined: Iterable[Scalar] = ()) -> dict[Any, Any]:
    """Values of the symbols at which a candidate is not zero, and all of `defined` have a value.

    >>> a = sp.Symbol("a")
    >>> witness([a - 1])
    {a: 2}
    """
    targets = list(dict.fromkeys(map(to_sympy, candidates)))
    guards = {c for c in map(to_sympy, defined) if c.free_symbols} | set(targets)
    for values in _trials(set().union(*(c.free_symbols for c in guards))):
        if any(is_certainly_nonzero(c.xreplace(values)) for c in targets) and all(
            _is_defined(c, values) for c in guards
        ):
            return values
    raise SigsymError(
        f"Cannot decide whether the coefficient {targets[0]} is zero. Rewrite it, substitute "
        "numbers, or give its symbols assumptions, as in sympy.Symbol('T', positive=True)."
    )


def _is_defined(c: Any, values: dict[Any, Any]) -> bool:
    x = c.xreplace(values)
    return not x.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and (c.has(sp.I) or x.is_real is not False)


def _trials(symbols: set[Any]) -> Iterator[dict[Any, Any]]:
    """Values that respect the symbols' assumptions: small ones first, then ever more varied."""
    rng = random.Random(0)
    ordered = sorted(symbols, key=str)
    for attempt in range(_ATTEMPTS if symbols else 1):
        reach = 3 + attempt**2 // 20
        values = {}
        for symbol in ordered:
            drawn = (
                sp.Rational(rng.randint(-reach, reach), rng.randint(1, reach)) for _ in range(50)
            )
            options = [sp.Integer(attempt + 1), *drawn] if attempt < 3 else drawn
            allowed = (x for x in options if check_assumptions(x, **symbol.assumptions0))
            if (value := next(allowed, None)) is None:
                return
            values[symbol] = value
        yield values
