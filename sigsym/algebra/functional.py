"""Linear functionals on signatures: finite sums of words, with exact coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp

from sigsym.algebra import names, printing, scalars
from sigsym.algebra.operations import coefficients, hopf, lyndon, power_series
from sigsym.algebra.parts import Parts, Product, multiply, normalise, replaced
from sigsym.algebra.scalars import ONE, Factor, Scalar, is_scalar, join, plain, split, to_sympy
from sigsym.algebra.sizes import check_power, scalar_power
from sigsym.algebra.words import Number, Terms, add_into, as_word, concatenate, shortlex, shuffle
from sigsym.algebra.words import Word as Word
from sigsym.errors import SigsymError


class Functional:
    """A finite sum of words, `f = Σ_w f_w·w`, which stands for a function of a path.

    `*` is the shuffle product, which multiplies values, and `**` repeats it. `@` is concatenation,
    which integrates. A scalar is a multiple of the empty word. Symbols of one name are one symbol.
    In `==`, a float counts as its shortest decimal. It is immutable and hashable, and its methods'
    formulas call it `f`.

    Args:
        terms: Each word's coefficient: a number or a sympy expression. None: zero.

    >>> X = Functional({(): 1, (2,): 1})
    >>> X**2
    1 + 2*[2] + 2*[22]
    >>> X @ word("4") / 3
    1/3*[4] + 1/3*[24]
    """

    __slots__ = ("_form", "_hash", "_parts")
    _parts: Parts
    _hash: int | None
    _form: dict[Word, Scalar]  # Coefficients as `simplify`, `factor` or `collect` wrote them.

    # Makes a numpy scalar on the left defer to the reflected operators.
    __array_ufunc__ = None
    # sympy's functions then take a functional as it is, and its operators still defer to ours.
    __sympy__ = False

    def __new__(cls, terms: Mapping[Any, Scalar] | None = None) -> Functional:
        if not isinstance(terms, Mapping | None):
            raise SigsymError(
                f"A Functional is made from a mapping of words to coefficients, not {terms!r}. "
                "To read text, use parse."
            )
        parts: Parts = {}
        for spelling, coefficient in (terms or {}).items():
            w = as_word(spelling)
            for factor, c in split(coefficient):
                add_into(parts.setdefault(factor, {}), {w: c})
        return _normal(parts)

    @staticmethod
    def sum(items: Iterable[Functional | Scalar]) -> Functional:
        """The sum, in time linear in the number of terms (the built-in `sum` is quadratic)."""
        summands = [f._parts for f in map(as_functional, items) if f]
        if len(summands) == 1:
            return _wrap(summands[0])
        parts: Parts = {}
        for summand in summands:
            for factor, terms in summand.items():
                add_into(parts.setdefault(factor, {}), terms)
        return _normal(parts)

    def terms(self) -> dict[Word, Scalar]:
        """Each word's coefficient, shorter words first: an int, a float or a sympy expression."""
        pairs: dict[Word, list[tuple[Factor, Number]]] = {}
        for factor, terms in self._parts.items():
            for w, c in terms.items():
                pairs.setdefault(w, []).append((factor, c))
        return {
            w: self._form[w] if w in self._form else join(pairs[w])
            for w in sorted(pairs, key=shortlex)
        }

    def parts(self) -> dict[Factor, Functional]:
        """The functionals `r` with numeric coefficients such that this one is `Σ factor·r`.

        >>> a = sp.Symbol("a")
        >>> ((1 + 2 * a) * word("1")).parts() == {1: word("1"), a: 2 * word("1")}
        True
        """
        return {factor: _wrap({ONE: terms}) for factor, terms in self._parts.items()}

    def coeff(self, word: Any, n: int = 1) -> Scalar:
        """The coefficient of one word, or the functional that multiplies a symbol's n-th power.

        >>> (1 + 3 * word("12")).coeff("12")
        3
        """
        if isinstance(word, sp.Expr) and not word.is_Number:
            return coefficients.of_power(self, word, n)
        if (w := single_word(word)) in self._form:
            return self._form[w]
        return join((factor, terms[w]) for factor, terms in self._parts.items() if w in terms)

    @property
    def degree(self) -> int:
        """The length of the longest word; 0 for a scalar."""
        return max((max(map(len, terms)) for terms in self._parts.values()), default=0)

    @property
    def letters(self) -> frozenset[int]:
        """The letters that occur."""
        return frozenset().union(*words_of(self))

    @property
    def free_symbols(self) -> set[Any]:
        """The symbols that the coefficients depend on."""
        return set().union(*(factor.free_symbols for factor in self._parts))

    half_shuffle = hopf.half_shuffle
    shift = hopf.shift
    area = hopf.area
    bracket = hopf.bracket
    antipode = hopf.antipode
    coproduct = hopf.coproduct
    substitute = hopf.substitute

    truncate = power_series.truncate
    exp = power_series.exp
    log = power_series.log
    inverse = power_series.inverse

    to_lyndon = lyndon.to_lyndon
    from_lyndon = classmethod(lyndon.from_lyndon)

    subs = coefficients.subs
    diff = coefficients.diff
    simplify = _eval_simplify = coefficients.simplify
    factor = coefficients.factor
    expand = coefficients.expand
    collect = coefficients.collect
    evalf = coefficients.evalf

    # Those modules cannot import this one, so they build their results through the next four.
    def _linear(self, function: Callable[[Terms], Terms]) -> Functional:
        return _normal({factor: function(terms) for factor, terms in self._parts.items()})

    def _bilinear(self, product: Product, other: Functional | Scalar) -> Functional:
        return _normal(multiply(product, self._parts, as_functional(other)._parts))

    def _from_parts(self, parts: Parts) -> Functional:
        return _normal(parts)

    def _written(self, terms: dict[Word, Scalar]) -> Functional:
        f = Functional(terms)
        form = {w: terms[w] for w, c in f.terms().items() if not to_sympy(c).is_Number}
        object.__setattr__(f, "_form", form)
        return f

    def __add__(self, other: Functional | Scalar) -> Functional:
        return Functional.sum((self, other)) if _is_operand(other) else NotImplemented

    __radd__ = __add__

    def __neg__(self) -> Functional:
        return _wrap({p: {w: -c for w, c in terms.items()} for p, terms in self._parts.items()})

    def __pos__(self) -> Functional:
        return self

    def __sub__(self, other: Functional | Scalar) -> Functional:
        return self + -as_functional(other) if _is_operand(other) else NotImplemented

    def __rsub__(self, other: Scalar) -> Functional:
        return -self + as_functional(other) if _is_operand(other) else NotImplemented

    def __mul__(self, other: Functional | Scalar) -> Functional:
        if type(other) is int and other == 1:
            return _wrap(self._parts)
        return self._bilinear(shuffle, other) if _is_operand(other) else NotImplemented

    __rmul__ = __rmatmul__ = __mul__

    def __matmul__(self, other: Functional | Scalar) -> Functional:
        return self._bilinear(concatenate, other) if _is_operand(other) else NotImplemented

    def __truediv__(self, other: Functional | Scalar) -> Functional:
        if not _is_operand(other):
            return NotImplemented
        divisor = as_functional(other)
        if divisor.degree or not divisor:
            raise SigsymError(f"Cannot divide by {divisor}. Divide by a scalar other than zero.")
        d = divisor.coeff(())
        if isinstance(d, int | float):
            # Multiplying by 1/d would round twice.
            by = d if isinstance(d, float) else Fraction(d)
            return _normal({p: {w: c / by for w, c in t.items()} for p, t in self._parts.items()})
        return self * as_functional(1 / d)

    def __rtruediv__(self, other: Scalar) -> Functional:
        return as_functional(other) / self if _is_operand(other) else NotImplemented

    def __pow__(self, exponent: Functional | Scalar) -> Functional:
        if not _is_operand(exponent):
            return NotImplemented
        power = as_functional(exponent)
        n = power.coeff(())
        if not power.degree and not self.degree:
            return as_functional(scalar_power(to_sympy(self.coeff(())), to_sympy(n)))
        if power.degree or not isinstance(n, int | float) or n < 0 or n != int(n):
            raise SigsymError(f"The power of a functional must be 0, 1, 2, ..., not {power}.")
        check_power(self._parts, int(n))
        result = self if n else word()
        for _ in range(int(n) - 1):
            result *= self
        return result

    def __bool__(self) -> bool:
        return bool(self._parts)

    def __eq__(self, other: object) -> bool:
        if not _is_operand(other):
            return NotImplemented
        try:
            return self._compared() == as_functional(other)._compared()
        except SigsymError:  # NaN and infinity equal no functional.
            return False

    def __le__(self, other: object) -> Any:
        if not _is_operand(other):
            return NotImplemented
        raise SigsymError(
            "A functional has a value on each path, so it is not above or below anything. For a "
            "constraint, write always(f, low, high), at_maturity(f, low, high) or mean(f) <= x."
        )

    __ge__ = __lt__ = __gt__ = __le__

    def __abs__(self) -> Functional:
        raise SigsymError(
            "A functional is a polynomial in a path, so it has no absolute value or positive part. "
            "To weigh one side more, write risk(f, ExpectedShortfall(0.9)) or "
            "risk(f, Exponential(aversion))."
        )

    def __hash__(self) -> int:
        if self._hash is not None:
            return self._hash
        parts = self._compared()
        if self.degree:
            result = hash(frozenset((p, frozenset(t.items())) for p, t in parts.items()))
        else:
            value = to_sympy(_wrap(parts).coeff(()))
            result = hash(plain(value) if value.is_Number else value)
        object.__setattr__(self, "_hash", result)
        return result

    def _compared(self) -> Parts:
        """The exact parts, with each symbol standing for its name alone."""
        parts = self._exact()
        bare = {x: sp.Symbol(x.name) for factor in parts for x in names.named_in(factor)}
        rule = {x: name for x, name in bare.items() if x != name}
        return normalise(replaced(parts, rule)) if rule else parts

    def _exact(self) -> Parts:
        """The parts, with every float read as its shortest decimal."""
        parts: Parts = {
            p: {w: scalars.decimal(c) for w, c in t.items()} for p, t in self._parts.items()
        }
        if not any(factor.has(sp.Float) for factor in parts):
            return parts
        exact = (_wrap({ONE: t}) * scalars.without_floats(p) for p, t in parts.items())
        return Functional.sum(exact)._parts

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Functional is immutable.")

    def __reduce__(self) -> tuple[Any, ...]:
        # The hash is left behind, since that of a symbol differs between processes.
        return _wrap, (self._parts,)

    def __repr__(self) -> str:
        return printing.text(self)

    def _repr_latex_(self) -> str:
        return f"${printing.abridged_latex(self)}$"

    def _latex(self, printer: Any) -> str:
        return printing.latex(self, printer._print)


def word(*letters: int | str | Iterable[int]) -> Functional:
    """One word, from a string of digits or from its letters. The empty word is 1.

    On a path `Z`, the word `[ij]` stands for `∫ (Z_i − Z_i(0)) dZ_j`, and each further letter
    integrates once more. Letters count from 1. With one asset, 1 is time, 2 the price and 4 the
    lead price, so `f @ word("4")` is the gains from holding an `f` with no lead letter. For any
    `f`, they are `ito(f, word("2"))`.

    >>> word("12") * word("3")
    [123] + [132] + [312]
    >>> word(1, 12), word(12), word()
    ([1,12], [12,], 1)
    """
    return _wrap({ONE: {as_word(letters[0] if len(letters) == 1 else letters): 1}})


def as_functional(x: Functional | Scalar) -> Functional:
    """A functional as it is, or a scalar as that multiple of the empty word."""
    if isinstance(x, Functional):
        return x
    if not is_scalar(x):
        raise SigsymError(
            f"Expected a Functional, a number or a sympy expression, not {x!r}. "
            "Build one with word, or read text with parse."
        )
    return _normal({factor: {(): c} for factor, c in split(x)})


def words_of(f: Functional) -> set[Word]:
    """The words that occur, at far less cost than `terms`."""
    return set().union(*f._parts.values())


def plain_parts(f: Functional) -> Mapping[Factor, Mapping[Word, Number]]:
    """As `parts`, but as they are stored: no coefficient becomes a sympy expression."""
    return f._parts


def exactly(f: Functional) -> Functional:
    """With each float read as its shortest decimal, so that shuffles round nothing."""
    return _normal(f._exact())


def single_word(x: Any) -> Word:
    """The word that `x` spells, or that the functional `x` consists of."""
    if not isinstance(x, Functional):
        return as_word(x)
    terms = x.terms()
    if list(terms.values()) != [1]:
        raise SigsymError(f"Expected a single word, such as [12], not {x}.")
    return next(iter(terms))


def _is_operand(x: object) -> bool:
    return isinstance(x, Functional) or is_scalar(x)


def _wrap(parts: Parts) -> Functional:
    """The functional with these parts, which are already in normal form."""
    f = object.__new__(Functional)
    object.__setattr__(f, "_parts", parts)
    object.__setattr__(f, "_hash", None)
    object.__setattr__(f, "_form", {})
    return f


def _normal(parts: Parts) -> Functional:
    return _wrap(normalise(parts))
