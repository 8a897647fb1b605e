"""What it costs to trade at a speed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigsym.algebra.parameters import parameter
from sigsym.compiled import Floats
from sigsym.paths.paths import Paths


@dataclass(frozen=True)
class Costs(ABC):
    """`alpha ∫ turnover² dt`, for each asset."""

    alpha: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", parameter("alpha", self.alpha, least=0))

    @abstractmethod
    def turnover(self, speed: Any, price: Any) -> Any:
        """What is charged for, from functionals or from arrays."""

    def of_positions(self, held: Floats, prices: Floats, times: Floats) -> Floats:
        """What each path pays for these positions: the one rule for every P&L.

        The change from one position to the next is traded at a steady speed over the step between
        their dates, along which the price moves in a straight line. The first position is free,
        and nobody trades at maturity.

        Args:
            held: The shares held from each date to the next: (assets, paths, dates − 1).
            prices: The price of a share in the money of time 0: (assets, paths, dates).
            times: The dates.

        >>> held, prices = np.array([[[0.5, 0.75]]]), np.full((1, 1, 3), 100.0)
        >>> ProportionalCosts(1e-3).of_positions(held, prices, np.array([0, 0.5, 1]))
        array([1.25])
        """
        dates = held.shape[-1]
        steps, prices = np.diff(times[:dates]), prices[..., :dates]
        speed = np.diff(held) / steps
        a, b = self.turnover(speed, prices[..., :-1]), self.turnover(speed, prices[..., 1:])
        paid: Floats = float(self.alpha) * ((a * a + a * b + b * b) @ steps).sum(axis=0) / 3
        return paid

    def on_paths(self, held: Floats, paths: Paths) -> Floats:
        """`of_positions` from the start of hedging, for units of `X`: (assets, paths, dates)."""
        shares, start = np.exp(paths.payout), paths.start
        prices = (paths.discounted_by_asset / shares)[..., start:]
        return self.of_positions((held * shares)[..., start:-1], prices, paths.times[start:])


@dataclass(frozen=True)
class FixedCosts(Costs):
    """`alpha ∫ v² dt`, where `v` is the speed in units a year."""

    def turnover(self, speed: Any, price: Any) -> Any:
        return speed


@dataclass(frozen=True)
class ProportionalCosts(Costs):
    """`alpha ∫ (v·X)² dt`, where `v·X` is the speed in money a year."""

    def turnover(self, speed: Any, price: Any) -> Any:
        return speed * price
