"""Choosing the ridge for the problem that is solved, with its loss, costs and constraints."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.estimation.ridge import Ridge, Ridges
from sigsym.hedging.estimation.search import Search
from sigsym.paths.moments import Spectrum
from sigsym.programs.solving.failures import Stalled

STRENGTHS = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)
GAIN = 2e-3
"""The share of the objective's size by which a ridge must beat an earlier one."""


def validated(
    search: Search, ridges: Ridges, plain: Ridge, own_drift: bool
) -> tuple[Ridge, Floats]:
    """The ridge whose optimum has the least loss on paths held back, and roughly that optimum.

    Each candidate is solved on all the paths. What it would lose on new ones is found by leaving
    out each fold, and taking one Newton step. A stronger ridge or a lower level never fits the
    paths better, so most candidates need not be tried.
    """

    def optimism(ridge: Ridge, theta: Floats) -> float:
        if len(folds := search.folds(theta, own_drift)) < 2:
            return 0.0
        masses = np.array([fold.mass for fold in folds]) / sum(fold.mass for fold in folds)
        free, penalty = search.free(ridge), 2 * search.ridge_unit * ridge.weights
        parts = [fold.smooth.derivatives(theta) for fold in folds]
        gradients = np.array([first[free] for first, _ in parts])
        hessians = np.array([hessian[np.ix_(free, free)] for _, hessian in parts])
        gradient, total = masses @ gradients, 0.0
        for k, (_, _, exact) in enumerate(folds):
            rest = np.where(np.arange(len(folds)) == k, 0, masses) / (1 - masses[k])
            matrix = Spectrum.of(np.tensordot(rest, hessians, 1) + np.diag(penalty[free]))
            step = matrix._replace(values=np.abs(matrix.values)).solve(gradient - rest @ gradients)
            moved = theta.copy()
            moved[free] += step
            # The common gradient is that of the ridge and the constraints, which a fit would obey.
            total += masses[k] * (exact(moved) - exact(theta) - gradient @ step)
        return max(total, 0.0)

    theta, tried, failure = search.start, list[tuple[Ridge, float]](), None
    best, least = None, np.inf
    for ridge in _candidates(ridges, plain, search.criterion.min_ridge):
        looser = (x for r, x in tried if r.strength <= ridge.strength and r.level >= ridge.level)
        if max(looser, default=-np.inf) >= least - GAIN * search.size:
            continue
        try:
            found = search.numeric(ridge, theta).optimum(
                stages=slice(1), rough=True, thorough=False
            )
        except SigsymError as error:
            if ridge.level == ridges.level and not isinstance(error, Stalled):
                raise
            failure = error
            continue
        theta = found.theta
        tried.append((ridge, found.value))
        if (score := found.value + optimism(ridge, theta)) < least - GAIN * search.size:
            best, least = (ridge, theta), score
    if best is None:
        raise failure or Stalled.because("the objective overflowed")
    return best


def _candidates(ridges: Ridges, plain: Ridge, min_ridge: float) -> Iterator[Ridge]:
    """The choice of least squares, and then ever stronger ones. Each lets in the deltas."""
    lowest = min(1, ridges.level)
    first = min(plain.strength, STRENGTHS[-1]), max(plain.level, lowest)
    levels = sorted({ridges.level, first[1], lowest}, reverse=True)
    others = ((strength, level) for level, strength in product(levels, STRENGTHS))

    def safe(strength: float, level: int) -> tuple[float, int]:
        least = min(min_ridge * np.sum(ridges.lengths[ridges.gains] <= level), 0.3) * (level > 1)
        return (float(f"{least:.1g}") if least > max(strength, STRENGTHS[1]) else strength), level

    for strength, level in dict.fromkeys(safe(*candidate) for candidate in [first, *others]):
        yield ridges.at(strength, level, plain.centre)
