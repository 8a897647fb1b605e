"""A lognormal price with compound Poisson jumps, sampled exactly at the dates of the grid."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from sigsym.algebra.fields.balls import to_floats
from sigsym.algebra.parameters import exact
from sigsym.algebra.scalars import Scalar
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.law import Complexes, Law
from sigsym.models.base import Model
from sigsym.models.inversion import MOST_PANELS, TOLERANCE
from sigsym.models.levy import levy_law
from sigsym.models.normals import normals

Function = Callable[[Any], Any]
_MOST_JUMPS = 1e12


class JumpDiffusion(Model):
    """`log X_t = sigma W_t + Σ J − (sigma²/2 + intensity·E[exp J − 1]) t`, so `X` is a martingale.

    The sum is over the jumps so far, which arrive `intensity` times a year on average.
    """

    sigma: Scalar
    intensity: Scalar
    scale_free: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("sigma", least=0)
        self._check("intensity", least=0)
        self._check("rate")
        self._check("dividend")

    def cumulant(self, p: Any) -> sp.Expr:
        """`κ(p)`, where `E X_t^p = exp(t·κ(p))`, with each float read as its shortest decimal."""
        return self._cumulant(exact(p), exact, sp.exp)

    def characteristic_function(self, u: Complexes, maturity: Floats) -> Complexes:
        self._check_transform(JumpDiffusion)
        return np.asarray(np.exp(maturity * self._cumulant(1j * u, float, np.exp)))

    def _cumulant(self, p: Any, read: Function, exp: Function) -> Any:
        """In sympy or in numpy: `read` converts a parameter, and `exp` is that library's."""
        moment, mean = (self._jump_moment(power, read, exp) for power in (p, 1))
        jumps = moment - 1 - p * (mean - 1)
        return read(self.sigma) ** 2 * p * (p - 1) / 2 + read(self.intensity) * jumps

    def _law(self, years: Any, steps: Any) -> Law:
        return levy_law(self.cumulant, years, steps)

    @abstractmethod
    def _jump_moment(self, p: Any, read: Function, exp: Function) -> Any:
        """`E exp(pJ)`."""

    @cached_property
    def _mean_return(self) -> float:
        return to_floats([self._jump_moment(1, exact, sp.exp) - 1], {})[0]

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
        returns += self._jumps(random, expected, shape) - expected * self._mean_return
        logs = np.zeros((count, len(times)))
        np.cumsum(returns, axis=1, out=logs[:, 1:])
        return np.exp(logs, out=logs)


@dataclass(frozen=True)
class Merton(JumpDiffusion):
    """Black–Scholes with normal jumps `J` in the log price.

    `log X_t = sigma·W_t + Σ J − (sigma²/2 + intensity·E[exp J − 1])·t`, summed over the jumps so
    far, so the discounted price is a martingale.

    Args:
        sigma: The volatility per year between jumps.
        intensity: The mean number of jumps a year.
        jump_mean: The mean of `J`: −0.1 is a fall of about 10%.
        jump_std: Its standard deviation.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise.

    >>> from sigsym import pair, word
    >>> models = Merton(intensity=0), Merton(intensity=1)  # jumps add to the variance of X_1
    >>> [round(pair(word("2") ** 2, model.expected_signature(1)), 4) for model in models]
    [0.0228, 0.0398]
    """

    sigma: Scalar = 0.15
    intensity: Scalar = 1
    jump_mean: Scalar = -0.1
    jump_std: Scalar = 0.1
    rate: Scalar = 0
    dividend: Scalar = 0

    parameter_bounds: ClassVar = {
        "sigma": (0.001, 10),
        "intensity": (0, 100),
        "jump_mean": (-3, 1),
        "jump_std": (0.001, 2),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("jump_mean")
        self._check("jump_std", least=0)

    def _jump_moment(self, p: Any, read: Function, exp: Function) -> Any:
        return exp(p * read(self.jump_mean) + p**2 * read(self.jump_std) ** 2 / 2)

    def _peaks(self, maturity: float) -> Floats:
        """Jumps of nearly one size put the log price near a lattice."""
        spacing = 2 * np.pi / max(abs(float(self.jump_mean)), 1e-9)
        u = spacing * np.arange(1, MOST_PANELS + 1)
        peaks, troughs = (
            maturity * self._cumulant(0.5 + 1j * x, float, np.exp).real for x in (u, u - u[0] / 2)
        )
        # A peak that is not twice as high as the trough before it is found without help.
        return np.asarray(u[(peaks > np.log(TOLERANCE)) & (peaks > troughs + np.log(2))])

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
    """Black–Scholes with double-exponential jumps `J` in the log price.

    `log X_t = sigma·W_t + Σ J − (sigma²/2 + intensity·E[exp J − 1])·t`, summed over the jumps so
    far, so the discounted price is a martingale.

    Args:
        sigma: The volatility per year between jumps.
        intensity: The mean number of jumps a year.
        up_probability: The chance that a jump is a rise.
        up_mean: The mean of a rise, which is exponential. It is below 1, or the price would have
            no mean. The price has a variance only if it is below 1/2.
        down_mean: The mean size of a fall, which is exponential too. It is positive.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise.

    >>> from sigsym import pair, word
    >>> falls = Kou(sigma=0, up_probability=0, down_mean=0.1)
    >>> round(pair(word("2") ** 3, falls.expected_signature(1)), 4)  # X_1 is skewed to the left
    -0.0054
    """

    sigma: Scalar = 0.15
    intensity: Scalar = 3
    up_probability: Scalar = 0.3
    up_mean: Scalar = 0.04
    down_mean: Scalar = 0.06
    rate: Scalar = 0
    dividend: Scalar = 0

    parameter_bounds: ClassVar = {
        "sigma": (0.001, 10),
        "intensity": (0, 100),
        "up_probability": (0, 1),
        "up_mean": (0.001, 0.45),
        "down_mean": (0.001, 3),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("up_probability", least=0, most=1)
        self._check("up_mean", least=0, below=1)
        self._check("down_mean", least=0)

    def _jump_moment(self, p: Any, read: Function, exp: Function) -> Any:
        share, up, down = map(read, (self.up_probability, self.up_mean, self.down_mean))
        return share / (1 - p * up) + (1 - share) / (1 + p * down)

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
