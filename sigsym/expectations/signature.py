"""The exact expected lead-lag signature of a polynomial diffusion, word by word on demand."""

import math
import threading
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.names import renamed, renaming
from sigsym.algebra.parameters import exact, has_floats, parameter, symbols_in
from sigsym.algebra.scalars import ONE, Scalar, decimal, is_quotient, plain, without_floats
from sigsym.algebra.series import Series, by_name
from sigsym.algebra.tensor import Tensor
from sigsym.algebra.words import Word
from sigsym.errors import SigsymError
from sigsym.expectations.generator import Generator
from sigsym.expectations.moments import ItoWord, Moments
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.paths import Paths
from sigsym.paths.signature import check_dense

# A sum whose terms cancel to this many digits is taken to be zero.
_MOST_DIGITS = 10_000
_LONGEST_WORD = 60
# sympy evaluates a function such as erf by changing mpmath's precision for the whole process.
_EVALUATING = threading.Lock()

# The coefficient of exp(x), under the key x.
_Exponentials = dict[Any, Any]


class ExpectedSignature(Series):
    """The limit of a model's expected lead-lag signature as the grid is refined.

    `pair(f, E)` is exact, a sum of terms `c·T**k·exp(λT)`. If the model or the maturity has a
    float and neither has a symbol, it is that sum rounded to a float, however its terms cancel.

    With symbolic rates `λ`, the result holds for generic values: it may divide by a difference of
    two rates. Where two coincide, as at `kappa = 0`, give the model that value instead of
    substituting it afterwards.

    Attributes:
        maturity: `T`, as given.
        start: The assets' first prices, exact. The letters measure changes from them.
        free_symbols: The symbols in the model and the maturity.

    >>> from sigsym import BlackScholes, pair, word
    >>> sigma, T = sp.symbols("sigma T", positive=True)
    >>> pair(word("42"), BlackScholes(sigma).expected_signature(T))
    exp(T*sigma**2) - 1
    >>> pair(word("42"), BlackScholes(1e-10).expected_signature(1))
    1e-20
    """

    def __init__(
        self, generator: Generator, start: tuple[Any, ...], maturity: Scalar, given: tuple[Any, ...]
    ) -> None:
        """Made by `Model.expected_signature`. `given` holds the model's parameters as given."""
        maturity = parameter("maturity", maturity, above=0)
        rule = renaming(symbols_in((given, maturity)))
        given, self.start, self.maturity = renamed((given, start, maturity), rule)
        self._alphabet = Alphabet(len(start))
        self.letters, self.level = self._alphabet.size, None
        self.free_symbols = symbols_in((given, self.maturity))
        self._rounded = has_floats((given, self.maturity)) and not self.free_symbols
        self._horizon = exact(self.maturity)
        self._moments = Moments(generator.renamed(rule))
        self._integrals: dict[Word, dict[ItoWord, int]] = {(): {(): 1}}

    def __repr__(self) -> str:
        return f"<ExpectedSignature: {self.letters} letters, maturity {self.maturity}>"

    @property
    def rates(self) -> dict[str, float]:
        """The `rate` and the `dividend` of its market, which are 0 unless known as numbers."""
        return {"rate": 0.0, "dividend": 0.0}

    def after(self, observed: Paths) -> tuple[Paths, "ExpectedSignature"]:
        """The observed path in the market's units, and the expected signature of what follows."""
        return observed, self

    def discount(self, elapsed: float) -> Any:
        """The exact value at time 0 of 1 at maturity, where it began after `elapsed` years."""
        return 1

    def exact(self, f: Functional | Scalar) -> Any:
        """`E⟨f, S⟩` as a sympy expression, with each float read as its shortest decimal."""
        terms = []
        for factor, part in self._parts(f):
            for c, k, rate in self._mean(part):
                scale = factor * self._horizon**k * sp.exp(sp.expand(rate * self._horizon))
                pieces = [sp.factor(c)] if is_quotient(c) else sp.Add.make_args(sp.expand(c))
                terms += [piece * scale for piece in pieces]
        return by_name(sp.Add(*terms), as_functional(f), self)

    def precise(self, f: Functional | Scalar, digits: int) -> Any:
        """`E⟨f, S⟩` as an `mpmath.mpf` with `digits` significant digits. It needs numbers."""
        digits = checks.whole("digits", digits, least=1)
        if symbols := self.free_symbols | as_functional(f).free_symbols:
            names = ", ".join(sorted(map(str, symbols)))
            raise SigsymError(f"precise needs numbers. Give values to {names}, or use exact.")
        value = _evaluate(self._exponentials(self._parts(f)), digits)
        return mpmath.mp.make_mpf(value._mpf_)

    def to_tensor(self, level: int) -> Tensor:
        """Every word up to `level`, as `pair` gives it."""
        level = checks.whole("level", level)
        check_dense(self.letters, level, cost=10)
        letters = range(1, self.letters + 1)
        kind = float if self._rounded else object
        levels = (
            np.array([self.coefficient(w) for w in product(letters, repeat=n)], dtype=kind)
            for n in range(level + 1)
        )
        return Tensor(levels, self.letters)

    def coefficient(self, word: Word) -> Scalar:
        return self.paired(Functional({word: 1}))

    def paired(self, f: Functional) -> Scalar:
        if not self._rounded:
            return self.exact(f)
        groups: dict[Any, list[tuple[Any, Functional]]] = {}
        for factor, part in self._parts(f):
            constant, symbolic = factor.as_independent(*factor.free_symbols, as_Add=False)
            if factor.is_number:
                constant, symbolic = factor, ONE
            groups.setdefault(symbolic, []).append((constant, part))
        values = {symbolic: self._float(parts) for symbolic, parts in groups.items()}
        if values.keys() <= {ONE}:
            return values.get(ONE, 0.0)
        return sp.Add(*(sp.Float(value) * symbolic for symbolic, value in values.items()))

    def _parts(self, f: Functional | Scalar) -> list[tuple[Any, Functional]]:
        f = as_functional(f)
        self._alphabet.check(f)
        if f.degree > _LONGEST_WORD:
            raise SigsymError(
                f"Closed forms reach words of {_LONGEST_WORD} letters, and this one has "
                f"{f.degree}. Use simulate, and average over the paths."
            )
        return [(without_floats(factor), part) for factor, part in f.parts().items()]

    def _float(self, parts: Iterable[tuple[Any, Functional]]) -> float:
        value = _evaluate(self._exponentials(parts), 20)
        if not math.isfinite(value):
            raise SigsymError(
                f"This expectation is {mpmath.nstr(value, 3)}, beyond the range of floating point. "
                "Use exact or precise, or check the units: 20% is 0.2."
            )
        return float(value)

    def _exponentials(self, parts: Iterable[tuple[Any, Functional]]) -> _Exponentials:
        total: _Exponentials = {}
        for constant, part in parts:
            for c, k, rate in self._mean(part):
                x = rate * self._horizon
                total[x] = total.get(x, 0) + constant * c * self._horizon**k
        return {x: c for x, c in total.items() if c != 0}

    def _mean(self, f: Functional) -> list[tuple[Any, int, Any]]:
        """The terms `(c, k, λ)` of the expectation of a functional with numeric coefficients."""
        terms = {w: decimal(plain(c)) for w, c in f.terms().items()}
        # One denominator for all keeps the inner loop in integers.
        below = math.lcm(*(c.denominator for c in terms.values()))
        total: dict[ItoWord, int] = {}
        for w, c in terms.items():
            above = int(c * below)
            for v, n in self._as_integrals(w).items():
                total[v] = total.get(v, 0) + above * n
        return self._moments.mean(
            {v: Fraction(n, below << sum(len(dz) == 2 for dz in v)) for v, n in total.items()}
        )

    def _as_integrals(self, w: Word) -> dict[ItoWord, int]:
        """A word as iterated Itô integrals, with each bracket counted in halves.

        The last letter is a step of its own, or it shares a step with the one before. Two prices
        in one step give their bracket: all of it if the first leads and the second lags, half if
        they are on the same side, and none if the first lags and the second leads.
        """
        if w not in self._integrals:
            lead = self._alphabet.lead
            assets = tuple(self._alphabet.channel(letter) - 1 for letter in w[-2:])
            dz = assets[-1:] if assets[-1] >= 0 else ()
            total = {(*v, dz): n for v, n in self._as_integrals(w[:-1]).items()}
            if len(w) > 1 and min(assets) >= 0:
                halves = 1 + (w[-2] in lead) - (w[-1] in lead)
                if halves:
                    bracket = tuple(sorted(assets))
                    for v, n in self._as_integrals(w[:-2]).items():
                        total[(*v, bracket)] = halves * n
            self._integrals[w] = total
        return self._integrals[w]


@lru_cache(maxsize=32)
def arithmetic(digits: int) -> Any:
    """mpmath at a fixed precision. That of `mpmath.mp` belongs to the user, and to every thread."""
    context = mpmath.MPContext()
    context.dps = digits
    return context


def _evaluate(exponentials: _Exponentials, digits: int) -> Any:
    """`Σ c·exp(x)`, at a precision that is doubled until `digits` survive the cancellation."""
    spare = 30
    while exponentials and spare < 2 * _MOST_DIGITS:
        mp = arithmetic(digits + spare)
        powers = [_number(x, mp) for x in exponentials]
        terms = [
            _number(c, mp) * mp.exp(x) for c, x in zip(exponentials.values(), powers, strict=True)
        ]
        # Complex rates come in conjugate pairs, so the imaginary parts cancel.
        total = mp.re(mp.fsum(terms))
        size = sum(abs(term) * (1 + abs(x)) for term, x in zip(terms, powers, strict=True))
        if abs(total) * mp.mpf(10) ** (spare - 5) > size:
            return total
        spare *= 2
    return mpmath.mpf(0)


def _number(x: Any, mp: Any) -> Any:
    """A sympy number in the arithmetic `mp`."""
    if x.is_Rational:
        return mp.mpf(x.p) / x.q
    with _EVALUATING:
        real, imaginary = x.evalf(mp.dps).as_real_imag()
    return mp.mpc(mp.mpf(real), mp.mpf(imaginary))
