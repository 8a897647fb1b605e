"""Lyndon words: free generators of the shuffle algebra, and a basis of the free Lie algebra."""

from __future__ import annotations

import heapq
import math
import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache, reduce
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigsym import checks, limits
from sigsym.algebra.scalars import Scalar, decimal, is_scalar, plain, to_sympy
from sigsym.algebra.words import Terms, Word, add_into, as_word, concatenate, shuffle, spell
from sigsym.errors import SigsymError

if TYPE_CHECKING:
    from sigsym.algebra.functional import Functional

_WORD = re.compile(r"\[[0-9,]+\]")


def lyndon_words(letters: int, level: int) -> list[Word]:
    """The words up to length `level` that are smaller than each of their other rotations.

    They are in the letters 1 to `letters`, and every functional is one polynomial in them. Shorter
    words come first, and then the order is lexicographic, as in iisignature's basis.

    >>> lyndon_words(letters=2, level=3)
    [(1,), (2,), (1, 2), (1, 1, 2), (1, 2, 2)]
    """
    letters, level = checks.whole("letters", letters, least=1), checks.whole("level", level)
    limits.check_growth("terms", lambda n: letters**n // (n or 1) + n, level, "The list", "Level")
    found: list[Word] = []
    w = [1] if level else []
    while w:  # Duval's algorithm
        found.append(tuple(w))
        w = [w[i % len(w)] for i in range(level)]
        while w and w[-1] == letters:
            w.pop()
        if w:
            w[-1] += 1
    return sorted(found, key=len)


def _factorise(w: Word) -> list[Word]:
    """The one way to cut a word into Lyndon words that never increase.

    >>> _factorise((2, 1, 2, 1))
    [(2,), (1, 2), (1,)]
    """
    factors: list[Word] = []
    for letter in w:
        factors.append((letter,))
        while len(factors) > 1 and factors[-2] < factors[-1]:
            factors[-2:] = [factors[-2] + factors[-1]]
    return factors


def standard_factors(w: Word) -> tuple[Word, Word]:
    """A Lyndon word of two letters or more, cut before its longest proper Lyndon suffix."""
    cut = min(range(1, len(w)), key=lambda k: w[k:])
    return w[:cut], w[cut:]


@lru_cache(maxsize=4096)
def bracketing(w: Word) -> Terms:
    """P_w = [P_u, P_v], where v is the longest proper Lyndon suffix of the Lyndon word w = uv.

    It is `w` plus greater words. The result is shared, and must not be changed.

    >>> bracketing((1, 1, 2))
    {(1, 1, 2): 1, (1, 2, 1): -2, (2, 1, 1): 1}
    """
    if len(w) == 1:
        return {w: 1}
    left, right = map(bracketing, standard_factors(w))
    total = concatenate(left, right)
    add_into(total, concatenate(right, left), -1)
    return {u: c for u, c in total.items() if c}


def to_lyndon(f: Functional) -> Any:
    """The one polynomial in Lyndon words that is `f` under the shuffle (Radford's theorem).

    It is a sympy expression, in which the word 12 is `Symbol("[12]")`.

    >>> from sigsym import word
    >>> word("21").to_lyndon()
    -[12] + [1]*[2]
    """
    if clash := word_symbols(f):
        raise SigsymError(f"The symbol {clash[0]} would be read as a word. Rename it with subs.")
    monomials = []
    for factor, part in f.parts().items():
        for w, c in _radford({w: plain(c) for w, c in part.terms().items()}).items():
            generators = (sp.Symbol(spell(u)) for u in _factorise(w))
            monomials.append(sp.Mul(to_sympy(c), factor, *generators))
    return sp.Add(*monomials)


def _radford(terms: Terms) -> Terms:
    """For each word, the coefficient of the shuffle of its Lyndon factors.

    That shuffle is a multiple of the word plus smaller words, so the greatest word goes first.
    """
    rest: Terms = {w: decimal(c) for w, c in terms.items()}
    queue = [(_negated(w), w) for w in rest]
    heapq.heapify(queue)
    found: Terms = {}
    while queue:
        _, w = heapq.heappop(queue)
        if not rest[w]:
            continue
        factors = _factorise(w)
        repeats = math.prod(map(math.factorial, Counter(factors).values()))
        c = found[w] = plain(Fraction(rest[w]) / repeats)
        product: Terms = {(): 1}
        for u in factors:
            product = shuffle(product, {u: 1})
        for u in product.keys() - rest.keys():
            heapq.heappush(queue, (_negated(u), u))
        add_into(rest, product, -c)
    inexact = any(isinstance(c, float) for c in terms.values())
    return {w: float(c) for w, c in found.items()} if inexact else found


def _negated(w: Word) -> Word:
    return tuple(-letter for letter in w)


def from_lyndon(cls: type[Functional], polynomial: Scalar) -> Functional:
    """Multiply out a polynomial in words by the shuffle, which undoes `to_lyndon`.

    >>> from sigsym import Functional, word
    >>> Functional.from_lyndon(word("21").to_lyndon())
    [21]
    """
    if isinstance(polynomial, sp.Poly):
        polynomial = polynomial.as_expr()
    if not is_scalar(polynomial):
        raise SigsymError(
            f"from_lyndon takes a sympy polynomial, as to_lyndon returns, not {polynomial!r}. "
            "To read text, use parse."
        )

    def expand(x: Any) -> Functional:
        if not word_symbols(x):
            return cls.sum([x])
        if x.is_Symbol:
            return cls({as_word(x.name[1:-1]): 1})
        if x.is_Add:
            return cls.sum(map(expand, x.args))
        if x.is_Mul:
            return reduce(cls.__mul__, map(expand, x.args))
        if x.is_Pow and x.exp.is_Integer and x.exp > 0:
            return expand(x.base) ** int(x.exp)
        raise SigsymError(
            f"{x} is not a polynomial in words. For a truncated series, use Functional.exp, log "
            "or inverse."
        )

    return expand(to_sympy(polynomial))


def word_symbols(x: Any) -> list[Any]:
    """The symbols that stand for words, in the order of their names."""
    return sorted((s for s in x.free_symbols if s.is_Symbol and _WORD.fullmatch(s.name)), key=str)
