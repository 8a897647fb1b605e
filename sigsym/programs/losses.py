"""Losses: how a shortfall `R`, or any other quantity that should be small, is judged."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.algebra.parameters import exact, parameter, substituted, symbols_in, vector
from sigsym.algebra.scalars import to_sympy
from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.solving.moment_objective import MomentPolynomial, TaylorExponential
from sigsym.programs.solving.objectives import Criterion, MeanSquare, Objective, Start
from sigsym.programs.solving.path_objectives import (
    Entropic,
    MeanExponential,
    MeanFunction,
    MeanPolynomial,
    TailMean,
    exponential,
)


class Loss:
    needs_paths: ClassVar[bool] = True
    """Whether lowering must keep each path's columns, and not only their moments."""
    prices_by_indifference: ClassVar[bool] = False
    increasing: ClassVar[bool] = False
    """Whether more capital is never worse. Unless it prices by indifference, a free capital is then
    the one that makes the mean shortfall zero."""

    @property
    def polynomial(self) -> Sequence[Any]:
        """The coefficients of `P`, lowest first, in the objective `P(R)`, if it has one."""
        raise SigsymError(
            f"{self!r} is no polynomial, so it has no objective in words and no value on an "
            "expected signature. Solve on sample paths; problem.shortfall is still exact."
        )

    @property
    def degree(self) -> int:
        """The degree of `P`."""
        return len(self.polynomial) - 1

    def written(self, inner: str, latex: bool) -> str:
        """How the loss of `inner` is printed."""
        name = type(self).__name__
        return (
            rf"\operatorname{{{name}}}\left({inner}\right)" if latex else f"risk({inner}, {self})"
        )

    def given(self, values: Mapping[sp.Symbol, Any]) -> Self:
        """With those values for the symbols in its fields."""
        symbolic = {name: x for name, x in vars(self).items() if symbols_in(x)}
        if not (values and symbolic and is_dataclass(self)):
            return self
        return replace(self, **{name: substituted(x, values) for name, x in symbolic.items()})

    @property
    def _of_a_cost(self) -> "Loss":
        """The loss of a sure cost, which is least where that is 0."""
        return self

    def price(self, value: sp.Expr, capital: sp.Symbol) -> sp.Expr:
        """For a loss that prices by indifference: what is least at the risk in money."""
        return capital + value

    def lower(self, columns: Columns, start: Start) -> Criterion:
        """The loss in one market's numbers, for the solver."""
        coefficients = [checks.number("To solve, a coefficient", a) for a in self.polynomial]
        if columns.sample is not None:
            objective: Objective = MeanPolynomial(columns, columns.sample, coefficients)
        else:
            objective = MomentPolynomial(columns, coefficients, start.theta)
        return Criterion(objective, self._curvature(columns, start))

    def _curvature(self, columns: Columns, start: Start) -> float:
        mean = abs(columns.monomials(start.theta) @ columns.mean)
        curvatures = np.abs(np.polynomial.polynomial.polyder(list(map(float, self.polynomial)), 2))
        return float(np.polyval(curvatures[::-1], start.std + mean)) / 2


class MeanLoss(Loss, ABC):
    """`E P(R)` on sample paths, for a convex `P`. For one of your own, write its three methods.

    Each takes the shortfalls `R` of some paths as an array, and returns one of that shape.

    >>> from sigsym.hedging.losses import MeanLoss
    >>> class LogCosh(MeanLoss):
    ...     def value(self, R):
    ...         return np.log(np.cosh(R))
    ...     def derivative(self, R):
    ...         return np.tanh(R)
    ...     def second_derivative(self, R):
    ...         return np.cosh(R) ** -2.0
    >>> LogCosh().value(np.zeros(1))
    array([0.])
    """

    @abstractmethod
    def value(self, R: Floats) -> Floats:
        """`P(R)`."""

    @abstractmethod
    def derivative(self, R: Floats) -> Floats:
        """`P′(R)`, which must be continuous."""

    @abstractmethod
    def second_derivative(self, R: Floats) -> Floats:
        """`P″(R)`."""

    def in_cvxpy(self, R: Any) -> Any:
        """`P(R)` of a cvxpy expression. Only `Lowered.to_cvxpy` needs it."""
        raise SigsymError(
            f"{self!r} has no form in cvxpy. Give it a method in_cvxpy, or use solve."
        )

    def lower(self, columns: Columns, start: Start) -> Criterion:
        assert columns.sample is not None
        curvature = self.second_derivative(start.std * np.linspace(-1.5, 1.5, 8)).mean() / 2
        objective = MeanFunction(columns, columns.sample, self)
        return Criterion(objective, float(curvature), increasing=self.increasing)


@dataclass(frozen=True)
class Semivariance(MeanLoss):
    """`E max(R, 0)²`: only losses count. A free capital is the one that makes the mean of `R` zero.

    The shortfall `R` is in fractions of the spot.

    >>> Semivariance().value(np.array([-0.5, 0.5]))
    array([0.  , 0.25])
    """

    increasing: ClassVar[bool] = True

    def value(self, R: Floats) -> Floats:
        return np.maximum(R, 0) ** 2

    def derivative(self, R: Floats) -> Floats:
        return 2 * np.maximum(R, 0)

    def second_derivative(self, R: Floats) -> Floats:
        return np.where(R > 0, 2.0, 0)

    def in_cvxpy(self, R: Any) -> Any:
        return cp.square(cp.pos(R))

    def written(self, inner: str, latex: bool) -> str:
        return expectation(rf"\max({inner}, 0)^2" if latex else f"max({inner}, 0)**2", latex)


@dataclass(frozen=True)
class Quadratic(Loss):
    """`E R²`: the mean-variance hedge, whose capital is the price.

    The shortfall `R` is in fractions of the spot.

    >>> import sigsym as ss
    >>> ss.Problem(ss.word("2"), level=0, capital=0, loss=ss.Quadratic()).objective
    2*[22] - 2*l_0*[24] - 2*l_0*[42] + 2*l_0**2*[44]
    """

    needs_paths: ClassVar[bool] = False

    @property
    def polynomial(self) -> Sequence[int]:
        """The coefficients of `P(R) = R²`, lowest first."""
        return 0, 0, 1

    def written(self, inner: str, latex: bool) -> str:
        return expectation(rf"\left({inner}\right)^2" if latex else f"({inner})**2", latex)

    def lower(self, columns: Columns, start: Start) -> Criterion:
        return Criterion(MeanSquare(columns), curvature=1)


@dataclass(frozen=True)
class Polynomial(Loss):
    """`E (a0 + a1·R + a2·R² + …)`, for a convex polynomial of degree 2 or more.

    The coefficients come lowest first, and the shortfall `R` is in fractions of the spot.

    >>> import sigsym as ss
    >>> ss.risk(ss.word("2"), ss.Polynomial([0, 0, 1, 0, 10]))
    E(10*x**4 + x**2 at x = [2])
    """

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
                "has no least value. Use an even degree, and a second derivative that is never "
                "negative."
            )

    @property
    def polynomial(self) -> Sequence[Any]:
        """The `coefficients`."""
        return self.coefficients

    @property
    def _of_a_cost(self) -> Loss:
        return Polynomial([0, 0, *self.coefficients[2:]])

    def written(self, inner: str, latex: bool) -> str:
        x = sp.Symbol("x")
        P = sum(a * x**k for k, a in enumerate(self.coefficients))
        if latex:
            return expectation(rf"{sp.latex(P)} \text{{ at }} x = {inner}", latex)
        return expectation(f"{P} at x = {inner}", latex)


def _is_convex(P: sp.Poly) -> bool:
    leading, factors = P.diff().diff().sqf_list()
    return bool(leading > 0) and not any(n % 2 and factor.count_roots() for factor, n in factors)


@dataclass(frozen=True)
class Exponential(Loss):
    """`E exp(aversion·R)`. The capital is the indifference price.

    On paths it is exact. In `problem.objective` and on an expected signature it is the Taylor
    polynomial of degree `taylor`, which must be even to be convex.

    `R` is in fractions of the spot, so an aversion of 50 weighs a loss of 2% of the spot `e` times
    as much as none.

    >>> import sigsym as ss
    >>> ss.Exponential(2).polynomial
    [1, 2, 2, 4/3, 2/3]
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
        """The coefficients `aversionᵏ/k!`, up to the degree `taylor`."""
        return [to_sympy(self.aversion) ** k / math.factorial(k) for k in range(self.taylor + 1)]

    def written(self, inner: str, latex: bool) -> str:
        if latex:
            return expectation(rf"e^{{{sp.latex(self.aversion)}\left({inner}\right)}}", latex)
        return expectation(f"exp({self.aversion}*({inner}))", latex)

    def price(self, value: sp.Expr, capital: sp.Symbol) -> sp.Expr:
        return capital + (value - 1) / to_sympy(self.aversion)

    def lower(self, columns: Columns, start: Start) -> Criterion:
        aversion = checks.number("To solve, the aversion", self.aversion)

        def value(risk: float) -> float:
            return exponential(aversion * risk)

        curvature = min(aversion / 2, 2 / start.std)
        if columns.sample is not None:
            risk = Entropic(columns, columns.sample, start.std, aversion)
            min_ridge = 6 * (aversion * start.std) ** 2 / columns.independent_paths
            return Criterion(
                risk,
                curvature,
                (),
                value,
                moves_capital=False,
                increasing=True,
                min_ridge=min_ridge,
                itself=MeanExponential(risk),
            )
        if start.capital is None:
            taylor = TaylorExponential(
                aversion, columns, list(map(float, self.polynomial)), start.theta
            )
            return Criterion(taylor, self._curvature(columns, start))
        # The least value of p0 + (E P(R) − 1)/λ is the risk, for the exponential itself.
        coefficients = [0.0, *(float(a) / aversion for a in self.polynomial[1:])]
        capital = np.eye(len(start.theta))[start.capital]
        objective = TaylorExponential(aversion, columns, coefficients, start.theta, capital)
        return Criterion(objective, curvature, as_value=value)


@dataclass(frozen=True)
class ExpectedShortfall(Loss):
    """The mean of `R` in the worst `1 − level` of cases. The capital is the indifference price.

    That is `min over c of c + E (R − c)⁺ / (1 − level)`, in fractions of the spot.

    >>> import sigsym as ss
    >>> paths = ss.BlackScholes(0.2).simulate(maturity=1, steps=12, paths=2000)
    >>> problem = ss.Problem(ss.payoffs.Call(1), level=1)
    >>> cautious = problem.replace(loss=ss.ExpectedShortfall(0.9))
    >>> round(problem.solve(paths).capital, 2), round(cautious.solve(paths).capital, 2)
    (0.08, 0.11)
    """

    level: float = 0.95
    prices_by_indifference: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checks.number("level", self.level, above=0, below=1))

    def written(self, inner: str, latex: bool) -> str:
        if latex:
            return rf"\operatorname{{ES}}_{{{self.level:g}}}\left({inner}\right)"
        return f"ES_{self.level:g}({inner})"

    def lower(self, columns: Columns, start: Start) -> Criterion:
        sample, tail, std = columns.sample, 1 - self.level, start.std
        assert sample is not None
        # Many paths in the tail smooth the kinks themselves, so the width need not shrink as far.
        crowd = tail * columns.independent_paths / columns.monomials.size
        last = np.clip(1e-6 * crowd**2, 1e-6, 3e-3)
        widths = std * np.geomspace(0.3, last, math.ceil(math.log(0.3 / last, 4)) + 1)
        sharp, *stages = (TailMean(columns, sample, std, tail, w) for w in (0, *widths))
        return Criterion(sharp, 1 / std, stages, float, moves_capital=False, increasing=True)


def expectation(inner: str, latex: bool) -> str:
    return rf"\mathbb{{E}}\left[{inner}\right]" if latex else f"E({inner})"
