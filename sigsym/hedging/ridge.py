"""The ridge: how far the strategy is pulled toward the delta hedge, or toward no hedge."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.monomials import Indices
from sigsym.hedging.shortfall import QUANTITY, Shortfall
from sigsym.paths.moments import Moments

STRENGTHS = (10.0, 1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 0.0)
GROWTH = 3.0
"""Each further letter multiplies a word's penalty by this."""
SHUT = 1e6
"""The strength that keeps a word out, unless a constraint needs it."""


@dataclass(frozen=True)
class Ridge:
    """The penalty `Σ weights · (θ − centre)²`, in units of the shortfall's variance."""

    strength: float
    weights: Floats
    centre: Floats

    def __call__(self, theta: Floats) -> float:
        return float(self.weights @ (theta - self.centre) ** 2)


def choose_ridge(shortfall: Shortfall, lowered: Lowered, strength: float | None) -> Ridge:
    """The ridge of a given strength, or else the one that does best on paths held back.

    The candidates include each lower level, so that a higher level need never do worse.
    """
    monomials = lowered.monomials
    lengths = np.full(monomials.size, -1)
    for coefficients in shortfall.coefficients:
        lengths[monomials.indices(coefficients.values())] = [len(w) for w in coefficients]
        if shortfall.weights and not shortfall.speeds:  # A static position goes with the basket.
            lengths[monomials.position[coefficients[()]]] = -1
    variances = (lowered.root[:, : monomials.size] ** 2).sum(axis=0)
    unit = np.where(lengths >= 0, variances * GROWTH ** (lengths - 1.0), 0)
    centres = np.array(list(_centres(shortfall, lowered)))
    if strength is not None or not lowered.folds:
        if strength is None:  # With paths but none to hold back, stay near the centre.
            strength = float(np.isfinite(lowered.independent_paths))
        return Ridge(strength, strength * unit, centres[0])

    free = np.zeros(monomials.size, dtype=bool)
    free[monomials.indices(shortfall.unknowns)] = True
    candidates = [(SHUT, 0), *product(STRENGTHS, range(shortfall.problem.level + 1))]
    errors = np.zeros((len(lowered.folds), len(candidates), len(centres)))
    for i, (strength, level) in enumerate(candidates):
        moving = np.flatnonzero(free & (variances > 0) & (lengths <= level))
        for k, (fit, held) in enumerate(lowered.folds):
            errors[k, i] = _held_back_errors(fit, held, moving, strength * unit, centres)
    if lowered.overlapping:  # The blocks of a history are eras, and the wild ones matter most.
        scores = errors.sum(axis=0)
    else:  # Independent folds are alike, and one freak path should not decide for all of them.
        regrets = np.sort(errors - errors.min(axis=(1, 2), keepdims=True), axis=0)
        scores = regrets[: max(len(regrets) - 1, 1)].sum(axis=0)
        # Freaks and all, it must still do as well as the best centre alone.
        totals = errors.sum(axis=0)
        scores[totals > totals[0].min()] = np.inf
    best, centre = np.unravel_index(scores.argmin(), scores.shape)
    strength, level = candidates[best]
    return Ridge(strength, np.where(lengths <= level, strength, SHUT) * unit, centres[centre])


def _centres(shortfall: Shortfall, lowered: Lowered) -> Iterator[Floats]:
    """The hedge that each kind of delta among the signals gives, or else no hedge."""
    position, problem = lowered.monomials.position, shortfall.problem
    signals = zip(shortfall.alphabet.signal_letters, problem.signal_letters, strict=True)
    deltas: list[list[int]] = [[] for _ in shortfall.coefficients]
    for letter, signal in signals:
        if shortfall.speeds:
            break
        if signal.is_hedge and (symbol := shortfall.coefficients[signal.asset].get((letter,))):
            deltas[signal.asset].append(position[symbol])
    for choice in list(zip(*deltas, strict=False)) or [()]:
        centre = np.zeros(len(position))
        centre[[position[QUANTITY], *choice]] = 1
        for symbol in set(shortfall.initial_positions) & set(shortfall.given):
            centre[position[symbol]] = checks.number("initial_position", shortfall.given[symbol])
        yield centre


def _held_back_errors(
    fit: Moments, held: Moments, moving: Indices, weights: Floats, centres: Floats
) -> Floats:
    """For each centre, the held-back sum of squares of the hedge fitted to the other paths."""
    size = centres.shape[1]
    rows = fit.scatter[moving, :size] / fit.mass
    matrix = rows[:, moving]
    matrix[np.diag_indices_from(matrix)] += weights[moving] + 1e-11 * np.diag(matrix) + 1e-200
    thetas = centres.T.copy()
    if len(moving):
        thetas[moving] -= cho_solve(cho_factor(matrix, check_finite=False), rows @ thetas)
    errors: Floats = (thetas * (held.scatter[:size, :size] @ thetas)).sum(axis=0)
    return errors
