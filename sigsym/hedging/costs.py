"""What it costs to trade at a speed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.models.parameters import parameter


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
        """Each path's cost at a steady speed on each step, from (assets, paths, dates)."""
        steps = np.diff(times)
        speed = np.diff(held) / steps
        a, b = self.turnover(speed, prices[..., :-1]), self.turnover(speed, prices[..., 1:])
        paid: Floats = float(self.alpha) * ((a * a + a * b + b * b) @ steps).sum(axis=0) / 3
        return paid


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
