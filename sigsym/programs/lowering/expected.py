"""Lowering against an expected signature: moments come from shuffles."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym import checks, limits
from sigsym.algebra.functional import Functional, word
from sigsym.algebra.parameters import exact
from sigsym.algebra.scalars import decimal, to_sympy
from sigsym.algebra.series import Series, pair
from sigsym.algebra.tensor import Tensor
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.signature import ExpectedSignature, arithmetic
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.moments import Spectrum
from sigsym.paths.paths import Paths
from sigsym.programs.lowering.columns import Columns, Words
from sigsym.programs.lowering.delay import conditioned, since
from sigsym.programs.lowering.market import Judge, Market
from sigsym.programs.lowering.monomials import Monomials
from sigsym.progress import announce

DIGITS = 120
"""Over one quiet day, what a hedge leaves is some fifty orders below the payoff's square."""


@dataclass(frozen=True)
class Expected(Market):
    """`series` is the expected signature of what follows the path `observed`, if there is one."""

    series: Series
    observed: Paths | None = None

    def means(self, monomials: Monomials) -> Floats:
        words = self._words(monomials.functionals)
        return np.array([words.expect(r) for r in words.functionals])

    def columns(self, monomials: Monomials, loss: Judge | None = None) -> Columns:
        self.check_reach(monomials, 2 if loss is None else loss.degree)
        words = self._words(monomials.functionals)
        mean, second = first_two_moments(words.functionals, words.expect)
        precise = isinstance(self.series, ExpectedSignature)
        root = _precise_root(mean, second) if precise else _root(mean, second)
        return Columns(monomials, mean.astype(float), root, words=words)

    def moments_over_time(self, monomials: Monomials) -> tuple[Floats, Floats]:
        self.check_reach(monomials, 2)

        def expect(f: Functional) -> float:
            words = self._words([self.over_time(f)])
            return float(words.expect(words.functionals[0]))

        mean, second = first_two_moments(monomials.functionals, expect)
        years = expect(word())
        return mean.astype(float) / years, second.astype(float) / years

    def over_time(self, f: Functional) -> Functional:
        return since(f @ Alphabet().time, self.observed)

    def expectation(self, f: Functional) -> sp.Expr:
        """With whatever symbols there are, and floats if the signature has them."""
        mean = to_sympy(pair(self._of_the_rest([f])[0], self.series))
        return mean if (mass := pair(1, self.series)) == 1 else mean / mass

    def exact_moments(
        self, functionals: Sequence[Functional], order: int, *, over_time: bool = False
    ) -> list[Any]:
        """Their means, and at order 2 their mean products too, with floats read as decimals."""

        def expect(f: Functional) -> sp.Expr:
            return self._exact(exactly(*self._of_the_rest([self.over_time(f)])) if over_time else f)

        columns = [
            exactly(f) for f in (functionals if over_time else self._of_the_rest(functionals))
        ]
        if order == 1:
            return [np.array([expect(r) for r in columns], dtype=object)]
        return list(first_two_moments(columns, expect))

    def _exact(self, f: Functional) -> sp.Expr:
        if isinstance(self.series, ExpectedSignature):
            return self.series.exact(f)
        return exact(pair(f, self.series)) / exact(pair(1, self.series))

    def check_reach(self, monomials: Monomials, power: int) -> None:
        """Refuse moments of that order if the signature stops short, or they are too much work."""
        degree, level = max(r.degree for r in monomials.functionals), self.series.level
        if level is not None and power * degree > level:
            raise SigsymError(
                f"A moment of order {power} of words of {degree} letters needs the expected "
                f"signature to level {power * degree}, and this one stops at {level}. Compute it "
                "further, use shorter words, or solve on sample paths."
            )
        work = math.comb(monomials.size + power, power) * 2 ** min(power * degree, 1000)
        advice = "Lower the level or the loss's degree, or solve on sample paths."
        limits.check("shuffles", work, "The objective in words", advice)

    def _words(self, functionals: Sequence[Functional]) -> Words:
        series, rest = self.series, self._of_the_rest(functionals)
        if symbols := sorted(map(str, getattr(series, "free_symbols", ()))):
            raise SigsymError(
                f"solve needs numbers, but these are symbols: {', '.join(symbols)}. "
                "Give them values, or use derive."
            )
        if isinstance(series, ExpectedSignature):
            mpf, exact_rest = arithmetic(DIGITS).mpf, list(map(exactly, rest))
            return Words(exact_rest, lambda f: mpf(series.precise(f, DIGITS)), _decimal)
        mass = float(pair(1, series))  # A discounted expected signature has a mass below 1.
        if not mass > 0:
            raise _no_market()
        return Words(rest, lambda f: float(pair(f, series)) / mass, float)

    def _of_the_rest(self, functionals: Sequence[Functional]) -> list[Functional]:
        if self.observed is None:
            return list(functionals)
        starts = getattr(self.series, "start", [1] * self.observed.assets)
        starts = [checks.number("After an observed path, the start", x, above=0) for x in starts]
        return conditioned(functionals, self.observed, starts)


def check_exact(series: Any) -> None:
    is_exact = isinstance(series, Tensor) and series.levels[0].dtype == object
    if not (is_exact or isinstance(series, ExpectedSignature)):
        raise SigsymError(
            "derive needs an exact expected signature, such as "
            "BlackScholes(sigma).expected_signature(T). For floats and sample paths, use solve."
        )


def _decimal(x: float) -> Any:
    return decimal(float(x))


def exactly(f: Functional) -> Functional:
    """With each float read as its shortest decimal, so that shuffles round nothing."""
    return Functional({w: exact(c) for w, c in f.terms().items()})


def first_two_moments(
    columns: Sequence[Functional], expect: Callable[[Functional], Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """`E r_a` and `E r_a * r_b`."""
    second = np.empty((len(columns), len(columns)), dtype=object)
    pairs = list(combinations_with_replacement(range(len(columns)), 2))
    for done, (a, b) in enumerate(pairs, start=1):
        second[a, b] = second[b, a] = expect(columns[a] * columns[b])
        announce("Taking moments", done, len(pairs))
    return np.array([expect(r) for r in columns], dtype=object), second


def _root(mean: NDArray[Any], second: NDArray[Any]) -> Floats:
    mean, second = mean.astype(float), second.astype(float)
    if Spectrum.of(second).values.min() < -1e-7:
        raise _no_market()
    covariance = second - np.outer(mean, mean)
    constant = np.diag(covariance) <= 1e-14 * np.diag(second)
    covariance[constant] = covariance[:, constant] = 0
    return Spectrum.of(covariance).root


def _precise_root(mean: NDArray[Any], second: NDArray[Any]) -> Floats:
    """Cholesky's factor, rounded to floats only once all the cancellation is over."""
    mp, rest = arithmetic(DIGITS), second - np.outer(mean, mean)
    rows = [np.zeros(len(mean))]
    for a in range(len(mean)):
        if rest[a, a] > second[a, a] * mp.mpf(10) ** (20 - DIGITS):
            row = rest[a] / mp.sqrt(rest[a, a])
            row[:a] = 0
            rest = rest - np.outer(row, row)
            rows.append(row.astype(float))
    return np.array(rows)


def _no_market() -> SigsymError:
    return SigsymError(
        "This is not the expected signature of any market: it gives some square a negative "
        "mean, so nothing is best. Use the mean of true signatures, or sample paths."
    )
