"""Rough lognormal variance, by the hybrid scheme of Bennedsen, Lunde and Pakkanen (2017)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import fft

from sigsym.compiled import Floats
from sigsym.models.base import Model, substeps
from sigsym.models.normals import normals

_STEPS_IN_CACHE = 1 << 15


@dataclass(frozen=True)
class RoughBergomi(Model):
    """`dS/S = (rate − dividend) dt + √v dW` and `v_t = v0 exp(eta Y_t − eta² t^(2 hurst) / 2)`.

    Here `Y_t = √(2 hurst) ∫ (t − s)^(hurst − 1/2) dB_s`. Steps are a day or less. At each, `v` has
    its exact lognormal law, and the discounted price is a martingale on the grid.

    Args:
        v0: The mean of the variance at every date, per year: 0.04 for a volatility of 20%.
        eta: The volatility of the variance.
        hurst: Above 0 and at most 1. Below 1/2, the variance is rougher than Brownian motion.
        rho: The correlation of `W` and `B`.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise.

    >>> from sigsym.payoffs import VarianceSwap
    >>> paths = RoughBergomi(v0=0.09).simulate(maturity=0.25, steps=63, paths=2000)
    >>> print(VarianceSwap(0)(paths).mean().round(2))  # the fair strike is v0
    0.09
    """

    v0: float = 0.04
    eta: float = 1.5
    hurst: float = 0.1
    rho: float = -0.7
    rate: float = 0
    dividend: float = 0

    scale_free: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("v0", least=0)
        self._check("eta", least=0)
        self._check("hurst", above=0, most=1)
        self._check("rho", least=-1, most=1)
        self._check("rate")
        self._check("dividend")

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        parts, rho = substeps(times), float(self.rho)
        dt, steps = times[1] / parts, parts * (len(times) - 1)
        prices, rows = np.ones((count, len(times))), max(1, _STEPS_IN_CACHE // steps)
        for block in np.split(prices, range(rows, count, rows)):
            shared, recent, own = normals(random, len(block), 3, steps).swapaxes(0, 1)
            deviation = np.sqrt(self._variance(shared, recent, dt) * dt)
            returns = deviation * (rho * shared + np.sqrt(1 - rho**2) * own - deviation / 2)
            block[:, 1:] = np.exp(returns.cumsum(axis=1)[:, parts - 1 :: parts])
        return prices

    def _variance(self, shared: Floats, recent: Floats, dt: float) -> Floats:
        """`v` at the start of each step, from two arrays of standard normals: (paths, steps).

        `shared` is `ΔB/√dt`. The integral over the latest step, where the kernel is singular, is
        exact, and `recent` is its part that is independent of `ΔB`. Over each earlier step the
        kernel is replaced by its root mean square, which keeps the variance of `Y` exact.
        """
        v0, eta, H = map(float, (self.v0, self.eta, self.hurst))
        steps = shared.shape[1]
        spread = (dt * np.arange(steps + 1)) ** (2 * H)
        weights = np.sqrt(np.diff(spread))
        weights[0] *= np.sqrt(2 * H) / (H + 0.5)
        size = fft.next_fast_len(2 * steps, real=True)
        Y = fft.irfft(fft.rfft(shared, size) * fft.rfft(weights, size), size)[:, :steps]
        Y += dt**H * abs(H - 0.5) / (H + 0.5) * recent
        v = np.full(shared.shape, v0)
        v[:, 1:] *= np.exp(eta * (Y[:, :-1] - eta * spread[1:-1] / 2))
        return v
