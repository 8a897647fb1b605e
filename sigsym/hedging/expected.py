"""Lowering against an expected signature: moments come from shuffles."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional, word
from sigsym.algebra.tensor import Series, pair
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.moments import Spectrum
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.models.expected import ExpectedSignature
from sigsym.paths.alphabet import Alphabet
from sigsym.progress import announce

DIGITS = 120
"""Over one quiet day, what a hedge leaves is some fifty orders below the payoff's square."""


def lower_expected(shortfall: Shortfall, expected: Series) -> Lowered:
    check_reach(shortfall, expected)
    monomials = Monomials.of(shortfall)
    columns = monomials.functionals
    symbols = set(getattr(expected, "free_symbols", ())).union(*(r.free_symbols for r in columns))
    if symbols:
        raise _needs_numbers(", ".join(sorted(map(str, symbols))))
    if isinstance(expected, ExpectedSignature):
        with mpmath.workdps(DIGITS):
            mean, second = first_two_moments(columns, lambda f: expected.precise(f, DIGITS))
            return Lowered(monomials, mean.astype(float), _precise_root(mean, second))
    try:
        mean, second = first_two_moments(columns, lambda f: float(pair(f, expected)))
    except TypeError:
        raise _needs_numbers("the tensor's entries") from None
    return Lowered(monomials, mean.astype(float), _root(mean.astype(float), second.astype(float)))


def first_two_moments(
    columns: Sequence[Functional], expect: Callable[[Functional], Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """`E r_a` and `E r_a * r_b`. A discounted expected signature is scaled to a mass of 1."""
    mass = expect(word())
    if mass == 0 or (isinstance(mass, float) and mass < 0):
        raise _no_market()
    second = np.empty((len(columns), len(columns)), dtype=object)
    pairs = list(combinations_with_replacement(range(len(columns)), 2))
    for done, (a, b) in enumerate(pairs, start=1):
        second[a, b] = second[b, a] = expect(columns[a] * columns[b]) / mass
        announce("Taking moments", done, len(pairs))
    return np.array([expect(r) / mass for r in columns], dtype=object), second


def _root(mean: Floats, second: Floats) -> Floats:
    if Spectrum.of(second).values.min() < -1e-7:
        raise _no_market()
    covariance = second - np.outer(mean, mean)
    constant = np.diag(covariance) <= 1e-14 * np.diag(second)
    covariance[constant] = covariance[:, constant] = 0
    return Spectrum.of(covariance).root


def _precise_root(mean: NDArray[Any], second: NDArray[Any]) -> Floats:
    """Cholesky's factor, rounded to floats only once all the cancellation is over."""
    rest = second - np.outer(mean, mean)
    rows = [np.zeros(len(mean))]
    for a in range(len(mean)):
        if rest[a, a] > second[a, a] * mpmath.mpf(10) ** (20 - DIGITS):
            row = rest[a] / mpmath.sqrt(rest[a, a])
            row[:a] = 0
            rest = rest - np.outer(row, row)
            rows.append(row.astype(float))
    return np.array(rows)


def _needs_numbers(symbols: str) -> SigsymError:
    return SigsymError(
        f"solve needs numbers, but these are symbols: {symbols}. Give them values, or use derive."
    )


def _no_market() -> SigsymError:
    return SigsymError(
        "This is not the expected signature of any market: it gives some square a negative "
        "mean, so no hedge is best. Use the mean of true signatures, or sample paths."
    )


def horizon(expected: Series) -> Floats | None:
    """The first and the last date of the paths behind an expected signature, if they are known."""
    maturity = sp.S.One * pair(Alphabet().time, expected) / pair(1, expected)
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
    power, degree = problem.loss.degree, shortfall.general.degree
    if expected.level is not None and power * degree > expected.level:
        levels = range(problem.level - 1, -1, -1)
        reach = expected.level // power
        fits = (n for n in levels if problem.replace(level=n).shortfall.degree <= reach)
        lower = next((f"Pass level={n}" for n in fits), "Compute it further")
        raise SigsymError(
            f"A loss of degree {power} at level {problem.level} needs the expected signature to "
            f"level {power * degree}, and this one stops at {expected.level}. "
            f"{lower}, or solve on sample paths."
        )
