"""A volatility that is a function of the time and the price."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.models.base import Model, substeps
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK

# Unbounded, a negative skew would take prices to zero, and a positive one would lose their mean.
_MOST_FACTOR = 5


@dataclass(frozen=True, repr=False)
class LocalVolatility(Model):
    """`dS/S = (rate − dividend) dt + σ(t, S) dW`, by lognormal steps of a day or less.

    By default `σ = sigma·S^skew`, the CEV model, held between `sigma/5` and `5·sigma`. The
    discounted price is a martingale on any grid.

    Args:
        sigma: The volatility per year at the first price.
        skew: The volatility's elasticity. If it is negative, volatility rises as prices fall.
        surface: A function `σ(t, S)`, in place of `sigma` and `skew`. It takes a time in years and
            an array of undiscounted prices, as fractions of the spot, and returns a volatility
            for each, or one for all. Several threads may call it at once.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise.

    >>> from sigsym.payoffs import VarianceSwap
    >>> model = LocalVolatility(surface=lambda t, S: 0.1 if t < 0.5 else 0.3)
    >>> paths = model.simulate(maturity=1, steps=12, paths=2000)
    >>> print(VarianceSwap(0)(paths).mean().round(2))  # (0.1² + 0.3²)/2
    0.05
    """

    sigma: float = 0.2
    skew: float = -0.5
    surface: Callable[[float, Floats], ArrayLike] | None = None
    rate: float = 0
    dividend: float = 0

    scale_free: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._check("sigma", least=0)
        for name in ("skew", "rate", "dividend"):
            self._check(name)
        if self.surface is None:
            return
        if not callable(self.surface):
            raise SigsymError(
                f"surface must be a Python function of (t, S), not {self.surface!r}. "
                "For a parametric surface, set sigma and skew."
            )
        if (self.sigma, self.skew) != (LocalVolatility.sigma, LocalVolatility.skew):
            raise SigsymError("A surface takes the place of sigma and skew. Give it or them.")

    def __repr__(self) -> str:
        shape = f"sigma={self.sigma!r}, skew={self.skew!r}"
        if self.surface is not None:
            shape = f"surface={getattr(self.surface, '__name__', type(self.surface).__name__)}"
        return f"{type(self).__name__}({shape}, rate={self.rate!r}, dividend={self.dividend!r})"

    def continued(self, observed: Paths) -> "LocalVolatility":
        """The same surface, seen from the last observed time and price."""
        surface = partial(self._seen_from, observed.maturity, float(observed.prices[0, -1]))
        return LocalVolatility(surface=surface, rate=self.rate, dividend=self.dividend)

    def _seen_from(self, time: float, price: float, t: float, S: Floats) -> Floats:
        return self._volatility(time + t, price * S)

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        parts = substeps(times)
        dt, carry = times[1] / parts, float(self.rate) - float(self.dividend)
        prices, X = np.ones((count, len(times))), np.ones(count)
        for date in range(1, len(times)):
            for t in times[date - 1] + dt * (np.arange(parts) + 0.5):
                deviation = self._volatility(float(t), X * np.exp(carry * t)) * np.sqrt(dt)
                # Drawing for a whole chunk keeps a path the same however many follow it.
                noise = random.standard_normal(max(count, CHUNK))[:count]
                X *= np.exp(deviation * (noise - deviation / 2))
            prices[:, date] = X
        return prices

    def _volatility(self, t: float, S: Floats) -> Floats:
        if self.surface is None:
            return float(self.sigma) * np.clip(
                S ** float(self.skew), 1 / _MOST_FACTOR, _MOST_FACTOR
            )
        try:
            values = np.asarray(self.surface(t, S.copy()))
        except SigsymError:
            raise
        except Exception as error:
            raise SigsymError(
                f"surface(t, S) failed at t = {t:g} with {type(error).__name__}: {error}. It must "
                "take a time and an array of prices, so write it with numpy's functions."
            ) from error
        if values.dtype.kind not in "iuf" or values.shape not in ((), S.shape):
            raise SigsymError(
                f"surface(t, S) must return one real number, or an array shaped {S.shape} as S "
                f"is, not {values.dtype} shaped {values.shape}."
            )
        values = np.broadcast_to(values.astype(float), S.shape)
        if not (good := np.isfinite(values) & (values >= 0)).all():
            k = good.argmin()
            raise SigsymError(
                f"A volatility must be finite and not negative, but surface({t:g}, {S[k]:g}) is "
                f"{values[k]:g}. Bound it, with numpy.clip for example. S starts at 1."
            )
        return values
