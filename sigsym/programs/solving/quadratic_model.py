"""The convex quadratic model of an objective near a point, and its least point, by cvxpy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.paths.moments import NULL, Spectrum
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.backend import dual_of, solvers, status_of
from sigsym.programs.solving.constraints import HOLDS, LazyConstraint, LinearRows

SMALL_GRADIENT = 1e-4
"""Along an axis with no curvature, a gradient below this may be only rounding error."""
PROXIMAL = 1e-4
"""The curvature that DAQP is given along an axis on which the objective does not depend. It costs
no accuracy, since each step starts from the last."""
LINEAR_PROXIMAL = 1e-2
"""The same along an axis on which the objective is linear. Where it would hold the step back by
more than a tenth, no row stops that step, and Clarabel decides whether it is unbounded."""
KKT_TOLERANCE = 1e-9
"""How well DAQP's step must meet the conditions of an optimum, which are of about unit size."""
DISTANT = 1e9
"""A row that is further away than this, in the step's own units, is brought to that distance."""


class Step(NamedTuple):
    """cvxpy's status, and at an optimum the step and the multipliers of each constraint's rows."""

    status: str
    step: Floats = np.empty(0)
    duals: Mapping[LazyConstraint, Floats] = {}


@dataclass(frozen=True)
class QuadraticModel:
    """`Σ gradient·y + curvatures·y²/2`, for the step `axes @ y` from `theta`.

    The axes are the Hessian's. A negative curvature counts as its absolute value. An axis with a
    curvature of 0 has a gradient of ±1, and one on which nothing depends has the curvature `NULL`.
    """

    theta: Floats
    axes: Floats
    gradient: Floats
    curvatures: Floats

    @classmethod
    def of(
        cls,
        theta: Floats,
        free: Indices,
        derivatives: tuple[Floats, Floats],
        units: Floats | None,
        change: Callable[[Floats], float],
    ) -> QuadraticModel:
        """`units` are the symbols' typical sizes, and `change` is the objective's over a step."""
        gradient, block = derivatives[0], derivatives[1][np.ix_(free, free)]
        spectrum = Spectrum.of(block)
        if units is not None:
            flat, sizes = ~block.any(axis=0), np.abs(gradient[free])
            spectrum.scale[flat] = np.where(sizes > 0, sizes, 1 / units[free])[flat]
        axes = np.zeros((len(theta), len(free)))
        axes[free] = spectrum.vectors / spectrum.scale[:, None]
        along, curvatures = gradient @ axes, np.abs(spectrum.values)
        idle = (curvatures == 0) & (np.abs(along) <= SMALL_GRADIENT)
        # Rounding error predicts a fall that the objective, followed far enough, does not make.
        if (doubtful := np.where(idle & (np.abs(along) > 1e-14), along, 0)).any():
            fall = 1e3 * max(1, float(np.abs(along).max()) ** 2)
            if abs(change(-axes @ doubtful * (fall / (doubtful @ doubtful))) + fall) < fall / 10:
                idle &= np.abs(doubtful) < 1e-3 * np.abs(doubtful).max()
        along[idle], curvatures[idle] = 0, NULL
        scales = np.where(curvatures == 0, np.abs(along), 1)
        return cls(theta, axes / scales, along / scales, curvatures)

    @property
    def newton_step(self) -> Floats:
        """To the least point along the axes that have curvature."""
        curved = self.curvatures > 0
        return -self.axes[:, curved] @ (self.gradient[curved] / self.curvatures[curved])

    def linear_part(self, step: Floats) -> Floats:
        """What of a step lies along the axes that have no curvature."""
        moved, flat = self.axes.any(axis=1), self.curvatures <= NULL
        return np.asarray(self.axes[:, flat] @ np.linalg.solve(self.axes[moved], step[moved])[flat])

    @property
    def linear_descent(self) -> Floats:
        """The steepest descent along the axes that have no curvature."""
        return -self.axes @ np.where(self.curvatures == 0, self.gradient, 0)

    def scales(self, eigenvalue_floor: float) -> Floats:
        """What gives each axis unit curvature, as if none had less than the floor.

        A small one suits limits on positions, while 1 suits bounds on coefficients.
        """
        curved = self.curvatures > 0
        return np.asarray(
            np.where(curved, np.maximum(self.curvatures, eigenvalue_floor), 1) ** -0.5
        )

    def least(
        self,
        constraints: Mapping[LazyConstraint, LinearRows | None],
        solver: str,
        eigenvalue_floor: float,
        *,
        from_newton: bool,
        length: float = 1,
        box: float | None = None,
    ) -> Step:
        """The best step within the rows in force, which are None where they are not linear.

        The variable is measured from Newton's point or from `theta`, since from the nearer one it
        loses no digits. Its unit is `length`, or the distance to a broken row if that is more.
        Along the axes with no curvature, it stays within the `box`.
        """
        curved, curvatures, is_daqp = self.curvatures > 0, self.curvatures, solver == "DAQP"
        if is_daqp:
            curvatures = np.where(curvatures == NULL, PROXIMAL, curvatures)
            curvatures = np.where(curved, curvatures, LINEAR_PROXIMAL)
        elif not curved.all():  # A ray may need the axes on which the objective does not depend.
            curved, curvatures = curvatures > NULL, np.where(curvatures > NULL, curvatures, 0)
        scales = curvatures**-0.5 if is_daqp else np.where(curved, self.scales(eigenvalue_floor), 1)
        shifted = curved & from_newton
        origin = self.newton_step * from_newton
        axes, point = self.axes * scales, self.theta + origin

        linear = {c: rows for c, rows in constraints.items() if rows is not None}
        whole = LinearRows.stacked(linear.values(), len(point))
        A, b, norms = whole.normalised(point, axes)
        distance = np.where(whole.is_equality, np.abs(b), -b)[norms > 0].max(initial=0)
        length = max(length, distance)
        b = np.where(norms > 0, np.minimum(b / length, DISTANT), b)
        y = cp.Variable(len(scales)) if len(scales) else np.empty(0)
        parts = [
            (x, f) for x, f in ((~whole.is_equality, False), (whole.is_equality, True)) if x.any()
        ]
        rows = [
            cp.Constant(A[x]) @ y == b[x] if f else cp.Constant(A[x]) @ y <= b[x] for x, f in parts
        ]
        theta = cp.Constant(point) + length * axes @ y
        cones = {c: c.rows(theta) for c in constraints if c not in linear}

        pull = np.where(shifted, 0, self.gradient) * scales / length
        weights = curvatures * scales**2
        unit = max(np.abs(pull).max(initial=0), weights.max(initial=0)) or 1
        objective = cp.Constant(0) + pull / unit @ y
        if weights.any():
            objective += cp.quad_form(y, np.diag(weights / (2 * unit)), assume_PSD=True)
        bounds = [] if box is None else [cp.abs(y[~curved]) <= box]
        status = status_of(objective, chain(rows, bounds, *cones.values()), solver)
        if status != cp.OPTIMAL:
            return Step(status)

        move, duals = getattr(y, "value", y), np.zeros(len(b))
        for (which, _), row in zip(parts, rows, strict=True):
            duals[which] = dual_of(row)
        slack, residual = b - A @ move, (pull + weights * move) / unit + duals @ A
        if (slack[b == DISTANT] < DISTANT / 2).any():
            options = {"from_newton": from_newton, "length": 1e6 * length, "box": box}
            return self.least(constraints, solver, eigenvalue_floor, **options)  # type: ignore[arg-type]
        broken = np.where(whole.is_equality, np.abs(slack), -slack)
        gap = residual @ residual + np.abs(duals) @ np.abs(slack)
        if is_daqp:
            errors = (broken * np.maximum(norms * length, 1)).max(initial=0), gap
            is_wrong = max(*errors, -duals[~whole.is_equality].min(initial=0)) > KKT_TOLERANCE
            is_wrong |= bool((np.abs(weights * move) > np.abs(pull) / 10)[~curved].any())
        else:  # In too long a unit, any point meets the rows to the solver's tolerance.
            size = max(np.abs(move).max(initial=0), max(distance, 1) / length)
            is_wrong = broken.max(initial=0) > 1e-6 * size or size < 1e-3
            is_wrong = is_wrong or any(_is_broken(row, y, size) for row in chain(*cones.values()))
        if not is_wrong and solvers().named and box is None and len(move):
            downhill = -np.divide(pull + weights * move, weights, 0 * move, where=weights > 0)
            is_wrong = _falls(objective, [*rows, *chain(*cones.values())], y, downhill)
        if is_wrong:
            return Step(cp.SOLVER_ERROR)
        unit *= length**2
        duals *= np.divide(unit / length, norms, 0 * norms, where=norms > 0)
        ends = np.cumsum([len(each.bounds) for each in linear.values()], dtype=int)
        found = dict(zip(linear, np.split(duals, ends[:-1]), strict=False))
        found |= {c: unit * np.concatenate(list(map(dual_of, x))) for c, x in cones.items()}
        return Step(status, origin + length * axes @ move, found)


def _is_broken(row: cp.Constraint, y: Any, size: float) -> bool:
    """Whether a nonlinear row fails by more than `HOLDS` of its terms.

    The solver's own tolerance is in the units of the row, which may be too small for it to see.
    A row with no constant term is also allowed that share of what a step of `size` does to it.
    """
    if not (isinstance(row, cp.constraints.Inequality | cp.constraints.Equality) and y.size):
        return False
    terms = row.expr.args
    point, direction = y.value, np.random.default_rng(0).standard_normal(y.size)
    with np.errstate(all="ignore"):
        violation, value = row.residual, row.expr.value
        scale = sum(np.abs(term.value) for term in terms)
        is_homogeneous = sum(np.abs(term.value) for term in terms if term.is_constant()) == 0
        for sign in 1, -1:
            y.value = point + sign * size * direction
            scale = scale + np.where(is_homogeneous, np.abs(row.expr.value - value), 0)
    y.value = point
    return bool(np.any(violation > HOLDS * scale))


def _falls(objective: cp.Expression, rows: list[cp.Constraint], y: Any, step: Floats) -> bool:
    """Whether the Lagrangian falls below the objective along the step, as at no optimum it can."""
    if not all(
        isinstance(row, cp.constraints.Inequality | cp.constraints.Equality) for row in rows
    ):
        return False
    best, point, values = objective.value, y.value, []
    with np.errstate(all="ignore"):
        for share in 1, 0.1, 0.01, 0:
            y.value = point + share * step
            sides = (np.sum(row.dual_value * row.expr.value) for row in rows)
            values.append(objective.value + sum(sides))
    return bool(min(values) < best - 1e-4 * max(1, abs(best)))
