"""Dense truncated tensor series, such as signatures and their expectations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from sigsym import checks
from sigsym.algebra import printing
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.names import renamed, renaming
from sigsym.algebra.operations import lie, power_series
from sigsym.algebra.operations.lyndon import lyndon_words
from sigsym.algebra.scalars import Scalar, is_scalar, join, plain, split
from sigsym.algebra.series import Series
from sigsym.algebra.words import Word, position
from sigsym.errors import SigsymError


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Tensor(Series):
    """A value for every word up to a level, such as the signature of a path.

    `S["12"]` is the value of one word. `@` is Chen's product, `(S @ T)[w] = Σ_{uv = w} S[u]·T[v]`:
    the signature of one path followed by the other. Tensors also add and scale. A sum or a product
    stops at the lower of the two levels.

    Args:
        levels: From level 0. `levels[k]` is flat, with the `letters**k` words of length `k` in
            lexicographic order. They are kept read-only, in float64, or as objects if any entry is
            a Fraction or a sympy expression.
        letters: How many coordinates the path has.

    >>> S = Tensor.from_array([1, 2, 0.5, 1, 1, 2], letters=2)  # a line from (0, 0) to (1, 2)
    >>> S["12"], (S @ S)["12"]
    (1.0, 4.0)
    """

    levels: tuple[NDArray[Any], ...]
    letters: int
    level: int
    """The length of the longest word."""

    __array_ufunc__ = None
    __sympy__ = False  # As for Functional.

    def __init__(self, levels: Iterable[ArrayLike], letters: int) -> None:
        letters = checks.whole("letters", letters, least=1)
        arrays = [_entries(level) for level in levels] if isinstance(levels, Iterable) else []
        if not arrays:
            raise SigsymError("A Tensor needs a list of levels that starts with level 0, as [[1]].")
        if any(array.dtype == object for array in arrays):
            arrays = [array.astype(object) for array in arrays]
            if rule := renaming(_expressions(arrays)):
                rename = np.frompyfunc(lambda x: renamed(x, rule), 1, 1)
                arrays = [_entries(rename(array)) for array in arrays]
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
    def _trusted(cls, levels: tuple[NDArray[Any], ...], letters: int) -> Tensor:
        """From finite, read-only levels that the library made: not checked or copied."""
        tensor = object.__new__(cls)
        vars(tensor).update(levels=levels, letters=letters, level=len(levels) - 1)
        return tensor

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
        """The value of a tuple of letters, unchecked. `S[word]` checks, and takes any spelling."""
        return self.levels[len(word)].item(position(word, self.letters))

    def to_functional(self) -> Functional:
        """`Σ_w S[w]·w`, the same series as a sparse sum of words."""
        return Functional(dict(self._terms()))

    def _terms(self) -> Iterator[tuple[Word, Scalar]]:
        for n, level in enumerate(self.levels):
            words = itertools.product(range(1, self.letters + 1), repeat=n)
            yield from ((w, c) for w, c in zip(words, level, strict=True) if c != 0)

    def truncate(self, level: int) -> Tensor:
        """The levels up to `level`, or all of them if there are fewer."""
        return Tensor(self.levels[: checks.whole("level", level) + 1], self.letters)

    def exp(self) -> Tensor:
        """`Σ Sⁿ/n!` under Chen's product. For an increment, it is the signature of that segment.

        >>> print(Tensor([[0], [3], [0]], letters=1).exp())
        1.0 + 3.0*[1] + 4.5*[11]
        """
        return self._power_series("exp")

    def log(self) -> Tensor:
        """The tensor whose `exp` this is. For its Lyndon coordinates, see `log_signature`."""
        return self._power_series("log")

    def inverse(self) -> Tensor:
        """The inverse under Chen's product. For a signature, that of the path run backwards."""
        return self._power_series("inverse")

    def _power_series(self, name: str) -> Tensor:
        zeros = [np.zeros_like(level) for level in self.levels]
        x = Tensor([zeros[0], *self.levels[1:]], self.letters)
        one = Tensor([zeros[0] + 1, *zeros[1:]], self.letters)
        *lower, highest = power_series.taylor(name, self.coefficient(()), self.level)
        total: Tensor = one * highest
        for a in reversed(lower):
            total = total @ x + one * a
        return total

    def log_signature(self) -> NDArray[Any]:
        """The coordinates of `log()` in the Lyndon basis, one for each of `lyndon_words`.

        The order and signs are iisignature's. Only the signature of a path has such coordinates.

        >>> Tensor.from_array([1, 3, 0.5, 3, 0, 4.5], letters=2).log_signature()
        array([1. , 3. , 1.5])
        """
        values, rest = lie.coordinates(self.log().levels, self.letters)
        if not all(self._is_rounding(errors, n) for n, errors in enumerate(rest)):
            raise SigsymError(
                "This tensor is not the signature of a path (an expected signature seldom is), so "
                "its logarithm has no coordinates in the Lyndon basis. Use log()."
            )
        return _entries(values)

    def brackets(self) -> lie.Brackets:
        """The `log_signature`, to print as a sum of Lie brackets.

        >>> import sigsym as ss
        >>> ss.signature([[0, 0], [1, 0], [1, 1]], level=3).brackets()
        e1 + e2 + 1/2*[e1, e2] + 1/12*[e1, [e1, e2]] + 1/12*[[e1, e2], e2]
        """
        pairs = zip(lyndon_words(self.letters, self.level), self.log_signature(), strict=True)
        return lie.Brackets({w: c for w, c in pairs if c != 0})

    def _is_rounding(self, errors: NDArray[Any], n: int) -> bool:
        """Whether these errors at level `n` are 0, or as small as floats can make them."""
        if errors.dtype == object:
            numbers = [c for x in errors for _, c in split(x)]
            return all(isinstance(c, float) and abs(c) < 1e-9 for c in numbers)
        # Level k of a signature grows as sizeᵏ/k!.
        peaks = [np.abs(level).max() * math.factorial(k) for k, level in enumerate(self.levels)]
        size = max((peaks[k] ** (1 / k) for k in range(1, n + 1)), default=0)
        return bool(np.abs(errors).max() <= 1e-12 + 1e-8 * size**n)

    @classmethod
    def from_log_signature(cls, values: ArrayLike, letters: int, level: int) -> Tensor:
        """The signature that has these coordinates, which undoes `log_signature`."""
        letters, level = checks.whole("letters", letters, least=1), checks.whole("level", level)
        flat, basis = _entries(values), lyndon_words(letters, level)
        if flat.shape != (len(basis),):
            raise SigsymError(
                f"With {letters} letters, a log-signature to level {level} is flat with "
                f"{len(basis)} entries, and this one has shape {flat.shape}. Check both numbers."
            )
        return cls(lie.lie_series(flat, basis, letters, level), letters).exp()

    @property
    def free_symbols(self) -> set[Any]:
        """The symbols that the entries depend on."""
        return set(self._symbols)

    @cached_property
    def _symbols(self) -> frozenset[Any]:
        return frozenset().union(*(x.free_symbols for x in _expressions(self.levels)))

    def subs(self, *args: Any) -> Tensor:
        """Substitute in the entries, as `Functional.subs` does."""
        return self._each(lambda f: f.subs(*args))

    def diff(self, *variables: Any) -> Tensor:
        """Differentiate the entries, as `Functional.diff` does."""
        return self._each(lambda f: f.diff(*variables))

    def simplify(self, **options: Any) -> Tensor:
        """`sympy.simplify` of each entry."""
        return self._each(lambda f: f.simplify(**options))

    _eval_simplify = simplify

    def _each(self, function: Callable[[Functional], Functional]) -> Tensor:
        terms = function(self.to_functional()).terms()
        exact = self.levels[0].dtype == object
        kinds = set(map(type, terms.values()))
        if float in kinds and not any(getattr(c, "free_symbols", None) for c in terms.values()):
            exact = False
        levels = [np.zeros(len(level), object if exact else float) for level in self.levels]
        for w, c in terms.items():
            levels[len(w)][position(w, self.letters)] = c
        return Tensor(levels, self.letters)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tensor):
            return NotImplemented
        if (self.letters, self.level) != (other.letters, other.level):
            return False
        if self._symbols != other._symbols:
            return self.to_functional() == other.to_functional()
        return all(map(np.array_equal, self.levels, other.levels))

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

    def __str__(self) -> str:
        return str(self.to_functional())

    def _repr_latex_(self) -> str:
        count = sum(int(np.count_nonzero(level != 0)) for level in self.levels)
        return f"${printing.leading_latex(self._terms(), count)}$"

    def _latex(self, printer: Any) -> str:
        return self.to_functional()._latex(printer)


def _expressions(levels: Iterable[NDArray[Any]]) -> Iterator[Any]:
    exact = (level for level in levels if level.dtype == object)
    return (x for level in exact for x in level.flat if isinstance(x, sp.Expr))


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
