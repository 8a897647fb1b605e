"""Lowered objectives: functions of the vector of symbols, with two derivatives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.ridge import Ridge


class Objective(ABC):
    @abstractmethod
    def __call__(self, theta: Floats) -> float: ...

    @abstractmethod
    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""

    def slopes(self, values: Floats) -> Floats:
        """`P′` at these shortfalls, if this is the mean of a function `P`."""
        return 2 * values


class MeanSquare(Objective):
    """`E R²`, as the squared length of a vector that is linear in the monomials."""

    def __init__(self, lowered: Lowered) -> None:
        self.monomials = lowered.monomials
        self.factor = np.vstack([lowered.root, lowered.mean])

    def __call__(self, theta: Floats) -> float:
        amounts = self.monomials(theta)
        residual = self.factor @ amounts
        # What cancels to within rounding is zero, so that a tiny variance keeps its digits.
        rounding = 8 * np.finfo(float).eps * (np.abs(self.factor) @ np.abs(amounts))
        return float(np.sum(residual[np.abs(residual) > rounding] ** 2))

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        residual = self.factor @ self.monomials(theta)
        slopes = self.factor @ self.monomials.jacobian(theta)
        bending = self.monomials.curvature(residual @ self.factor)
        return 2 * residual @ slopes, 2 * (slopes.T @ slopes + bending)


@dataclass(frozen=True)
class Penalised(Objective):
    """An objective plus `factor` times the ridge."""

    objective: Objective
    ridge: Ridge
    factor: float

    def __call__(self, theta: Floats) -> float:
        return self.objective(theta) + self.factor * self.ridge(theta)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        gradient, hessian = self.objective.derivatives(theta)
        weights = 2 * self.factor * self.ridge.weights
        return gradient + weights * (theta - self.ridge.centre), hessian + np.diag(weights)
