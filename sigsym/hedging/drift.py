"""Removing the drift that a sample has by chance, or a history by its trend."""

from dataclasses import replace

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.ridge import Ridge
from sigsym.hedging.shortfall import QUANTITY, Shortfall
from sigsym.paths.moments import Spectrum


def least_squares_hedges(shortfall: Shortfall, lowered: Lowered, ridge: Ridge) -> Floats:
    """For each symbol's column, the amounts of all symbols that hedge it by trading alone."""
    monomials = lowered.monomials
    gains, owed = monomials.indices(shortfall.trading), monomials.position[QUANTITY]
    rows = lowered.root[:, gains].T @ lowered.root[:, : monomials.size]
    hedges = np.eye(monomials.size)
    hedges[gains] = 0
    others = np.setdiff1d(np.arange(monomials.size), [*gains, owed])
    # The ridge pulls toward the payoff's delta, which says nothing of any other column.
    light = np.minimum(ridge.weights[gains], 1e-4 * np.diag(rows[:, gains]))
    slopes = Spectrum.of(rows[:, gains] + np.diag(light)).solve(rows[:, others])
    hedges[np.ix_(gains, others)] = -slopes
    penalised = Spectrum.of(rows[:, gains] + np.diag(ridge.weights[gains]))
    hedges[:, owed] = ridge.centre
    hedges[gains, owed] -= penalised.solve(rows @ ridge.centre)
    return hedges


def without_drift(lowered: Lowered, hedges: Floats) -> Lowered:
    """Shift each column to the mean that it has when hedged, which is 0 for a gain.

    Gains are control variates: this mean is a far better price than the column's plain mean.
    """
    mean = lowered.mean.copy()
    mean[: len(hedges)] = mean[: len(hedges)] @ hedges
    return replace(lowered, mean=mean)
