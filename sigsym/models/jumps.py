"""A lognormal price with compound Poisson jumps, sampled exactly at the dates of the grid."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sigsym.checks import number
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.models.base import Model
from sigsym.models.normals import normals

_MOST_JUMPS = 1e12


class JumpDiffusion(Model):
    """`log X_t = sigma W_t + Σ J − (sigma²/2 + intensity·E[exp J − 1]) t`, so `X` is a martingale.

    The sum is over the jumps so far, which arrive `intensity` times a year on average.
    """

    sigma: float
    intensity: float
    scale_free: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("sigma", least=0)
        self._check("intensity", least=0)
        self._check("rate")
        self._check("dividend")

    @abstractmethod
    def _mean_return(self) -> float:
        """`E[exp J − 1]`."""

    @abstractmethod
    def _jumps(
        self, random: np.random.Generator, expected: float, shape: tuple[int, int]
    ) -> Floats:
        """The sum of the jumps in each step, where a step has `expected` of them on average."""

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        deviation = float(self.sigma) * np.sqrt(times[1])
        expected, shape = float(self.intensity) * times[1], (count, len(times) - 1)
        if expected > _MOST_JUMPS:
            raise SigsymError(f"{self} jumps too often to simulate. Lower the intensity.")
        returns = deviation * (normals(random, *shape) - deviation / 2)
        returns += self._jumps(random, expected, shape) - expected * self._mean_return()
        logs = np.zeros((count, len(times)))
        np.cumsum(returns, axis=1, out=logs[:, 1:])
        return np.exp(logs, out=logs)


@dataclass(frozen=True)
class Merton(JumpDiffusion):
    """Black–Scholes with normal jumps in the log price, `J ~ N(jump_mean, jump_std²)`.

    Jumps arrive `intensity` times a year on average, and the drift compensates for them.

    >>> Merton(intensity=2).simulate(maturity=1, steps=4, paths=3).prices.shape
    (3, 5)
    """

    sigma: float = 0.15
    intensity: float = 1
    jump_mean: float = -0.1
    jump_std: float = 0.1
    rate: float = 0
    dividend: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("jump_mean")
        self._check("jump_std", least=0)

    def _mean_return(self) -> float:
        return float(np.expm1(float(self.jump_mean) + np.square(float(self.jump_std)) / 2))

    def _jumps(
        self, random: np.random.Generator, expected: float, shape: tuple[int, int]
    ) -> Floats:
        # A stream for each kind of draw keeps a path the same however many follow it.
        arrivals, sizes = random.spawn(2)
        sums = arrivals.poisson(expected, shape).astype(float)
        jumped = sums > 0
        n = sums[jumped]
        sums[jumped] = sizes.normal(n * float(self.jump_mean), np.sqrt(n) * float(self.jump_std))
        return sums


@dataclass(frozen=True)
class Kou(JumpDiffusion):
    """Black–Scholes with double-exponential jumps in the log price.

    Jumps arrive `intensity` times a year on average. With `up_probability` one is an exponential
    rise of mean `up_mean`, and otherwise an exponential fall of mean `down_mean`. Both means are
    positive. The price has a mean only if `up_mean < 1`, and a variance only if `up_mean < 1/2`.

    >>> Kou(down_mean=0.1).simulate(maturity=1, steps=4, paths=3).prices.shape
    (3, 5)
    """

    sigma: float = 0.15
    intensity: float = 3
    up_probability: float = 0.3
    up_mean: float = 0.04
    down_mean: float = 0.06
    rate: float = 0
    dividend: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("up_probability", least=0, most=1)
        object.__setattr__(self, "up_mean", number("up_mean", self.up_mean, least=0, below=1))
        self._check("down_mean", least=0)

    def _mean_return(self) -> float:
        p, up, down = map(float, (self.up_probability, self.up_mean, self.down_mean))
        return p * up / (1 - up) - (1 - p) * down / (1 + down)

    def _jumps(
        self, random: np.random.Generator, expected: float, shape: tuple[int, int]
    ) -> Floats:
        p, sums = float(self.up_probability), np.zeros(shape)
        # Rises and falls are independent Poisson processes, and exponentials sum to a gamma.
        for share, mean in ((p, float(self.up_mean)), (1 - p, -float(self.down_mean))):
            arrivals, sizes = random.spawn(2)
            n = arrivals.poisson(share * expected, shape)
            jumped = n > 0
            sums[jumped] += mean * sizes.standard_gamma(n[jumped])
        return sums
