"""Lowered objectives: functions of the vector of symbols, with two derivatives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass
from fractions import Fraction

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.lowering.monomials import Indices, Monomials
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.curvature import negative_direction


class Objective(ABC):
    @abstractmethod
    def __call__(self, theta: Floats) -> float: ...

    @abstractmethod
    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""

    def change(self, theta: Floats, step: Floats) -> float:
        """Over a step that may be long, with no digits lost to cancellation."""
        return self(theta + step) - self(theta)

    def degree(self, free: Indices) -> float:
        """As a polynomial in the symbols of those indices. Infinite if it is none."""
        return math.inf

    def is_convex(self, free: Indices) -> bool:
        """Whether its form alone says so."""
        return False

    def summands(self) -> list[tuple[float, Objective]]:
        return [(1.0, self)]

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        """Itself over `unit`, in cvxpy. A quadratic need not say how."""
        raise SigsymError(
            "cvxpy has no form for a polynomial of a degree above 2 in the unknowns, which need "
            "not be convex: a mean square with costs is one. Use solve; or, on sample paths, a "
            "loss such as Exponential."
        )

    def caveats(self, theta: Floats) -> list[str]:
        """Why its value at `theta` may mislead."""
        return []

    def pointwise_derivative(self, values: Floats) -> Floats:
        """`P′` at these values, if this is the mean of a function `P`."""
        return 2 * values


@dataclass(frozen=True)
class PlainMean(Objective):
    """`E f`. Its terms may cancel, so it is summed in the arithmetic of the market's `means`."""

    monomials: Monomials
    means: Floats

    def _precise(self, theta: Floats) -> Floats:
        precise: Floats = theta * (self.means[0] * 0 + 1)
        return precise

    def __call__(self, theta: Floats) -> float:
        return float(self.means @ self.monomials(self._precise(theta)))

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        gradient = self.monomials.gradient(self.means, self._precise(theta)).astype(float)
        return gradient, self.monomials.curvature(self.means.astype(float), theta)

    def change(self, theta: Floats, step: Floats) -> float:
        exact = np.frompyfunc(lambda x: Fraction(*float(x).as_integer_ratio()), 1, 1)
        ends = (np.append(exact(x), 1)[self.monomials.places] for x in (theta, theta + step))
        before, after = (exact(self.means) @ factors.prod(axis=1) for factors in ends)
        return float(np.clip(after - before, -(10**300), 10**300))

    def caveats(self, theta: Floats) -> list[str]:
        rounding = 4e-16 * float(np.abs(self.means) @ np.abs(self.monomials(theta)))
        if self.means.dtype == object or rounding < max(1e-4 * abs(self(theta)), 1e-12):
            return []
        return [
            f"The terms of a mean cancel, so its value can be out by {rounding:.1g}. Write a "
            "mean square as risk(f, Quadratic()), which loses no digits."
        ]

    def degree(self, free: Indices) -> float:
        places = self.monomials.places[self.means.astype(float) != 0]
        return int(np.isin(places, free).sum(axis=1).max(initial=0))


class MeanSquare(Objective):
    """`E f²` or the variance, as the squared length of a vector that is linear in the monomials."""

    def __init__(self, columns: Columns, *, centred: bool = False) -> None:
        self.monomials = columns.monomials
        self.factor = columns.root if centred else np.vstack([columns.root, columns.mean])

    def __call__(self, theta: Floats) -> float:
        amounts = self.monomials(theta)
        residual = self.factor @ amounts
        # What cancels to within rounding is zero, so that a tiny variance keeps its digits.
        rounding = 8 * np.finfo(float).eps * (np.abs(self.factor) @ np.abs(amounts))
        return float(np.sum(residual[np.abs(residual) > rounding] ** 2))

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        residual = self.factor @ self.monomials(theta)
        gradients = self.factor @ self.monomials.jacobian(theta)
        bending = self.monomials.curvature(residual @ self.factor, theta)
        return 2 * residual @ gradients, 2 * (gradients.T @ gradients + bending)

    def degree(self, free: Indices) -> float:
        places = self.monomials.places[self.factor.any(axis=0)]
        return 2 * int(np.isin(places, free).sum(axis=1).max(initial=0))


@dataclass(frozen=True, eq=False)
class Penalty(Objective):
    """`Σ weights · (θ − centre)²`."""

    weights: Floats
    centre: Floats

    def __call__(self, theta: Floats) -> float:
        return float(self.weights @ (theta - self.centre) ** 2)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        return 2 * self.weights * (theta - self.centre), np.diag(2 * self.weights)

    def degree(self, free: Indices) -> float:
        return 2


@dataclass(frozen=True)
class Constant(Objective):
    value: float

    def __call__(self, theta: Floats) -> float:
        return self.value

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(theta)), np.zeros((len(theta), len(theta)))

    def degree(self, free: Indices) -> float:
        return 0


@dataclass(frozen=True)
class Sum(Objective):
    """`Σ weight · objective`."""

    parts: Sequence[tuple[float, Objective]]

    def __call__(self, theta: Floats) -> float:
        return math.fsum(weight * part(theta) for weight, part in self.parts)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for weight, part in self.parts:
            first, second = part.derivatives(theta)
            gradient += weight * first
            hessian += weight * second
        return gradient, hessian

    def change(self, theta: Floats, step: Floats) -> float:
        return sum(weight * part.change(theta, step) for weight, part in self.parts if weight)

    def degree(self, free: Indices) -> float:
        return max((part.degree(free) for _, part in self.parts), default=0)

    def caveats(self, theta: Floats) -> list[str]:
        return [caveat for _, part in self.parts for caveat in part.caveats(theta)]

    def summands(self) -> list[tuple[float, Objective]]:
        return [(w * v, inner) for w, part in self.parts for v, inner in part.summands()]


def split(objective: Objective, free: Indices) -> tuple[Sum, list[tuple[float, Objective]]]:
    """The sum of its quadratic parts, and its other parts with their weights."""
    parts = objective.summands()
    simple = [part for part in parts if part[1].degree(free) <= 2]
    return Sum(simple), [part for part in parts if part[1].degree(free) > 2]


def is_convex(
    objective: Objective, free: Indices, theta: Floats, equalities: Floats | None = None
) -> bool:
    """Whether its form says so, where the linear equalities hold."""
    simple, others = split(objective, free)
    rows = np.empty((0, len(free))) if equalities is None else equalities[:, free]
    if negative_direction(simple.derivatives(theta)[1][np.ix_(free, free)], rows) is not None:
        return False
    return all(weight > 0 and part.is_convex(free) for weight, part in others)


def posed(objective: Objective, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
    """Any objective over `unit`, in cvxpy. Its quadratic parts must be convex together."""
    simple, others = split(objective, free)
    gradient, hessian = simple.derivatives(at.centre)
    total = at.quadratic(simple(at.centre) / unit, gradient / unit, hessian / unit)
    if any(weight < 0 for weight, _ in others):
        raise SigsymError("A risk with a negative weight is not convex, as cvxpy needs. Use solve.")
    return sum((part.posed(at, free, unit / weight) for weight, part in others), total)


@dataclass(frozen=True)
class Start:
    """A good point to start from, and the standard deviation there of what a loss judges.

    `capital` is the index of an unknown that is subtracted from it, if the loss is to price it.
    """

    theta: Floats
    std: float
    capital: int | None = None

    @property
    def spread(self) -> float:
        """Another name for `std`."""
        return self.std


@dataclass(frozen=True)
class Criterion:
    """A loss or a whole objective, lowered.

    Attributes:
        objective: What is made least.
        curvature: How much it grows with the variance of what it judges.
        stages: Smooth objectives whose optima approach its own, if it has kinks.
        as_value: Set if the objective is a risk in money: it turns the risk into the loss's value.
        moves_capital: Whether the capital is one of the solver's unknowns.
        increasing: Whether a larger shortfall is never better, which keeps costs convex.
        min_ridge: For each unknown, the least ridge that keeps words of two letters or more from
            ruining the objective on one new path in many. No sample shows that danger reliably.
        itself: The loss's value as an objective, for a sum, if `as_value` is not the identity.
        fragility: Another name for `min_ridge`.
    """

    objective: Objective
    curvature: float
    stages: Sequence[Objective] = ()
    as_value: Callable[[float], float] | None = None
    moves_capital: bool = True
    increasing: bool = False
    min_ridge: float = 0.0
    itself: Objective | None = None
    fragility: InitVar[float] = 0.0

    def __post_init__(self, fragility: float) -> None:
        object.__setattr__(self, "min_ridge", self.min_ridge or fragility)

    def stage(self, k: int) -> Objective:
        """Its smoothing stage `k`, or its last if it has fewer."""
        return self.smooth[min(k, len(self.smooth) - 1)]

    @property
    def smooth(self) -> Sequence[Objective]:
        return self.stages or [self.objective]

    @classmethod
    def sum(cls, parts: Sequence[tuple[float, Criterion]]) -> Criterion:
        """The weighted sum of the losses. One with fewer smoothing stages repeats its last."""
        if any(c.itself is None and c.as_value not in (None, float) for _, c in parts):
            raise SigsymError(
                "This loss is lowered only as a risk in money, so it must stand alone."
            )
        own = [(w, c if c.itself is None else cls(c.itself, 0)) for w, c in parts]
        stages = [
            Sum([(w, c.stage(k)) for w, c in own])
            for k in range(max((len(c.stages) for _, c in own), default=0))
        ]
        return cls(Sum([(w, c.objective) for w, c in own]), 0, stages)
