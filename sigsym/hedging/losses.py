"""Losses: how a shortfall is judged."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sigsym.hedging.lowering import Lowered
from sigsym.hedging.objectives import MeanSquare, Objective


class Loss(ABC):
    @property
    @abstractmethod
    def polynomial(self) -> Sequence[Any]:
        """The coefficients of `P`, lowest first, in the objective `P(R)`."""

    @property
    def degree(self) -> int:
        return len(self.polynomial) - 1

    @abstractmethod
    def lower(self, lowered: Lowered) -> Objective: ...


@dataclass(frozen=True)
class Quadratic(Loss):
    """`E R²`: the mean-variance hedge, whose capital is the price."""

    @property
    def polynomial(self) -> Sequence[int]:
        return 0, 0, 1

    def lower(self, lowered: Lowered) -> Objective:
        return MeanSquare(lowered)
