"""The Black–Scholes greeks of a contract, as signals."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.signals.base import Signal
from sigsym.signals.volatility import Lognormal, Volatility


class Greeks(NamedTuple):
    """Slopes of the discounted value at each date, each shaped (assets, paths, dates)."""

    delta: Floats
    """By the discounted price `X`."""
    vega: Floats
    """By the volatility."""


class Contract(Protocol):
    """What these signals need of a payoff."""

    @property
    def counts_dates(self) -> bool: ...

    def fitted(self, paths: Source) -> Self: ...

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks: ...


@dataclass(frozen=True)
class _Greek(Signal):
    payoff: Contract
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

    @property
    def counts_dates(self) -> bool:
        return self.payoff.counts_dates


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
