"""Losses: how a shortfall is judged."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.algebra.scalars import to_sympy
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.lowering import Lowered, Sample
from sigsym.hedging.moment_objective import MomentPolynomial
from sigsym.hedging.objectives import MeanSquare, Objective
from sigsym.hedging.path_objectives import Entropic, MeanPolynomial, TailMean
from sigsym.hedging.shortfall import CAPITAL
from sigsym.models.parameters import exact, parameter, vector


@dataclass(frozen=True)
class Start:
    """A good hedge to start from, and the standard deviation of its shortfall."""

    theta: Floats
    spread: float
    capital_is_given: bool


@dataclass(frozen=True)
class Criterion:
    """A loss, lowered.

    Attributes:
        objective: What is made least.
        curvature: How much it grows with the variance of `R`.
        stages: Smooth objectives whose optima approach its own, if it has kinks.
        as_value: Set if the objective is a risk in money: it turns the risk into the loss's value.
        moves_capital: Whether `p0` is one of the solver's unknowns.
        increasing: Whether a larger shortfall is never better, which keeps costs convex.
        fragility: For each unknown, the least ridge that keeps words of two letters or more from
            ruining the objective on one new path in many. No sample shows that danger reliably.
    """

    objective: Objective
    curvature: float
    stages: Sequence[Objective] = ()
    as_value: Callable[[float], float] | None = None
    moves_capital: bool = True
    increasing: bool = False
    fragility: float = 0.0


class Loss(ABC):
    needs_paths: ClassVar[bool] = True
    """Whether lowering must keep each path's columns, and not only their moments."""
    prices_by_indifference: ClassVar[bool] = False

    @property
    @abstractmethod
    def polynomial(self) -> Sequence[Any]:
        """The coefficients of `P`, lowest first, in the objective `P(R)`."""

    @property
    def degree(self) -> int:
        return len(self.polynomial) - 1

    def lower(self, lowered: Lowered, start: Start) -> Criterion:
        coefficients = [checks.number("To solve, a coefficient", a) for a in self.polynomial]
        if isinstance(lowered.columns, Sample):
            objective: Objective = MeanPolynomial(lowered, lowered.columns, coefficients)
        else:
            objective = MomentPolynomial(lowered, lowered.words, coefficients, start.theta)
        mean = abs(lowered.monomials(start.theta) @ lowered.mean)
        bends = np.abs(np.polynomial.polynomial.polyder(coefficients, 2))
        return Criterion(objective, float(np.polyval(bends[::-1], start.spread + mean)) / 2)


@dataclass(frozen=True)
class Quadratic(Loss):
    """`E R²`: the mean-variance hedge, whose capital is the price."""

    needs_paths: ClassVar[bool] = False

    @property
    def polynomial(self) -> Sequence[int]:
        return 0, 0, 1

    def lower(self, lowered: Lowered, start: Start) -> Criterion:
        return Criterion(MeanSquare(lowered), curvature=1)


@dataclass(frozen=True)
class Polynomial(Loss):
    """`E (a0 + a1·R + a2·R² + …)`, for a convex polynomial of degree 2 or more."""

    coefficients: Sequence[Any]

    def __post_init__(self) -> None:
        coefficients = list(vector("coefficients", self.coefficients))
        while coefficients and coefficients[-1] == 0:
            coefficients.pop()
        object.__setattr__(self, "coefficients", tuple(coefficients))
        P = sp.Poly(exact(tuple(coefficients))[::-1], sp.Dummy("x"))
        if self.degree < 2 or self.degree % 2 or (P.domain.is_Numerical and not _is_convex(P)):
            raise SigsymError(
                f"The polynomial with coefficients {coefficients} is not strictly convex, so it "
                "has no best hedge. Use an even degree, and a second derivative that is never "
                "negative."
            )

    @property
    def polynomial(self) -> Sequence[Any]:
        return self.coefficients


def _is_convex(P: sp.Poly) -> bool:
    leading, factors = P.diff().diff().sqf_list()
    return bool(leading > 0) and not any(n % 2 and factor.count_roots() for factor, n in factors)


@dataclass(frozen=True)
class Exponential(Loss):
    """`E exp(aversion·R)`. The capital is the indifference price.

    On paths it is exact. In `problem.objective` and on an expected signature it is the Taylor
    polynomial of degree `taylor`, which must be even to be convex.
    """

    aversion: Any
    taylor: int = 4
    prices_by_indifference: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "aversion", parameter("aversion", self.aversion, above=0))
        object.__setattr__(self, "taylor", checks.whole("taylor", self.taylor, least=2))
        if self.taylor % 2:
            raise SigsymError(
                f"A Taylor polynomial of odd degree has no least value. Use {self.taylor + 1}."
            )

    @property
    def polynomial(self) -> Sequence[Any]:
        return [to_sympy(self.aversion) ** k / math.factorial(k) for k in range(self.taylor + 1)]

    def lower(self, lowered: Lowered, start: Start) -> Criterion:
        aversion = checks.number("To solve, the aversion", self.aversion)

        def value(risk: float) -> float:
            return math.exp(aversion * risk) if aversion * risk < 709 else math.inf

        curvature = min(aversion / 2, 2 / start.spread)
        if isinstance(lowered.columns, Sample):
            risk = Entropic(lowered, lowered.columns, start.spread, aversion)
            fragility = 6 * (aversion * start.spread) ** 2 / lowered.independent_paths
            return Criterion(
                risk,
                curvature,
                (),
                value,
                moves_capital=False,
                increasing=True,
                fragility=fragility,
            )
        if start.capital_is_given:
            return super().lower(lowered, start)
        # The least value of p0 + (E P(R) − 1)/λ is the risk, for the exponential itself.
        coefficients = [0.0, *(float(a) / aversion for a in self.polynomial[1:])]
        capital = np.eye(len(start.theta))[lowered.monomials.position[CAPITAL]]
        objective = MomentPolynomial(lowered, lowered.words, coefficients, start.theta, capital)
        return Criterion(objective, curvature, as_value=value)


@dataclass(frozen=True)
class ExpectedShortfall(Loss):
    """The mean of `R` in the worst `1 − level` of cases. The capital is the indifference price."""

    level: float = 0.95
    prices_by_indifference: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checks.number("level", self.level, above=0, below=1))

    @property
    def polynomial(self) -> Sequence[Any]:
        raise SigsymError(
            "Expected shortfall is no polynomial, so it has no objective in words and no value on "
            "an expected signature. Solve on sample paths; problem.shortfall is still exact."
        )

    def lower(self, lowered: Lowered, start: Start) -> Criterion:
        sample, tail, spread = lowered.columns, 1 - self.level, start.spread
        assert isinstance(sample, Sample)
        # Many paths in the tail smooth the kinks themselves, so the width need not shrink as far.
        crowd = tail * lowered.independent_paths / lowered.monomials.size
        last = np.clip(1e-6 * crowd**2, 1e-6, 3e-3)
        widths = spread * np.geomspace(0.3, last, math.ceil(math.log(0.3 / last, 4)) + 1)
        sharp, *stages = (TailMean(lowered, sample, spread, tail, w) for w in (0, *widths))
        return Criterion(sharp, 1 / spread, stages, float, moves_capital=False, increasing=True)
