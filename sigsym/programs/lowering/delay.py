"""Functionals after a part of the path has been observed."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import prod

import numpy as np

from sigsym.algebra.functional import Functional, Word, word
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.paths import Paths


def since(f: Functional, observed: Paths | None) -> Functional:
    """`f − ⟨f, S_{0,t}⟩`: what a running integral gains after the observed part."""
    if observed is None:
        return f
    parts = {factor: part.terms() for factor, part in f.parts().items()}
    past = _values((w for terms in parts.values() for w in terms), observed)
    return f - Functional.sum(
        factor * float(sum(c * past[w] for w, c in terms.items()))
        for factor, terms in parts.items()
    )


def conditioned(
    functionals: Sequence[Functional], observed: Paths, starts: Sequence[float]
) -> list[Functional]:
    """The same values as functionals of the rest of the path, by Chen's identity.

    The rest begins at the prices `starts`, and is scaled to begin where the observed part ends.
    """
    alphabet, terms = Alphabet(observed.assets), [f.terms() for f in functionals]
    past = _values((w[:n] for t in terms for w in t for n in range(len(w) + 1)), observed)
    scales = [
        Fraction(1),
        *map(_rounded, observed.discounted_by_asset[:, 0, -1] / np.array(starts)),
    ]

    def rest(w: Word, n: int) -> Functional:
        return word(w[n:]) * (past[w[:n]] * prod(scales[alphabet.channel(a)] for a in w[n:]))

    return [
        Functional.sum(c * rest(w, n) for w, c in t.items() for n in range(len(w) + 1))
        for t in terms
    ]


def _values(words: Iterable[Word], observed: Paths) -> dict[Word, Fraction]:
    """Each word on the observed path. Signals are zero on it."""
    values, size = dict.fromkeys(words, Fraction(0)), Alphabet(observed.assets).size
    plain = [w for w in values if max(w, default=0) <= size]
    found = observed.evaluate([word(w) for w in plain])[0]
    return values | dict(zip(plain, map(_rounded, found), strict=True))


def _rounded(value: float) -> Fraction:
    """So that a formula shows 1.1 − 1 as 1/10."""
    return Fraction(f"{value:.14g}")
