"""How large a product or an expression would be, worked out before it is multiplied out."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from sigsym import limits
from sigsym.algebra.scalars import is_quotient
from sigsym.algebra.words import Terms
from sigsym.errors import SigsymError

_Parts = Mapping[Any, Terms]
_Profile = dict[tuple[int, ...], int]
"""A number of terms for each content: how often each letter occurs in their words."""

_SYMPY_COST = 100
"""A term that sympy expands takes about as long as this many words."""
_MOST_DEGREE = 300
"""Of a quotient, which sympy must factor."""


def check_product(f: _Parts, g: _Parts, *, shuffled: bool) -> None:
    count = _count(f) * _count(g)
    if shuffled and count * math.comb(_degree(f) + _degree(g), _degree(f)) > limits.most("terms"):
        letters = _letters(f, g)
        count = sum(_times(_profile(f, letters), _profile(g, letters), len(f) * len(g)).values())
    count = max(count, _SYMPY_COST // 10 * len(f) * len(g))
    limits.check("terms", count, "This product", "Use shorter words or fewer of them.")


def check_power(f: _Parts, exponent: int) -> None:
    """Follow the power through its contents alone, and stop at the first size that is too much."""
    degree = _degree(f)
    base = power = _profile(f, _letters(f))
    digits, work = _most_digits(f), 0
    for n in range(2, exponent + 1):
        factors = math.comb(len(f) + n - 1, n)
        power = _times(power, base, factors)
        terms, advice = sum(power.values()), f"The power {n - 1} would fit."
        what = f"The power {n}" if n == exponent else f"Even the power {n}"
        work += terms * n * degree
        limits.check("terms", max(terms, _SYMPY_COST // 10 * factors), what, advice)
        limits.check("shuffles", work, what, advice)
        limits.check("digits", n * digits + math.lgamma(n * degree + 1) / 2.3, what, advice)


def check_digits(f: _Parts) -> None:
    limits.check("digits", _most_digits(f), "A number in the result", "Use smaller numbers.")


def _count(f: _Parts) -> int:
    return sum(map(len, f.values()))


def _degree(f: _Parts) -> int:
    return max((max(map(len, terms), default=0) for terms in f.values()), default=0)


def _most_digits(f: _Parts) -> float:
    return max((_digits(c) for terms in f.values() for c in terms.values()), default=0)


def _letters(*functionals: _Parts) -> list[int]:
    return sorted({a for f in functionals for terms in f.values() for w in terms for a in w})


def _profile(f: _Parts, letters: list[int]) -> _Profile:
    return Counter(tuple(map(w.count, letters)) for terms in f.values() for w in terms)


def _times(f: _Profile, g: _Profile, factors: int) -> _Profile:
    """No more terms than there are interleavings, or than arrangements of the letters."""
    limits.check("terms", 4 * len(f) * len(g), "This product", "Use fewer letters or words.")
    product: _Profile = Counter()
    for u, m in f.items():
        for v, n in g.items():
            content = tuple(map(int.__add__, u, v))
            product[content] += m * n * math.comb(sum(content), sum(v))
    return {c: min(count, factors * _arrangements(c)) for c, count in product.items()}


def _arrangements(content: tuple[int, ...]) -> int:
    total, count = 0, 1
    for n in content:
        total += n
        count *= math.comb(total, n)
    return count


def _digits(number: Any) -> float:
    if isinstance(number, float):
        return 0
    return math.log10(max(abs(int(number.numerator)), int(number.denominator)))


class _Size(NamedTuple):
    """Upper bounds for a sympy expression once it is expanded."""

    terms: float
    digits: float
    degree: float


def check_scalar(x: Any) -> None:
    """Refuse an expression, which may be unevaluated, that sympy could not expand in good time."""
    size = _size(x)
    advice = f"Use a smaller exponent: 9**{int(limits.most('digits'))} would fit."
    limits.check("digits", size.digits, "This number", advice)
    limits.check("terms", size.terms * _SYMPY_COST, "This expansion", "Use a smaller exponent.")
    if size.degree > _MOST_DEGREE and is_quotient(x):
        raise SigsymError(f"A quotient may have a degree of at most {_MOST_DEGREE}. Lower it.")


def scalar_power(base: Any, exponent: Any) -> Any:
    check_scalar(sp.Pow(base, exponent, evaluate=False))
    return base**exponent


@lru_cache(maxsize=4096)
def _size(x: Any) -> _Size:
    if x.is_Rational:
        return _Size(1, _digits(x), 0)
    if not x.args:
        return _Size(1, 0 if x.is_Symbol else 0.5, 1)
    terms, digits, degrees = zip(*map(_size, x.args), strict=True)
    if x.is_Add:
        return _Size(sum(terms), max(digits) + math.log10(len(terms)), max(degrees))
    if x.is_Mul:
        return _Size(math.prod(map(float, terms)), sum(digits), sum(degrees))
    if x.is_Pow:
        n = min(_reach(x.exp), 1e300)
        count = math.comb(int(min(terms[0], 1e3)) + int(min(n, 1e6)) - 1, int(min(n, 1e6)))
        count = max(min(count, 10**300), terms[0] * n * (terms[0] > 1), terms[1])
        return _Size(float(count), max(n * digits[0], *digits), n * degrees[0])
    if isinstance(x, sp.exp | sp.sinh | sp.cosh):
        n = _reach(x.args[0])
        return _Size(terms[0], max(n / 2.3, digits[0]), n)
    return _Size(max(terms), max(digits) + 0.5, 1)


def _reach(x: Any) -> float:
    """A bound on the expression's absolute value, with its symbols at 1."""
    if x.is_Rational:
        return float(min(abs(x), 10**300))
    if x.is_Add or x.is_Mul:
        parts = list(map(_reach, x.args))
        return min(sum(parts) if x.is_Add else math.prod(parts), 1e300)
    return float(10 ** min(_size(x).digits, 300))
