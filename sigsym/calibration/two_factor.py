"""The dynamics of the default prior: a volatility with two factors and a floor, and small jumps.

    σ_t = level(t) · (FLOOR + (1 − FLOOR)·V_t)
    dV = κ₁(U − V) dt + ξ₁ g(V) dW,    dU = κ₂(1 − U) dt + ξ₂ g(U) dW

The fast factor `V` reverts to the slow factor `U`, and both start at 1. The local volatility of a
factor is `g(x) = x / (β + (1 − β)·x)`, whose elasticity at 1 is `β`. It vanishes at 0, so the
volatility never dies out, as a square-root variance does when it is fitted to a steep smile.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled
from sigsym.elementary import exp

FLOOR = 0.25
"""The least volatility, as a share of its level. The S&P 500's calmest months are about there."""
CAP = 12.0
"""The greatest value at which the fast factor counts. It keeps every moment of a step finite."""
INTENSITY = 1.0
"""Jumps a year. Smiles tell the size of jumps far better than their number."""
LEAST_FORWARD_VARIANCE = 0.15
"""As a share of the mean variance until then. In March 2020 the least was about a quarter."""
EARLY_STEPS = 8
"""Every date is reached in at least this many steps, or the first smiles would have no skew."""


class TermStructure(NamedTuple):
    """`∫ level² dt` at some dates from 0. It grows at its mean rate after the last."""

    dates: Floats
    variances: Floats

    @classmethod
    def increasing(cls, dates: Floats, variances: Floats) -> "TermStructure":
        """Through these variances, raised where the forward variance would be too low."""
        totals = [0.0]
        for date, step, variance in zip(dates, np.diff(dates, prepend=0), variances, strict=True):
            totals.append(max(variance, totals[-1] * (1 + LEAST_FORWARD_VARIANCE * step / date)))
        return cls(np.append(0, dates), np.array(totals))

    def at(self, times: Floats) -> Floats:
        variances: Floats = np.interp(times, *self) * np.maximum(times / self.dates[-1], 1)
        return variances


class Dynamics(NamedTuple):
    """The parameters, of which `fast_rate` is `κ₁` and `slow_rate` is `κ₂`.

    With `w` the fast share, `ξ₂ = vol_of_vol·(1 − w)·√(2κ₂)` and `ξ₁ = ξ₂ + vol_of_vol·w·√(2κ₁)`.
    `rho` is the correlation of the price with `W`. A jump adds a normal draw to the log price.
    """

    vol_of_vol: float
    fast_share: float
    fast_rate: float
    slow_rate: float
    elasticity: float
    rho: float
    jump_mean: float
    jump_std: float

    @property
    def compensator(self) -> float:
        """The drift per year that makes the jumps a martingale."""
        return INTENSITY * math.expm1(self.jump_mean + self.jump_std**2 / 2)

    def steps(self, times: Floats, levels: TermStructure) -> Floats:
        """For each step: `level·√dt`, then `e^{−κ dt}` and `ξ√dt` of each factor, and `β`."""
        reversion = np.outer(np.diff(times), [self.fast_rate, self.slow_rate])
        shares = np.array([self.fast_share, 1 - self.fast_share])
        fast, slow = (self.vol_of_vol * shares * np.sqrt(2 * reversion)).T
        scales, elasticities = (
            np.sqrt(np.diff(levels.at(times))),
            np.full(len(fast), self.elasticity),
        )
        return np.column_stack([scales, np.exp(-reversion), fast + slow, slow, elasticities])


def refined(times: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The times with the first steps divided, and the index of each given time among them."""
    parts = np.ceil(EARLY_STEPS * np.diff(times) / times[1:] - 1e-9).astype(int)
    indices = np.append(0, parts.cumsum())
    return np.interp(np.arange(indices[-1] + 1), indices, times), indices


@compiled
def integrate(steps: Floats, noise: Floats, gain: Floats, factors: Floats, sums: Floats) -> None:
    """Advance the two `factors`, and add `∫ σ dW` and `∫ σ² dt` to the two rows of `sums`.

    `noise` is standard normal, shaped (steps, paths). `gain` multiplies each path's vol of vol.
    """
    fast, slow, integral, variance = factors[0], factors[1], sums[0], sums[1]
    for k in range(len(steps)):
        scale, fast_decay, slow_decay, fast_xi, slow_xi, beta = steps[k]
        z = noise[k]
        for i in range(len(z)):
            deviation = scale * (FLOOR + (1 - FLOOR) * min(fast[i], CAP))
            integral[i] += deviation * z[i]
            variance[i] += deviation * deviation
            a = gain[i] * fast_xi / (beta + (1 - beta) * fast[i])
            b = gain[i] * slow_xi / (beta + (1 - beta) * slow[i])
            slow[i] = 1 + slow_decay * (slow[i] * exp(b * (z[i] - b / 2)) - 1)
            fast[i] = slow[i] + fast_decay * (fast[i] * exp(a * (z[i] - a / 2)) - slow[i])


def log_returns(sums: Floats, rho: Floats | float, independent: Floats) -> Floats:
    """Of the price without its jumps, from the sums of `integrate` and other standard normals."""
    returns: Floats = rho * sums[0] + np.sqrt((1 - rho**2) * sums[1]) * independent - sums[1] / 2
    return returns
