"""The lowest of several lognormal prices, taken as one lognormal price (Clark, 1961)."""

from typing import NamedTuple

import numpy as np

from sigsym.compiled import Floats
from sigsym.payoffs.lognormal import normal


class Worst(NamedTuple):
    """The asset whose logarithm has the mean and the variance of the lowest, at some horizon."""

    log: Floats
    """The logarithm of its price now."""
    sigma: Floats
    shares: Floats
    """The chance that each asset is then the lowest: (assets, cases)."""


def worst_of(logs: Floats, sigmas: Floats, correlation: Floats, horizon: Floats) -> Worst:
    """`logs` and `sigmas` are (assets, cases). The assets join one at a time."""
    deviations = sigmas * np.sqrt(horizon)
    means, shares = logs - deviations**2 / 2, np.ones(logs.shape)
    mean, variance = means[0], deviations[0] ** 2
    for i in range(1, len(logs)):
        covariance = deviations[i] * (correlation[i, :i] @ (shares[:i] * deviations[:i]))
        own, gap = deviations[i] ** 2, mean - means[i]
        spread = np.sqrt(np.maximum(variance + own - 2 * covariance, 1e-16))
        stays, density = normal(-gap / spread)
        below = gap * stays - spread * density
        square = (gap**2 + variance) * stays + own * (1 - stays) - gap * spread * density
        mean, variance = means[i] + below, np.maximum(square - below**2, 1e-16)
        shares[:i] *= stays
        shares[i] = 1 - stays
    return Worst(mean + variance / 2, np.sqrt(variance / horizon), shares)
