"""What functionals pair with: a value for each word, as in a signature or its expectation."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import sympy as sp

from sigsym.algebra.functional import Functional, as_functional, single_word
from sigsym.algebra.names import renamed, renaming
from sigsym.algebra.scalars import ONE, Scalar, plain, to_sympy
from sigsym.algebra.words import Word
from sigsym.errors import SigsymError


class Series(ABC):
    """A value for each word in the letters 1 to `letters`, up to length `level` (None: any)."""

    letters: int
    level: int | None

    @abstractmethod
    def coefficient(self, word: Word) -> Scalar:
        """The value of a word, which `pair` has already checked against `letters` and `level`."""

    def paired(self, f: Functional) -> Scalar:
        """⟨f, self⟩ for a checked `f`. Override it where many words are cheaper together."""
        parts = {factor: part.terms() for factor, part in f.parts().items()}
        words = dict.fromkeys(w for terms in parts.values() for w in terms)
        values = {w: self.coefficient(w) for w in words}
        sums = {factor: _dot(terms, values) for factor, terms in parts.items()}
        if sums.keys() <= {ONE}:
            return sums.get(ONE, 0)
        return sp.Add(*(factor * to_sympy(value) for factor, value in sums.items()))

    def __getitem__(self, word: str | Word | int | Functional) -> Scalar:
        """The value of one word, spelt as for `word`."""
        w = single_word(word)
        _check_covers(self, w, len(w))
        return self.coefficient(w)

    # Otherwise Python would iterate by asking for the words 0, 1, 2, ...
    __iter__ = None


def _dot(terms: dict[Word, Scalar], values: dict[Word, Scalar]) -> Scalar:
    products = [plain(c) * values[w] for w, c in terms.items()]
    if any(isinstance(x, sp.Expr) for x in products):
        return sp.Add(*map(to_sympy, products))
    return plain(sum(products))


def _check_covers(series: Series, letters: Iterable[int], degree: int) -> None:
    if (letter := max(letters, default=0)) > series.letters:
        raise SigsymError(
            f"The letter {letter} is outside this signature's alphabet, 1 to {series.letters}. "
            f"Use those letters only, or a signature with at least {letter} letters."
        )
    if series.level is not None and degree > series.level:
        raise SigsymError(
            f"A word of length {degree} needs the signature to level {degree}, and this one stops "
            f"at {series.level}. Compute it with level={degree}."
        )


def pair(f: Functional | Scalar, series: Series) -> Scalar:
    """The value of a functional on a signature, `⟨f, S⟩ = Σ_w f_w·S[w]`.

    On an expected signature it is the functional's mean. It is exact if both are, and a sympy
    expression if either has symbols.

    >>> from sigsym import signature, word
    >>> pair(word("1") ** 2, signature([0, 5, 3], level=2))  # the squared change
    9
    """
    if not isinstance(series, Series):
        raise SigsymError(
            "pair takes a functional and then a Tensor or an expected signature, not a "
            f"{type(series).__name__}. Tensor.from_array makes a Tensor from an array."
        )
    f = as_functional(f)
    _check_covers(series, f.letters, f.degree)
    return by_name(series.paired(f), f, series)


def by_name(value: Scalar, f: Functional, series: Series) -> Scalar:
    """A value of `f` on the series, with one symbol for each name that the two share."""
    if not (symbols := f.free_symbols):
        return value
    return renamed(value, renaming([*symbols, *getattr(series, "free_symbols", ())]))
