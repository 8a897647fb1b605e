"""The normal form of a functional, Σ factor·terms, and arithmetic on it.

Products work on the plain numbers in the terms, so sympy is asked once for each pair of factors
instead of once for each word.
"""

from collections.abc import Callable

from sigsym.algebra import names, scalars, sizes
from sigsym.algebra.scalars import Factor, join, plain, split
from sigsym.algebra.words import Number, Terms, Word, add_into, concatenate, shuffle

Parts = dict[Factor, Terms]
Product = Callable[[Terms, Terms], Terms]


def multiply(product: Product, f: Parts, g: Parts) -> Parts:
    """Extend a product of sums of words from plain numbers to any coefficients."""
    if product in (shuffle, concatenate):
        sizes.check_product(f, g, shuffled=product is shuffle)
    left, right = list(f.items()), list(g.items())
    square = f is g and product is shuffle  # Commutes, so each cross term is needed only once.
    parts: Parts = {}
    for i, (p, u) in enumerate(left):
        for j in range(i if square else 0, len(right)):
            q, v = right[j]
            terms = product(u, v)
            for factor, c in scalars.multiply(p, q):
                add_into(parts.setdefault(factor, {}), terms, 2 * c if square and i != j else c)
    return parts


def normalise(parts: Parts) -> Parts:
    """Drop zeros, merge namesakes, and put a coefficient with a quotient over one denominator."""
    parts = _without_zeros(parts)
    if rule := names.renaming(parts):
        parts = _without_zeros(replaced(parts, rule))
    over = {w for factor, terms in parts.items() if scalars.is_quotient(factor) for w in terms}
    if not over:
        return parts
    pairs: dict[Word, list[tuple[Factor, Number]]] = {}
    for factor, terms in parts.items():
        for w in [w for w in terms if w in over]:
            pairs.setdefault(w, []).append((factor, terms.pop(w)))
    for w, found in pairs.items():
        for factor, c in found if len(found) == 1 else split(join(found)):
            parts.setdefault(factor, {})[w] = c
    return _without_zeros(parts)


def replaced(parts: Parts, rule: dict[Factor, Factor]) -> Parts:
    """With other symbols in the factors. The result is not in normal form."""
    result: Parts = {}
    for factor, terms in parts.items():
        for new, c in split(factor.xreplace(rule)):
            add_into(result.setdefault(new, {}), terms, c)
    return result


def _without_zeros(parts: Parts) -> Parts:
    return {
        factor: kept
        for factor, terms in parts.items()
        if (kept := {w: c if type(c) is int else plain(c) for w, c in terms.items() if c})
    }
