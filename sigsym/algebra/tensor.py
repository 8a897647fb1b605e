"""What functionals pair with: tensor series, such as signatures and their expectations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from sigsym import checks
from sigsym.algebra.functional import Functional, as_functional, single_word
from sigsym.algebra.scalars import ONE, Scalar, is_scalar, join, plain, split, to_sympy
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
    """⟨f, S⟩ = Σ_w f_w·S_w: exact if both are, and a sympy expression if either has symbols.

    >>> from sigsym import word
    >>> pair(1 + 2 * word("11"), Tensor.from_array([3, 4.5], letters=1))
    10.0
    """
    if not isinstance(series, Series):
        raise SigsymError(
            "pair takes a functional and then a Tensor or an expected signature, not a "
            f"{type(series).__name__}. Tensor.from_array makes a Tensor from an array."
        )
    f = as_functional(f)
    _check_covers(series, f.letters, f.degree)
    return series.paired(f)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Tensor(Series):
    """A dense series, truncated at a level.

    `levels[k]` is flat and read-only, with the `letters**k` words of length `k` in lexicographic
    order. Entries are float64, or objects if any is a Fraction or a sympy expression. `@` is
    Chen's product. A sum or a product stops at the lower of the two levels.

    >>> S = Tensor.from_array([1, 2, 0.5, 1, 1, 2], letters=2)
    >>> S["12"], (S @ S)["12"]
    (1.0, 4.0)
    """

    levels: tuple[NDArray[Any], ...]
    letters: int
    level: int

    __array_ufunc__ = None

    def __init__(self, levels: Iterable[ArrayLike], letters: int) -> None:
        letters = checks.whole("letters", letters, least=1)
        arrays = [_entries(level) for level in levels] if isinstance(levels, Iterable) else []
        if not arrays:
            raise SigsymError("A Tensor needs a list of levels that starts with level 0, as [[1]].")
        if any(array.dtype == object for array in arrays):
            arrays = [array.astype(object) for array in arrays]
        else:
            arrays = [array.astype(np.float64) for array in arrays]
        for k, array in enumerate(arrays):
            if array.shape != (letters**k,):
                raise SigsymError(
                    f"With {letters} letters, level {k} must be flat with {letters**k} entries, "
                    f"and this one has shape {array.shape}. The levels start at 0."
                )
            array.flags.writeable = False
        object.__setattr__(self, "levels", tuple(arrays))
        object.__setattr__(self, "letters", letters)
        object.__setattr__(self, "level", len(arrays) - 1)

    @classmethod
    def from_array(cls, array: ArrayLike, letters: int) -> Tensor:
        """From a flat array in iisignature's order, which leaves out the leading 1."""
        letters = checks.whole("letters", letters, least=1)
        flat = _entries(array)
        if flat.ndim != 1:
            raise SigsymError(f"Pass one signature as a flat array, not shape {flat.shape}.")
        ends = [0]
        while ends[-1] < len(flat):
            ends.append(ends[-1] + letters ** len(ends))
        if ends[-1] != len(flat):
            raise SigsymError(
                f"With {letters} letters, a signature has {ends[-2]} entries to level "
                f"{len(ends) - 2} and {ends[-1]} to level {len(ends) - 1}, not {len(flat)}. "
                "Check letters, and leave out the leading 1."
            )
        return cls([[1], *np.split(flat, ends)[1:-1]], letters)

    def to_array(self) -> NDArray[Any]:
        """A flat array in iisignature's order, without level 0."""
        return np.concatenate(self.levels)[1:]

    def coefficient(self, word: Word) -> Scalar:
        index = 0
        for letter in word:
            index = index * self.letters + letter - 1
        return self.levels[len(word)].item(index)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tensor):
            return NotImplemented
        return self.letters == other.letters and (
            self.level == other.level and all(map(np.array_equal, self.levels, other.levels))
        )

    def __add__(self, other: Tensor) -> Tensor:
        if not isinstance(other, Tensor):
            return NotImplemented
        levels = range(self._shared_level(other) + 1)
        return Tensor([self.levels[k] + other.levels[k] for k in levels], self.letters)

    def __neg__(self) -> Tensor:
        return self * -1

    def __sub__(self, other: Tensor) -> Tensor:
        return self + -other if isinstance(other, Tensor) else NotImplemented

    def __mul__(self, scalar: Scalar) -> Tensor:
        if not is_scalar(scalar):
            return NotImplemented
        scalar = _entry(scalar)
        if self.levels[0].dtype != object and not isinstance(scalar, sp.Expr):
            scalar = float(scalar)
        return Tensor([level * scalar for level in self.levels], self.letters)

    __rmul__ = __mul__

    def __truediv__(self, scalar: Scalar) -> Tensor:
        if not is_scalar(scalar):
            return NotImplemented
        return self.__mul__((1 / as_functional(scalar)).coeff(()))

    def __matmul__(self, other: Tensor) -> Tensor:
        """(S ⊗ T)_n = Σ_k S_k ⊗ T_{n−k}: the signature of one path followed by the other."""
        if not isinstance(other, Tensor):
            return NotImplemented
        levels = [
            sum(np.outer(self.levels[k], other.levels[n - k]).ravel() for k in range(n + 1))
            for n in range(self._shared_level(other) + 1)
        ]
        return Tensor(levels, self.letters)

    def _shared_level(self, other: Tensor) -> int:
        if self.letters != other.letters:
            raise SigsymError(
                f"One tensor has {self.letters} letters and the other {other.letters}. "
                "Build both on the same alphabet."
            )
        return min(self.level, other.level)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tensor, (self.levels, self.letters)

    def __repr__(self) -> str:
        kind = "exact" if self.levels[0].dtype == object else "float"
        return f"<Tensor: {self.letters} letters, level {self.level}, {kind}>"


def _entries(values: ArrayLike) -> NDArray[Any]:
    """The values as an array of finite numbers or of expressions in normal form."""
    try:
        array = np.atleast_1d(values)
    except ValueError:
        raise SigsymError("A tensor's entries must form a flat array, not a ragged one.") from None
    if array.dtype == object:
        return np.array([_entry(x) for x in array.flat], dtype=object).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise SigsymError(f"A tensor's entries must be real numbers, not of type {array.dtype}.")
    if not np.isfinite(array).all():
        raise SigsymError("A tensor's entries must be finite. Look for a NaN or an overflow.")
    return array


def _entry(x: Scalar) -> Scalar:
    if type(x) is Fraction:
        return x
    value = join(split(x))
    return plain(value) if isinstance(value, sp.Rational) else value
