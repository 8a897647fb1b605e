"""The standard error of a price, from what each path adds to it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from sigsym.compiled import Floats
from sigsym.hedging.estimation.drift import Controls
from sigsym.paths.moments import Spectrum
from sigsym.programs.lowering.columns import Columns, OnBlock, SampleStatistics
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.objectives import Objective

ERAS = 8
"""A history's slowest this many waves show how far its mean wanders."""


def influence_on_mean(columns: Columns, theta: Floats) -> OnBlock[Floats]:
    values = columns.values(theta)
    return lambda block, _: values(block)


def influence_on_capital(
    columns: Columns,
    objective: Objective,
    hessian: Floats,
    theta: Floats,
    free: Indices,
    capital: int,
) -> OnBlock[Floats]:
    """What each path adds to the capital at which the mean of a loss is least."""
    assert columns.evidence is not None
    matrix, response = Spectrum.of(hessian[np.ix_(free, free)]), np.zeros(len(theta))
    response[free] = matrix._replace(values=np.abs(matrix.values)).solve(1.0 * (free == capital))
    amounts = columns.monomials.jacobian(theta) @ response
    moves = columns.evidence.sample.combination(amounts, amounts @ columns.mean)
    values = columns.values(theta)
    return lambda block, _: -objective.pointwise_derivative(values(block)) * moves(block)


class PriceError:
    """The sampling error of a price that moves one for one with the mean of `amounts·columns`.

    Args:
        evidence: The paths.
        direct: What each path would add if no column were shifted.
        amounts: Of the symbols' columns.
        unpriced: The columns that are bought at their own estimated means.
        controls: What shifted the columns, if the drift was removed.
    """

    def __init__(
        self,
        evidence: SampleStatistics,
        direct: OnBlock[Floats],
        amounts: Floats,
        unpriced: Indices,
        controls: Controls | None,
    ) -> None:
        sample, exposed = evidence.sample, amounts.copy()
        exposed[unpriced] = 0
        hedged, tilt = np.pad(exposed, (0, len(sample.mean) - len(exposed))), np.zeros(0)
        if controls is not None:
            hedged, tilt = controls.hedges @ exposed, controls.density
        left, held, density = map(sample.combination, (hedged, amounts, tilt), (0, 0, 1))

        def influence(block: Floats, weights: Floats) -> Floats:
            return direct(block, weights) - held(block) + density(block) * left(block)

        mean, centre = sample.total(lambda block, w: (w @ influence(block, w), w @ left(block)))
        self._evidence, self._whole = evidence, hedged @ evidence.total.covariance @ hedged
        self._terms: OnBlock[Floats] = lambda block, w: w * (influence(block, w) - float(mean))
        self._residuals: Callable[[Floats], Floats] = lambda block: left(block) - centre

    def by_path(self) -> Floats:
        """What each path adds to the error."""
        return self._evidence.sample.joined(self._terms)

    def std(self, others: Floats | None = None) -> float:
        """The standard error. `others` are what each path adds to other parts of the price."""
        evidence, terms, residuals = self._evidence, self._terms, self._residuals
        if evidence.overlap or others is not None:
            x = self.by_path() + (0 if others is None else others)
            if evidence.overlap:
                return float(np.sqrt(_dependent_variance(x, evidence.overlap)))
            return float(np.sqrt(x @ x + np.linalg.norm(x**2)))

        def powers(block: Floats, w: Floats) -> tuple[Any, ...]:
            squares = terms(block, w) ** 2
            return squares.sum(), squares @ squares, w @ residuals(block) ** 2, w @ w

        second, fourth, seen, crowding = evidence.sample.total(powers)
        # Where a few paths decide the variance, most samples understate it. So add its own error.
        variance = second + np.sqrt(fourth)
        # The sample may be only the first paths. The others tell how large what is left really is.
        paths, whole = evidence.total.effective_paths, self._whole
        if (share := 1 / (crowding or 1) / paths) < 0.999 and whole > 0:
            variance = variance * share * whole / seen if seen > 1e-3 * whole else whole / paths
        return float(np.sqrt(variance))


def _dependent_variance(terms: Floats, overlap: int) -> float:
    """The variance of a sum over windows, which stay alike for as long as volatility does.

    It is the power of the slowest cosine waves. Volatility can outlast even those, so the
    persistence from one window's length to the next is taken out first and put back after.
    """
    count = len(terms)
    lag = min(overlap, count // 2)
    earlier, later = terms[: count - lag], terms[lag:]
    memory = float(np.clip(earlier @ later / (terms @ terms or 1), 0, 0.9))
    # A short history understates its own persistence (Kendall's correction).
    memory = min(memory + (1 + 3 * memory) * min(lag / count, 0.1), 0.9)
    fresh = later - memory * earlier
    fresh -= fresh.mean()
    waves = int(np.clip(count // (2 * overlap), 1, 8 * ERAS))
    powers = scipy.fft.dct(fresh, norm="ortho")[1 : waves + 1] ** 2
    # So few waves can all be calm by chance, and then the quicker ones know better.
    return float(max(powers[:ERAS].mean(), powers.mean()) * count / (1 - memory) ** 2)
