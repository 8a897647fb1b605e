"""Truncated exp, log and inverse, for functionals and tensors alike."""

from __future__ import annotations

from fractions import Fraction
from math import factorial
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigsym import checks, limits
from sigsym.algebra import words
from sigsym.algebra.parts import Product
from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.algebra.words import Terms
from sigsym.errors import SigsymError

if TYPE_CHECKING:
    from sigsym.algebra.functional import Functional

_PRODUCTS = {"concatenation": words.concatenate, "shuffle": words.shuffle}


def taylor(name: str, constant: Scalar, level: int) -> list[Any]:
    """The coefficients a_0, ..., a_level of F(constant + x) = Σ a_n xⁿ, for the F named."""
    c = to_sympy(constant)
    if name == "exp":
        return [sp.exp(c) * Fraction(1, factorial(n)) for n in range(level + 1)]
    if c.is_zero or (name == "log" and c.is_negative):
        needed = "positive" if name == "log" else "other than 0"
        raise SigsymError(
            f"The {name} needs the coefficient of the empty word to be {needed}, and it is "
            f"{constant}. Add a constant, as in 1 + f."
        )
    if name == "log":
        return [sp.log(c), *(-((-1 / c) ** n) / n for n in range(1, level + 1))]
    return [(-1 / c) ** n / c for n in range(level + 1)]


def truncate(f: Functional, level: int) -> Functional:
    """The words of length at most `level`.

    >>> from sigsym import parse
    >>> parse("1 + [1] + [12]").truncate(1)
    1 + [1]
    """
    level = checks.whole("level", level)
    return f._linear(lambda terms: {w: c for w, c in terms.items() if len(w) <= level})


def exp(f: Functional, level: int, product: str = "concatenation") -> Functional:
    """`Σ fⁿ/n!` up to words of length `level`, with powers by "concatenation" or "shuffle".

    The shuffle gives the exponential of the random variable that `f` stands for.

    >>> from sigsym import word
    >>> word("1").exp(2), word("1").exp(2, product="shuffle")
    (1 + [1] + 1/2*[11], 1 + [1] + [11])
    """
    return _apply("exp", f, level, product)


def log(f: Functional, level: int, product: str = "concatenation") -> Functional:
    """The `g` with `g.exp(level, product) == f`, up to words of length `level`.

    >>> from sigsym import word
    >>> (word("1").exp(2) @ word("2").exp(2)).log(2)
    [1] + [2] + 1/2*[12] - 1/2*[21]
    """
    return _apply("log", f, level, product)


def inverse(f: Functional, level: int, product: str = "concatenation") -> Functional:
    """The `g` whose product with `f` is 1, up to words of length `level`.

    >>> from sigsym import word
    >>> (1 + word("2")).inverse(2, product="shuffle")
    1 - [2] + 2*[22]
    """
    return _apply("inverse", f, level, product)


def _apply(name: str, f: Functional, level: int, product: str) -> Functional:
    level = checks.whole("level", level)
    checks.one_of("product", product, _PRODUCTS)
    lengths = [len(w) for w in f.terms() if w] or [1]

    def most_terms(n: int) -> int:
        count: int = len(f.letters) ** n
        if product == "concatenation":
            count = min(count, len(lengths) ** (n // min(lengths)))
        return count + n * n

    limits.check_growth("terms", most_terms, level, "The series", "Level")
    times = _truncated(_PRODUCTS[product], level)
    coefficients = taylor(name, f.coeff(()), level)
    x = f._linear(lambda terms: {w: c for w, c in terms.items() if w})
    powers = [f.sum([1])]
    for _ in range(level):
        powers.append(powers[-1]._bilinear(times, x))
    return f.sum(power * a for power, a in zip(powers, coefficients, strict=True))


def _truncated(product: Product, level: int) -> Product:
    """The product, without ever forming a word that is longer than `level`."""

    def times(f: Terms, g: Terms) -> Terms:
        total: Terms = {}
        for n in sorted(set(map(len, f))):
            if right := {w: c for w, c in g.items() if len(w) <= level - n}:
                words.add_into(total, product({w: c for w, c in f.items() if len(w) == n}, right))
        return total

    return times
