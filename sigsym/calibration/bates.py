"""Stochastic volatility with jumps, fitted roughly to the smile. It is only the prior's centre."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sigsym.calibration.black import black_calls, implied_deviation
from sigsym.compiled import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)


class Bates(NamedTuple):
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    intensity: float
    jump_mean: float
    jump_std: float

    @classmethod
    def typical(cls, sigma: float) -> "Bates":
        """An equity index of that volatility."""
        variance = 0.95 * sigma**2
        return cls(variance, 2, variance, 2 * sigma, -0.6, 0.3, -0.3 * sigma, 0.3 * sigma)

    def calls(self, maturity: float, strikes: Floats) -> Floats:
        """`E (X − strike)⁺` by Lewis's integral, as a correction to Black's formula."""
        jumps = self.intensity * (self.jump_mean**2 + self.jump_std**2)
        variance = ((self.v0 + self.theta) / 2 + jumps) * maturity
        reach, x = 60 / np.sqrt(variance), (_NODES + 1) / 2
        u, du = reach * x**2, reach * x * _WEIGHTS
        z, square = 0.5 + 1j * u, u * u + 0.25
        b = self.kappa - self.rho * self.xi * z
        d = np.sqrt(b * b + self.xi**2 * square)
        g, decay = (b - d) / (b + d), np.exp(-d * maturity)
        level = (b - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g))
        slope = (b - d) * (1 - decay) / (1 - g * decay)
        exponent = (self.kappa * self.theta * level + self.v0 * slope) / self.xi**2
        jump = np.expm1(z * self.jump_mean + (z * self.jump_std) ** 2 / 2)
        exponent += self.intensity * maturity * (jump - z * self.mean_jump)
        gap = (np.exp(-variance * square / 2) - np.exp(exponent)) * du / square
        waves = np.exp(-1j * np.outer(np.log(strikes), u))
        prices: Floats = np.sqrt(strikes) / np.pi * (waves @ gap).real
        return prices + black_calls(strikes, np.sqrt(variance))

    @property
    def mean_jump(self) -> float:
        return float(np.expm1(self.jump_mean + self.jump_std**2 / 2))


class Smile(NamedTuple):
    """One maturity's strikes over the forward, and the undiscounted calls on `X`."""

    maturity: float
    strikes: Floats
    calls: Floats

    def central_variance(self, calls: Floats | None = None) -> float:
        """The total implied variance at the strikes nearest the forward."""
        nearest = np.argsort(np.abs(np.log(self.strikes)))[:3]
        prices = (self.calls if calls is None else calls)[nearest]
        return float(np.median(implied_deviation(self.strikes[nearest], prices)) ** 2)


def fit_bates(smiles: Sequence[Smile]) -> Bates:
    """Robust least squares in implied volatility, drawn weakly toward a typical index."""
    sigma = float(np.median([np.sqrt(s.central_variance() / s.maturity) for s in smiles]))
    sigma = float(np.clip(sigma, 0.02, 3))
    typical = np.array(Bates.typical(sigma))
    v = sigma**2
    low = np.array([v / 50, 0.2, v / 50, sigma / 20, -0.95, 0, -0.5, 0.01])
    high = np.array([v * 20, 20, v * 20, sigma * 15, 0.95, 10, 0.5, 0.5])
    unit = np.array([v, 2, v, 2 * sigma, 0.5, 1, sigma, sigma])
    targets = []
    for smile in (smiles[i] for i in _spread(len(smiles), 8)):
        deviation = np.sqrt(smile.central_variance())
        moneyness = np.log(smile.strikes) / deviation
        near = np.flatnonzero(np.abs(moneyness) <= max(4, np.abs(moneyness).min()))
        chosen = near[_spread(len(near), 15)]
        vegas = (
            np.sqrt(smile.maturity) * 0.4 * np.maximum(np.exp(-(moneyness[chosen] ** 2) / 2), 0.1)
        )
        targets.append((smile.maturity, smile.strikes[chosen], smile.calls[chosen], vegas * sigma))

    def errors(x: Floats) -> Floats:
        model = Bates(*x)
        misses = [(model.calls(T, strikes) - calls) / vegas for T, strikes, calls, vegas in targets]
        joined: Floats = np.concatenate([*misses, 0.002 * (x - typical) / unit])
        return np.where(np.isfinite(joined), joined, 1e3)

    jumpy = np.array(Bates(v / 2, 2, v / 2, sigma / 4, 0, 1, -sigma / 2, sigma / 2))
    options = {"bounds": (low, high), "x_scale": unit, "loss": "soft_l1", "f_scale": 0.02}
    starts = (np.clip(start, low, high) for start in (typical, jumpy))
    fits = [least_squares(errors, start, max_nfev=25, **options) for start in starts]
    return Bates(*min(fits, key=lambda fit: fit.cost).x.tolist())


def _spread(count: int, most: int) -> list[int]:
    return sorted({round(i) for i in np.linspace(0, count - 1, min(count, most))})
