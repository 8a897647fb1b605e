"""The Black–Scholes greeks of a contract, as signals."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.signals.base import Signal
from sigsym.signals.volatility import Lognormal, Volatility


class Greeks(NamedTuple):
    """What `Payoff.greeks` returns: slopes of the value `V` at each date, discounted to time 0.

    Each is shaped (assets, paths, dates).

    Attributes:
        delta: `∂V/∂X`, by the discounted price: the units of `X` to hold.
        vega: `∂V/∂σ`, in fractions of the spot for a rise of 1 in volatility, and not of 1%.

    >>> from sigsym.payoffs import Call
    >>> market = Lognormal(sigma=np.full((1, 1, 1), 0.2), correlation=np.eye(1))
    >>> delta, vega = Call(1.0).greeks(Paths([1.0, 1.1], times=[0, 1]), market)
    >>> delta[0, :, 0].round(3), vega[0, :, 0].round(3)  # at the start
    (array([0.54]), array([0.397]))
    """

    delta: Floats
    vega: Floats


class _Contract(Protocol):
    """What these signals need of a payoff."""

    @property
    def counts_dates(self) -> bool: ...

    def fitted(self, paths: Source) -> Self: ...

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks: ...


@dataclass(frozen=True)
class _Greek(Signal):
    payoff: _Contract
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

    @property
    def counts_dates(self) -> bool:
        return self.payoff.counts_dates

    def _market(self, paths: Paths) -> Lognormal:
        return paths.remember(self.volatility, lambda: self.volatility(paths))

    def _greeks(self, paths: Paths) -> Greeks:
        key, market = (self.payoff, self.volatility), self._market(paths)
        return paths.remember(key, lambda: self.payoff.greeks(paths, market))

    def _slope(self, name: str, paths: Paths) -> Floats:
        """With an axis missing, one path's slopes would be spread over all the paths."""
        slopes = getattr(self._greeks(paths), name, None)
        if slopes is None or np.ndim(slopes) != 3:
            raise SigsymError(
                f"The method greeks of {self.payoff!r} gave no {name} shaped (assets, paths, "
                "dates). Return sigsym.payoffs.Greeks(delta, vega), each shaped as paths.by_asset."
            )
        values: Floats = slopes[self.asset]
        return values


@dataclass(frozen=True)
class Delta(_Greek):
    """A payoff's Black–Scholes delta `∂V/∂X`: the units of the discounted price to hold.

    Args:
        payoff: One that has `greeks`.
        volatility: A forecast, or a number for a constant volatility per year.

    >>> from sigsym.payoffs import Call
    >>> Delta(Call(1.0), volatility=0.2)(Paths([100, 110, 120], times=[0, 0.5, 1])).round(2)
    array([[0.54, 0.77, 1.  ]])
    """

    is_hedge = True

    def __call__(self, paths: Paths) -> Floats:
        return self._slope("delta", paths)


@dataclass(frozen=True)
class ScaledDelta(Delta):
    """The delta at `scale` times the volatility."""

    scale: float = 1.0

    def _greeks(self, paths: Paths) -> Greeks:
        market = self._market(paths)
        return self.payoff.greeks(paths, market._replace(sigma=self.scale * market.sigma))

    @property
    def label(self) -> str:
        return f"delta at {self.scale:g} times the volatility"


@dataclass(frozen=True)
class Vega(_Greek):
    """The slope of a payoff's value by today's variance, over the price: `w·(∂V/∂σ) / (2σ·X)`.

    `σ` is the forecast volatility, and `w` is its `persistence`. Where variance moves with the
    price, the best hedge is delta plus a multiple of this.

    Args:
        payoff: One that has `greeks`.
        volatility: A forecast, or a number for a constant volatility per year.

    >>> from sigsym.payoffs import Call
    >>> Vega(Call(1.0), volatility=0.2)(Paths([100, 110, 120], times=[0, 0.5, 1])).round(2)
    array([[0.31, 0.28, 0.  ]])
    """

    def __call__(self, paths: Paths) -> Floats:
        values: Floats = (
            self._market(paths).sigma[self.asset] * paths.discounted_by_asset[self.asset]
        )
        np.divide(self._slope("vega", paths), values, out=values)
        values *= self.volatility.persistence(paths) / 2
        return values
