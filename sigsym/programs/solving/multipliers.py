"""Constraints that are no cone of few rows, such as a bound on a risk: the method of multipliers.

Each becomes a smooth penalty, whose weight is corrected until it is the constraint's multiplier
(Ben-Tal and Zibulevsky). So Newton's method needs no row for each path here either.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.constraints import HOLDS, LazyConstraint
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.failures import Infeasible, Stalled
from sigsym.programs.solving.newton import Newton
from sigsym.programs.solving.objectives import (
    Constant,
    Criterion,
    Objective,
    PlainMean,
    Sum,
    is_convex,
    posed,
    split,
)
from sigsym.programs.solving.path_objectives import MeanExponential

MAX_UPDATES = 80
MAX_RESTARTS = 5


@dataclass(eq=False)
class NonlinearConstraint(LazyConstraint):
    """`g(θ) ≤ 0`. `lowered` gives `g`, with its kinks rounded to suit a given point."""

    name: str
    lowered: Callable[[Floats], Criterion]
    reach: Floats | None = None
    unit: float = 1
    """How far the user's bound rises when that of `g` rises by 1."""

    @classmethod
    def of(
        cls, name: str, lowered: Callable[[Floats], Criterion], setting: Setting
    ) -> NonlinearConstraint:
        """A bound on `E exp(λf)` alone becomes one on its logarithm, which is nearly linear."""
        simple, others = split(lowered(setting.values).objective, setting.free)
        (weight, first), bound = others[0], -simple(setting.values)
        if (
            len(others) == 1
            and isinstance(first, MeanExponential)
            and not simple.degree(setting.free)
        ):
            if bound <= 0:
                raise Infeasible(
                    f"The constraints are infeasible: {name} cannot hold. Raise its bound above 0."
                )
            level = math.log(bound / weight) / first.risk.aversion

            def logarithm(theta: Floats) -> Criterion:
                (_, mean), *_ = split(lowered(theta).objective, setting.free)[1]
                return Criterion(Sum([(1, mean.risk), (-1, Constant(level))]), 0)  # type: ignore[attr-defined]

            return cls(name, logarithm, _reach(logarithm, setting), bound * first.risk.aversion)
        return cls(name, lowered, _reach(lowered, setting))

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return []

    def posed(self, at: Coordinates, free: Indices) -> list[cp.Constraint]:
        g = self.lowered(at.centre).objective
        return [posed(g, at, free, _unit(g, at.centre)) <= 0]

    def nearly_holds(self, theta: Floats, scales: Floats) -> bool:
        g = self.lowered(theta).objective
        return g(theta) <= HOLDS * _unit(g, theta)


@dataclass(frozen=True)
class _Barrier(Objective):
    """`width·φ(g/width)`, where `φ` is convex and rising, with `φ(0) = 0` and `φ′(0) = 1`."""

    g: Objective
    width: float

    def shape(self, theta: Floats) -> tuple[float, float, float]:
        t = min(self.g(theta) / self.width, 1e100)
        if t >= -1 / 3:
            return t + t * t / 2, 1 + t, 1.0
        x = 1 / (1 - t)
        return 32 / 27 * x - 7 / 6, 32 / 27 * x**2, 64 / 27 * x**3

    def __call__(self, theta: Floats) -> float:
        return self.width * self.shape(theta)[0]

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        (_, first, second), (gradient, hessian) = self.shape(theta), self.g.derivatives(theta)
        outer = np.outer(gradient, gradient)
        return first * gradient, first * hessian + second / self.width * outer


@dataclass(frozen=True)
class _Violation(Objective):
    """`max(g/unit, 0)²`."""

    g: Objective
    unit: float

    def __call__(self, theta: Floats) -> float:
        return float(np.clip(self.g(theta) / self.unit, 0, 1e100) ** 2)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        excess, (gradient, hessian) = math.sqrt(self(theta)), self.g.derivatives(theta)
        gradient, hessian = gradient / self.unit * (excess > 0), hessian / self.unit
        return 2 * excess * gradient, 2 * (excess * hessian + np.outer(gradient, gradient))


def minimise_within(
    nonlinear: Sequence[NonlinearConstraint],
    newton: Newton,
    stages: Sequence[Objective],
    theta: Floats,
) -> tuple[Floats, dict[LazyConstraint, Floats]]:
    """The optimum from a start that meets the other constraints, and the multipliers of these."""
    criteria, weights = [constraint.lowered(theta) for constraint in nonlinear], None
    if any(isinstance(g, MeanExponential) for c in criteria for _, g in c.objective.summands()):
        theta = _most_feasible(nonlinear, newton, criteria, theta)  # Far outside, it has no scale.
    for _ in range(MAX_RESTARTS):
        units = np.array([_unit(criterion.objective, theta) for criterion in criteria])
        series = [stages, *(criterion.smooth for criterion in criteria)]
        count, weights = max(map(len, series)), None
        for k in range(count):
            objective, *gs = (each[min(k, len(each) - 1)] for each in series)
            tolerance = 1e-7 if k == count - 1 else 1e-2
            theta, weights = _converged(newton, objective, gs, units, theta, weights, tolerance)
        if weights is None:
            theta = _most_feasible(nonlinear, newton, criteria, theta)
        # A rounded kink overstates a risk. Begin again if this point allows a finer rounding.
        earlier, criteria = criteria, [constraint.lowered(theta) for constraint in nonlinear]
        old, new = (
            np.array([c.smooth[-1](theta) - c.objective(theta) for c in each])
            for each in (earlier, criteria)
        )
        if weights is not None and not (old > 2 * new + 1e-5 * units).any():
            break
    if weights is not None and old.any():  # Take off what the finest rounding still adds.
        gs = [Sum([(1, g), (-1, Constant(excess))]) for g, excess in zip(gs, old, strict=True)]
        theta, weights = _converged(newton, objective, gs, units, theta, weights, tolerance)
    if weights is None:
        raise Stalled.because(
            f"it found no point that meets {' and '.join(c.name for c in nonlinear)}"
        )
    binds = np.array([g(theta) for g in gs]) > -1e-4 * units
    pairs = zip(nonlinear, weights, binds, strict=True)
    return theta, {c: np.array([weight / c.unit]) for c, weight, does in pairs if does}


def _most_feasible(
    nonlinear: Sequence[NonlinearConstraint],
    newton: Newton,
    criteria: Sequence[Criterion],
    theta: Floats,
) -> Floats:
    """The point of least squared violation. For convex constraints, any that is left there is a
    certificate that they are infeasible."""
    for _ in range(MAX_UPDATES):  # Each time with the sizes of a nearer point.
        units = [_unit(criterion.objective, theta) for criterion in criteria]
        stages = [
            Sum([(1, _Violation(c.stage(k), u)) for c, u in zip(criteria, units, strict=True)])
            for k in range(max(len(c.smooth) for c in criteria))
        ]
        if (before := stages[-1](theta)) < 1e-16:
            return theta
        theta = replace(newton, size=before or 1).minimise(stages, theta, feasible=True)
        if stages[-1](theta) > before / 2:
            break
    values = [criterion.objective(theta) for criterion in criteria]
    rounding = [c.smooth[-1](theta) - c.objective(theta) for c in criteria]
    broken = [
        f"{c.name} is still broken by {value:.3g}"
        for c, value, unit, slack in zip(nonlinear, values, units, rounding, strict=True)
        if value > 1e-6 * unit + slack
    ]
    if (
        broken
        and stages[-1](theta) > before / 2
        and all(is_convex(c.objective, newton.free, theta) for c in criteria)
    ):
        raise Infeasible(
            f"The constraints are infeasible: {' and '.join(broken)} at the point that comes "
            "nearest. Loosen or drop one."
        )
    return theta


def _converged(
    newton: Newton,
    objective: Objective,
    gs: Sequence[Objective],
    units: Floats,
    theta: Floats,
    earlier: Floats | None,
    tolerance: float,
) -> tuple[Floats, Floats | None]:
    """The optimum and its multipliers, which are None if no weight makes the constraints hold."""
    weights, share = (newton.size / units, 1.0) if earlier is None else (earlier, 0.1)
    for _ in range(MAX_UPDATES):
        barriers = [_Barrier(g, share * unit) for g, unit in zip(gs, units, strict=True)]
        total = Sum([(1, objective), *zip(weights, barriers, strict=True)])
        theta = newton.minimise([total], theta, feasible=True)
        values = np.array([g(theta) for g in gs])
        weights = weights * np.clip([barrier.shape(theta)[1] for barrier in barriers], 1e-3, 1e2)
        slack = weights * np.abs(values) / np.maximum(newton.size, weights * units)
        if max(*(values / units), *slack) <= tolerance:
            return theta, weights
        if ((values > 0) & (weights * units > 1e7 * newton.size)).any():
            return theta, None
        share = max(share / 3, 1e-2)
    raise Stalled.because("the multiplier of a bound on a risk had not converged")


def _unit(g: Objective, theta: Floats) -> float:
    """The size of its sides. A mean holds its own bound, which shows where the symbols are 0."""
    parts = ((w, part, isinstance(part, PlainMean)) for w, part in g.summands())
    sizes = (abs(w * f(x)) for w, f, is_mean in parts for x in (theta, theta * (not is_mean)))
    return max(sizes) or 1.0


def _reach(lowered: Callable[[Floats], Criterion], setting: Setting) -> Floats | None:
    """How far each unknown must move from zero for `g` to change by its own size there."""
    origin, g = setting.values, lowered(setting.values).objective
    reach, value = np.full(len(origin), np.inf), g(origin)
    for i in setting.free if value else ():
        low, high, axis = -30.0, 30.0, np.eye(len(origin))[i]
        while high - low > 0.5:  # In powers of ten.
            step = axis * 10 ** (middle := (low + high) / 2)
            matters = not max(abs(g(origin + sign * step) - value) for sign in (1, -1)) <= abs(
                value
            )
            low, high = (low, middle) if matters else (middle, high)
        reach[i] = 10**high if high < 30 else np.inf
    return reach if value else None
