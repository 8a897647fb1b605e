"""Calls under Bates's model, for made-up chains whose dynamics are not the prior's."""

from typing import NamedTuple

import numpy as np

from sigsym.calibration.black import black_calls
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
