"""Constraints that are no cone of few rows, such as a bound on a risk: the method of multipliers.

Each becomes a smooth penalty, whose weight is corrected until it is the constraint's multiplier
(Ben-Tal and Zibulevsky). So Newton's method needs no row for each path here either.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.constraints import HOLDS, LazyConstraint
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.failures import Stalled
from sigsym.programs.solving.newton import Newton
from sigsym.programs.solving.objectives import Criterion, Objective, Sum, posed

MOST_UPDATES = 80
MOST_RESTARTS = 5


@dataclass(eq=False)
class Curved(LazyConstraint):
    """`g(θ) ≤ 0`. `lowered` gives `g`, with its kinks rounded to suit a given point."""

    name: str
    lowered: Callable[[Floats], Criterion]
    reach: Floats | None = None

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return []

    def posed(self, at: Coordinates, free: Indices) -> list[cp.Constraint]:
        g = self.lowered(at.centre).objective
        return [posed(g, at, free, _unit(g, at.centre)) <= 0]

    def nearly_holds(self, theta: Floats) -> bool:
        g = self.lowered(theta).objective
        return g(theta) <= HOLDS * _unit(g, theta)


@dataclass(frozen=True)
class _Less(Objective):
    g: Objective
    amount: float

    def __call__(self, theta: Floats) -> float:
        return self.g(theta) - self.amount

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.g.derivatives(theta)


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
        (_, slope, bend), (gradient, hessian) = self.shape(theta), self.g.derivatives(theta)
        return slope * gradient, slope * hessian + bend / self.width * np.outer(gradient, gradient)


def minimise_within(
    curved: Sequence[Curved], newton: Newton, stages: Sequence[Objective], theta: Floats
) -> tuple[Floats, dict[LazyConstraint, Floats]]:
    """The optimum from a start that meets the other constraints, and the multipliers of these."""
    criteria = [constraint.lowered(theta) for constraint in curved]
    for _ in range(MOST_RESTARTS):
        units = np.array([_unit(criterion.objective, theta) for criterion in criteria])
        series = [stages, *(criterion.smooth for criterion in criteria)]
        count, weights = max(map(len, series)), None
        for k in range(count):
            objective, *gs = (each[min(k, len(each) - 1)] for each in series)
            tolerance = 1e-7 if k == count - 1 else 1e-2
            theta, weights = _settled(newton, objective, gs, units, theta, weights, tolerance)
        # A rounded kink overstates a risk. Begin again if this point allows a finer rounding.
        earlier, criteria = criteria, [constraint.lowered(theta) for constraint in curved]
        old, new = (
            np.array([c.smooth[-1](theta) - c.objective(theta) for c in each])
            for each in (earlier, criteria)
        )
        if not (old > 2 * new + 1e-5 * units).any():
            break
    if weights is not None and old.any():  # Take off what the finest rounding still adds.
        gs = [_Less(g, excess) for g, excess in zip(gs, old, strict=True)]
        theta, weights = _settled(newton, objective, gs, units, theta, weights, tolerance)
    values = np.array([g(theta) for g in gs])
    if weights is None:
        i = int((values / units).argmax())
        raise SigsymError(
            f"The constraints are infeasible: {curved[i].name} is still broken by "
            f"{values[i]:.3g} where it comes nearest to holding. Loosen or drop one."
        )
    binds = values > -1e-4 * units
    return theta, {c: np.array([w]) for c, w, b in zip(curved, weights, binds, strict=True) if b}


def _settled(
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
    for _ in range(MOST_UPDATES):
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
    raise Stalled.because("the multiplier of a bound on a risk had not settled")


def _unit(g: Objective, theta: Floats) -> float:
    """The size of its sides. A mean holds its own bound, which shows where the symbols are 0."""
    sizes = (abs(weight * part(x)) for weight, part in g.summands() for x in (theta, 0 * theta))
    return max(sizes) or 1.0
