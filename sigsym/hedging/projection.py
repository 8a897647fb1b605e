"""Any payoff as a functional, by regression on a basis of words."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.errors import SigsymError
from sigsym.identities.basis import projection_basis
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator
from sigsym.paths.given import checked
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.adapters import PayoffLike, as_payoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.vetting import vet
from sigsym.progress import working

ONE_IN = 5
"""One path in this many is held back."""


class Projection(Functional):
    """A functional that stands for a payoff. Arithmetic on it gives plain functionals.

    Its value and its `error` are in fractions of the spot.

    >>> import sigsym as ss
    >>> f = ss.project(ss.payoffs.Call(1), ss.BlackScholes(0.2).simulate(1, 10, 2000), level=2)
    >>> round(f.error, 2), round(f.relative_error, 1)
    (0.03, 0.2)
    """

    __slots__ = ("error", "relative_error")
    error: float
    """The root mean square of the discounted payoff less the functional, on paths held back."""
    relative_error: float
    """`error` over the payoff's standard deviation: near 1, a constant would do as well."""

    def __reduce__(self) -> tuple[Any, ...]:
        return as_projection, (Functional.sum([self]), self.error, self.relative_error)


def as_projection(f: Functional, error: float, relative_error: float) -> Projection:
    """A functional, with the errors that it is known to have."""
    result = object.__new__(Projection)
    for name in Functional.__slots__:
        object.__setattr__(result, name, getattr(f, name))
    object.__setattr__(result, "error", error)
    object.__setattr__(result, "relative_error", relative_error)
    return result


@working("Projecting")
def project(payoff: PayoffLike, paths: Source, level: int = 4) -> Projection:
    """The functional up to `level` that is nearest to the discounted payoff in mean square.

    It holds at the paths' maturity only. Its words are independent in continuous time, so it may
    be paired with an exact expected signature. A fifth of the paths is held back to measure
    `.error`: of a history's windows, the latest, which share no dates with the others. A few
    extreme paths decide the long words, so a higher level can do worse: compare the errors.

    >>> from sigsym import BlackScholes
    >>> paths = BlackScholes(0.2).simulate(maturity=1, steps=10, paths=500)
    >>> f = project(lambda paths: paths.prices[:, -1] ** 2, paths, level=2)
    >>> round(f.coeff("22"), 6), f.error < 1e-6
    (2.0, True)
    """
    claim = as_payoff(payoff)
    if not isinstance(paths, Source):
        raise SigsymError(
            f"project needs sample paths, not {type(paths).__name__}. "
            "Pass Paths(prices, times) or model.simulate()."
        )
    if claim.assets not in (None, paths.assets):
        raise SigsymError(
            f"{claim!r} is for {claim.assets} asset(s), but the paths have {paths.assets}. "
            "Use a payoff and paths with the same assets."
        )
    basis = projection_basis(level, paths.assets)
    lessons, paths = paths.divided() if claim.learns else (paths, paths)
    claim = claim.fitted(lessons)
    vet([claim], paths.pilot)
    fit, held = _moments(claim, basis, paths)
    if not held.mass or not fit.mass or fit.effective_paths <= len(basis):
        raise SigsymError(
            f"There are too few paths with any weight to fit the {len(basis)} words of level "
            f"{level} and hold some back. Use more paths or a lower level."
        )
    # The empty word's column has no scatter, so it gets no slope, and then takes the intercept.
    theta = Spectrum.of(fit.scatter[:-1, :-1]).solve(fit.scatter[:-1, -1])
    theta[0] = fit.mean[-1] - theta @ fit.mean[:-1]
    miss = np.append(theta, -1)
    error = float(np.sqrt(max(miss @ held.covariance @ miss, 0) + (miss @ held.mean) ** 2))
    std = float(np.sqrt((fit + held).covariance[-1, -1]))
    f = Functional.sum(c * w for c, w in zip(theta.tolist(), basis, strict=True))
    return as_projection(f, error, error / std if std else 0.0)


def _moments(claim: Payoff, basis: Sequence[Functional], paths: Source) -> tuple[Moments, Moments]:
    """Of the words and then the payoff: on the paths to fit, and on those held back."""
    evaluator = Evaluator(basis, Alphabet(paths.assets))
    first_held = len(paths) - len(paths) // ONE_IN
    size = len(basis) + 1
    nothing = Moments(0.0, 0.0, np.zeros(size), np.zeros((size, size)))

    def of_chunk(chunk: Paths, first: int) -> tuple[Moments, Moments]:
        paid = checked("payoff", claim, claim.discounted(chunk), (len(chunk),))
        columns = np.vstack([evaluator(chunk.times, chunk.channels()), paid])
        index = first + np.arange(len(chunk))
        held = index >= first_held if paths.overlap else index % ONE_IN == ONE_IN - 1
        fit = index < first_held - paths.overlap if paths.overlap else ~held
        a, b = (
            Moments.of(columns[:, rows], chunk.masses[rows]) if rows.any() else nothing
            for rows in (fit, held)
        )
        return a, b

    parts = paths.map(of_chunk, "Projecting")
    return reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), parts, (nothing, nothing))
