"""Lowering against an expected signature: moments come from shuffles."""

from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from sigsym.algebra.tensor import Series, pair
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.moments import Spectrum
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.alphabet import Alphabet


def lower_expected(shortfall: Shortfall, expected: Series) -> Lowered:
    check_reach(shortfall, expected)
    monomials = Monomials.of(shortfall)
    columns = monomials.functionals
    try:
        mass = float(pair(1, expected))
        mean = np.array([float(pair(r, expected)) for r in columns]) / mass
        second = np.empty((len(columns), len(columns)))
        for a, b in combinations_with_replacement(range(len(columns)), 2):
            second[a, b] = second[b, a] = float(pair(columns[a] * columns[b], expected)) / mass
    except TypeError:
        raise SigsymError(
            "solve needs numbers, but the payoff or the expected signature has symbols. "
            "Give them values."
        ) from None
    if not mass > 0 or Spectrum.of(second).values.min() < -1e-7:
        raise SigsymError(
            "This is not the expected signature of any market: it gives some square a negative "
            "mean, so no hedge is best. Use the mean of true signatures, or sample paths."
        )
    covariance = second - np.outer(mean, mean)
    constant = np.diag(covariance) <= 1e-14 * np.diag(second)
    covariance[constant] = covariance[:, constant] = 0
    return Lowered(monomials, mean, Spectrum.of(covariance).root)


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
