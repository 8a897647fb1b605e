"""Lowering against an expected signature: moments come from shuffles."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym import checks, limits
from sigsym.algebra.functional import Functional
from sigsym.algebra.tensor import Series, pair
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.delay import conditioned
from sigsym.hedging.lowering import Columns, Lowered
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.models.expected import ExpectedSignature, arithmetic
from sigsym.models.parameters import exact
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.moments import Spectrum
from sigsym.progress import announce

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem

DIGITS = 120
"""Over one quiet day, what a hedge leaves is some fifty orders below the payoff's square."""


def lower_expected(shortfall: Shortfall, expected: Series) -> Lowered:
    check_reach(shortfall, expected)
    monomials = Monomials.of(shortfall)
    columns = _columns(shortfall, expected, monomials.functionals)
    mean, second = first_two_moments(columns.functionals, columns.expect)
    precise = isinstance(expected, ExpectedSignature)
    root = _precise_root(mean, second) if precise else _root(mean, second)
    return Lowered(monomials, mean.astype(float), root, columns)


def means_expected(shortfall: Shortfall, expected: Series, of: Sequence[Functional]) -> Floats:
    columns = _columns(shortfall, expected, of)
    return np.array([float(columns.expect(r)) for r in columns.functionals])


def _columns(shortfall: Shortfall, expected: Series, functionals: Sequence[Functional]) -> Columns:
    rest = of_the_rest(shortfall, expected, functionals)
    symbols = set(getattr(expected, "free_symbols", ())).union(*(r.free_symbols for r in rest))
    if symbols:
        raise SigsymError(
            f"solve needs numbers, but these are symbols: {', '.join(sorted(map(str, symbols)))}. "
            "Give them values, or use derive."
        )
    if isinstance(expected, ExpectedSignature):
        mpf = arithmetic(DIGITS).mpf
        return Columns(
            list(map(exactly, rest)), lambda f: mpf(expected.precise(f, DIGITS)), decimal
        )
    mass = float(pair(1, expected))  # A discounted expected signature has a mass below 1.
    if not mass > 0:
        raise _no_market()
    return Columns(rest, lambda f: float(pair(f, expected)) / mass, float)


def of_the_rest(
    shortfall: Shortfall, expected: Series, functionals: Sequence[Functional]
) -> list[Functional]:
    """The functionals as the expected signature sees them: after what has been observed."""
    observed = shortfall.problem.observed
    if observed is None:
        return list(functionals)
    starts = getattr(expected, "start", [1] * observed.assets)
    starts = [checks.number("After an observed path, the start", x, above=0) for x in starts]
    return conditioned(functionals, observed, starts)


def exactly(f: Functional) -> Functional:
    """With each float read as its shortest decimal, so that shuffles round nothing."""
    return Functional({w: exact(c) for w, c in f.terms().items()})


def decimal(x: float) -> Fraction:
    return Fraction(repr(float(x)))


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
        "mean, so no hedge is best. Use the mean of true signatures, or sample paths."
    )


def horizon(problem: "Problem", expected: Series) -> Floats | None:
    """The first and the last date of the paths behind an expected signature, if they are known."""
    maturity = sp.S.One * pair(Alphabet().time, expected) / pair(1, expected)
    maturity += 0 if problem.observed is None else problem.observed.maturity
    return np.array([0.0, float(maturity)]) if maturity.is_number else None


def check_reach(shortfall: Shortfall, expected: Series) -> None:
    """Refuse a problem that this expected signature cannot answer."""
    problem = shortfall.problem
    if shortfall.opaque:
        payoff = next(iter(shortfall.opaque.values()))
        raise SigsymError(
            f"An expected signature prices only functionals, and {payoff!r} is not one. "
            "Solve on sample paths, or turn it into a functional with project."
        )
    if problem.signal_letters:
        raise SigsymError(
            "An expected signature knows no signals. Pass signals=(), or solve on sample paths."
        )
    unknowns = set(map(str, shortfall.unknowns))
    if clash := unknowns & set(map(str, getattr(expected, "free_symbols", ()))):
        raise SigsymError(
            f"The market's symbol {min(clash)} is also the name of an unknown. Rename it."
        )
    power, degree = problem.loss.degree, shortfall.general.degree
    products = math.comb(len(shortfall.symbols) + power, power)
    work = products * 2 ** min(power * degree, 1000)
    advice = "Lower the level or the loss's degree, or solve on sample paths."
    if expected.level is None or power * degree <= expected.level:
        limits.check("shuffles", work, "The objective in words", advice)
    else:
        levels = range(problem.level - 1, -1, -1)
        reach = expected.level // power
        fits = (n for n in levels if problem.replace(level=n).shortfall.degree <= reach)
        lower = next((f"Pass level={n}" for n in fits), "Compute it further")
        raise SigsymError(
            f"A loss of degree {power} at level {problem.level} needs the expected signature to "
            f"level {power * degree}, and this one stops at {expected.level}. "
            f"{lower}, or solve on sample paths."
        )
