"""The ridge: how far the strategy is pulled toward the delta hedge, or toward no hedge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg.lapack import dposv

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.hedging.shortfall import QUANTITY, Shortfall
from sigsym.paths.moments import Spectrum
from sigsym.programs.lowering.columns import Columns, Fold
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.objectives import Penalty

STRENGTHS = (10.0, 1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
GROWTH = 3.0
"""Each further letter multiplies a word's penalty by this."""
PINNED = 1e6
"""The strength that leaves the centre as it is."""


@dataclass(frozen=True, eq=False)
class Ridge(Penalty):
    """A penalty in units of the shortfall's variance.

    The words that are longer than `level` have `fixed_indices`, and stay at the centre.
    """

    strength: float
    level: int
    fixed_indices: Indices

    def admitted(self, theta: Floats) -> Floats:
        theta = theta.copy()
        theta[self.fixed_indices] = self.centre[self.fixed_indices]
        return theta


class Ridges:
    """The ridges that a problem could have, and what least squares says of each."""

    def __init__(self, shortfall: Shortfall, columns: Columns) -> None:
        monomials, self.columns = columns.monomials, columns
        self.centres = np.array(list(_centres(shortfall, columns)))
        self.gains = monomials.indices(shortfall.trading)
        self.owed = monomials.position[QUANTITY]
        self.lengths = np.full(monomials.size, -1)
        """Of each coefficient's word, and −1 for what is never penalised."""
        for coefficients in shortfall.coefficients:
            self.lengths[monomials.indices(coefficients.values())] = list(map(len, coefficients))
        self.level = int(self.lengths.max())
        # How much of the stock and of the delta is needed depends on the basket, or on the limits.
        is_free = shortfall.holds_basket or shortfall.must_hold or not shortfall.quantity
        if is_free and not shortfall.speeds:
            self.lengths[(self.lengths == 0) | self.centres.any(axis=0)] = -1
        self.centres *= shortfall.quantity
        self.has_centre = bool(self.centres[0, self.lengths > 0].any())
        self.lengths[monomials.indices(shortfall.fixed)] = -1
        self.applies = len(shortfall.fixed) < sum(map(len, shortfall.coefficients))
        variances = (columns.root[:, : monomials.size] ** 2).sum(axis=0)
        self._varies = np.flatnonzero(variances)
        self._free = np.intersect1d(monomials.indices(shortfall.unknowns), self._varies)
        if shortfall.relations:  # A weight is a share, even of a band that holds little.
            variances = np.full_like(variances, variances[self.owed] + 1e-6)
        self._variances = variances

    def at(self, strength: float, level: int | None = None, centre: Floats | None = None) -> Ridge:
        level, centre = (
            self.level if level is None else level,
            self.centres[0] if centre is None else centre,
        )
        fixed_indices = np.flatnonzero(self.lengths > level)
        units = np.where(self.lengths >= 0, self._variances * GROWTH ** (self.lengths - 1.0), 0)
        return Ridge(strength * units, centre, strength, level, fixed_indices)

    @property
    def min_variance_centre(self) -> Floats:
        """The centre that leaves the least variance."""
        residuals = self.columns.root[:, : len(self.lengths)] @ self.centres.T
        centre: Floats = self.centres[(residuals**2).sum(axis=0).argmin()]
        return centre

    def least_squares(self, ridge: Ridge, free: Indices) -> Floats:
        """The amounts that leave the least variance under that ridge, moving only `free`."""
        root, free = (
            self.columns.root[:, : len(ridge.centre)],
            np.setdiff1d(free, ridge.fixed_indices),
        )
        rows, theta = root[:, free].T @ root, ridge.centre.copy()
        matrix = Spectrum.of(rows[:, free] + np.diag(ridge.weights[free]))
        theta[free] -= matrix.solve(rows @ theta)
        return theta

    def validated(self, needs_significance: bool = False) -> Ridge:
        """The one that leaves the least variance on paths held back.

        The candidates include each lower level, so that a higher level need never do worse. With
        `needs_significance`, one that leaves the centre must beat it by two standard errors.
        """
        if not self.columns.folds:  # With paths but none to hold back, stay near the centre.
            return self.at(float(self.columns.evidence is not None))
        # A strength of 0 is kept for the ridge that does nothing at all.
        candidates = [(PINNED, 0), *product(STRENGTHS, range(self.level + 1)), (0.0, self.level)]
        ridges = [self.at(*candidate) for candidate in candidates]
        best, centre = self._best(ridges, self._free, self.centres, needs_significance)
        return self.at(*candidates[best], self.centres[centre])

    def controls(self) -> Indices:
        """The gains that predict the payoff on paths held back, alone or beside the basket."""
        if not self.columns.folds:
            return self.gains[self.lengths[self.gains] <= (1 if self.columns.evidence else np.inf)]
        levels, payoff = (
            range(min(self.level, 1), self.level + 1),
            np.eye(len(self.lengths))[[self.owed]],
        )
        gains, ridges = np.intersect1d(self.gains, self._varies), [self.at(0, n) for n in levels]
        both = np.union1d(gains, self._free)
        sets = [gains, both] if len(both) > len(gains) else [gains]
        level = max(levels[self._best(ridges, free, payoff)[0]] for free in sets)
        return self.gains[self.lengths[self.gains] <= level]

    def _best(
        self,
        ridges: Sequence[Ridge],
        free: Indices,
        centres: Floats,
        needs_significance: bool = False,
    ) -> tuple[int, int]:
        """The indices of the best ridge and centre. The first ridge must be the baseline."""
        evidence = self.columns.evidence
        assert evidence is not None
        errors = np.zeros((len(evidence.folds), len(ridges), len(centres)))
        for i, ridge in enumerate(ridges):
            moving = np.setdiff1d(free, ridge.fixed_indices)
            for k, fold in enumerate(evidence.folds):
                errors[k, i] = _held_back_errors(fold, moving, ridge.weights, centres)
        scores = totals = errors.sum(axis=0)
        # The blocks of a history are eras, and the volatile ones matter most. Independent folds are
        # alike, and one outlier should not decide for all of them.
        if not evidence.overlap:
            regrets = np.sort(errors - errors.min(axis=(1, 2), keepdims=True), axis=0)
            scores = regrets[: max(len(regrets) - 1, 1)].sum(axis=0)
            # With the outlier folds included, its error must not exceed the baseline's.
            scores[totals > totals[0].min()] = np.inf
        if needs_significance and len(errors) > 1:
            gains = errors[:, :1, totals[0].argmin(), None] - errors[:, 1:]
            unsure = gains.mean(axis=0) < 2 * gains.std(axis=0, ddof=1) / len(gains) ** 0.5
            scores = np.vstack([totals[:1], np.where(unsure, np.inf, totals[1:])])
        best, centre = np.unravel_index(scores.argmin(), scores.shape)
        # Among hedges that replicate, only rounding would choose. The last has the weakest ridge.
        if len(exact := np.argwhere(~errors.any(axis=0))):
            best, centre = exact[-1]
        return int(best), int(centre)


def _centres(shortfall: Shortfall, columns: Columns) -> Iterator[Floats]:
    """The hedge that each kind of delta among the signals gives, or else no hedge."""
    position = columns.monomials.position
    deltas: list[list[int]] = [[] for _ in shortfall.coefficients]
    for letter, signal in () if shortfall.speeds else shortfall.letters.items():
        if signal.is_hedge and (symbol := shortfall.coefficients[signal.asset].get((letter,))):
            deltas[signal.asset].append(position[symbol])
    first, *others = list(zip(*deltas[: shortfall.assets], strict=False)) or [()]
    ratios = [each[0] for each in deltas[shortfall.assets :] if each]
    for choice in [(*first, *ratios), *others]:
        centre = np.zeros(len(position))
        centre[[position[QUANTITY], *choice]] = 1
        for symbol in set(shortfall.trading) & set(shortfall.given):
            centre[position[symbol]] = checks.number("initial_position", shortfall.given[symbol])
        yield centre


def _held_back_errors(fold: Fold, moving: Indices, weights: Floats, centres: Floats) -> Floats:
    """For each centre, the held-back sum of squares of the hedge fitted to the other paths."""
    fit, held, size = fold.fit, fold.held, centres.shape[1]
    rows = fit.scatter[moving, :size] / fit.mass
    matrix = rows.take(moving, axis=1)
    matrix.flat[:: len(moving) + 1] += weights[moving] + 1e-11 * matrix.diagonal() + 1e-200
    thetas = centres.T.copy()
    if len(moving):
        _, steps, failed = dposv(matrix.T, rows @ thetas, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The gains' covariance is not positive.")
        thetas[moving] -= steps
    errors: Floats = (thetas * (held.scatter[:size, :size] @ thetas)).sum(axis=0)
    rounding = 1e-14 * (np.sqrt(held.scatter.diagonal()[:size]) @ np.abs(thetas)) ** 2
    return np.where(errors > rounding, errors, 0)
