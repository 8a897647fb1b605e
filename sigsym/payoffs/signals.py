"""Signals: functions of the past that join a path as extra letters."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.lognormal import Greeks, Volatility

if TYPE_CHECKING:
    from sigsym.payoffs.base import Payoff


@dataclass(frozen=True, kw_only=True)
class Signal(ABC):
    """A number at each date of each path, known by that date.

    Args:
        asset: The index of the asset that it concerns.
        depth: The length of the longest word in which its letter may stand. None: any.
    """

    asset: int = 0
    depth: int | None = None

    def __post_init__(self) -> None:
        checks.whole("asset", self.asset)
        if self.depth is not None:
            checks.whole("depth", self.depth, least=1)

    @abstractmethod
    def __call__(self, paths: Paths) -> Floats:
        """Its values, shaped (paths, dates)."""

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return re.sub(r"(?<=.)([A-Z])", r" \1", type(self).__name__).lower()

    @property
    def is_hedge(self) -> bool:
        """Whether holding this many units of the asset is a hedge in itself."""
        return False

    def fitted(self, paths: Source) -> Self:
        """The signal with whatever it must learn from the market filled in."""
        return self


@dataclass(frozen=True)
class RunningVolatility(Signal):
    """The root of a moving average of squared returns, per year."""

    volatility: Volatility = field(default_factory=Volatility)

    def __call__(self, paths: Paths) -> Floats:
        values: Floats = np.sqrt(self.volatility.running_variance(paths)[self.asset])
        return values

    def fitted(self, paths: Source) -> Self:
        return replace(self, volatility=self.volatility.fitted(paths))


@dataclass(frozen=True)
class _Greek(Signal):
    payoff: "Payoff"
    volatility: Volatility = field(default_factory=Volatility)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not getattr(self.payoff, "has_greeks", False):
            raise SigsymError(
                f"{self.payoff!r} has no Black–Scholes greeks. Pass one of sigsym.payoffs."
            )
        if not isinstance(self.volatility, Volatility):
            constant = Volatility(checks.number("volatility", self.volatility), decay=0)
            object.__setattr__(self, "volatility", constant)

    def fitted(self, paths: Source) -> Self:
        payoff, volatility = self.payoff.fitted(paths), self.volatility.fitted(paths)
        return replace(self, payoff=payoff, volatility=volatility)

    @property
    def label(self) -> str:
        name = type(self).__name__.lower()
        return name if self.volatility.decay else f"{name} at constant volatility"

    def _sigma(self, paths: Paths) -> Floats:
        market = paths.remember(self.volatility, lambda: self.volatility(paths))
        sigma: Floats = market.sigma[self.asset]
        return sigma

    def _greeks(self, paths: Paths) -> Greeks:
        market = paths.remember(self.volatility, lambda: self.volatility(paths))
        key = self.payoff, self.volatility
        greeks: Greeks = paths.remember(key, lambda: self.payoff.greeks(paths, market))
        return greeks


@dataclass(frozen=True)
class Delta(_Greek):
    """The payoff's Black–Scholes delta, at a forecast volatility or at a number given."""

    def __call__(self, paths: Paths) -> Floats:
        values: Floats = self._greeks(paths).delta[self.asset]
        return values

    @property
    def is_hedge(self) -> bool:
        return True


@dataclass(frozen=True)
class ScaledDelta(Delta):
    """The delta at `scale` times the volatility."""

    scale: float = 1.0

    def _greeks(self, paths: Paths) -> Greeks:
        market = self.volatility(paths)
        return self.payoff.greeks(paths, market._replace(sigma=self.scale * market.sigma))

    @property
    def label(self) -> str:
        return f"delta at {self.scale:g} times the volatility"


@dataclass(frozen=True)
class Vega(_Greek):
    """The slope of the payoff's value by today's variance, over the price.

    Where variance moves with the price, the best hedge is delta plus a multiple of this.
    """

    def __call__(self, paths: Paths) -> Floats:
        slope = self._greeks(paths).vega[self.asset] * (self.volatility.persistence(paths) / 2)
        values: Floats = slope / (self._sigma(paths) * paths.discounted_by_asset[self.asset])
        return values
