"""Constant volatility."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.models.base import Model


@dataclass(frozen=True)
class BlackScholes(Model):
    """`dS/S = (rate − dividend) dt + sigma dW`, sampled exactly at the dates of the grid.

    A parameter may be a sympy expression, which is kept as given. Simulation needs numbers.

    >>> BlackScholes(sigma=0.2).simulate(maturity=1, steps=4, paths=3).prices.shape
    (3, 5)
    """

    sigma: Any = 0.2
    rate: Any = 0
    dividend: Any = 0

    def __post_init__(self) -> None:
        self._check("sigma", symbols=True, least=0)
        self._check("rate", symbols=True)
        self._check("dividend", symbols=True)

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        deviation = float(self.sigma) * np.sqrt(times[1])
        returns = random.standard_normal((count, len(times) - 1))
        returns -= deviation / 2
        returns *= deviation
        logs = np.zeros((count, len(times)))
        np.cumsum(returns, axis=1, out=logs[:, 1:])
        return np.exp(logs, out=logs)
