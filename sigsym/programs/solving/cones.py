"""Linear and quadratic constraints, each posed in the form that a solver handles best."""

from __future__ import annotations

import math

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.paths.moments import Spectrum
from sigsym.programs.lowering.market import Setting
from sigsym.programs.solving.constraints import Equalities, LazyConstraint, Rows, reach_of
from sigsym.programs.solving.curvature import negative_direction
from sigsym.programs.solving.failures import Infeasible
from sigsym.programs.solving.objectives import Objective

ROUNDING = 1e-12


def not_convex(name: str) -> SigsymError:
    return SigsymError(
        f"{name} is not convex. Write it as convex <= concave, or linear == linear: a variance "
        "or a risk can be bounded only from above."
    )


def quadratic_constraint(
    name: str, g: Objective, setting: Setting, *, is_equality: bool
) -> LazyConstraint:
    """`g(θ) ≤ 0` or `g(θ) = 0`, for a `g` of degree 2 at most."""
    origin, free = setting.values, setting.free
    value, (gradient, hessian) = g(origin), g.derivatives(origin)
    gradient, form = gradient[free], hessian[np.ix_(free, free)] / 2
    if not form.any():
        unit = abs(value) or np.abs(gradient).max(initial=0) or 1
        row = _padded(gradient[None] / unit, setting)
        if is_equality:
            return Equalities(name, row, np.array([-value / unit]), np.array([1 / unit]))
        return Rows(
            name,
            lambda theta: row @ theta <= -value / unit,
            unit,
            reach_of(value / unit, np.abs(row[0])),
        )
    if negative_direction(form, form[:0]) is not None:
        raise not_convex(name)

    # g is ‖root·(θ − centre)‖² + linear_term·(θ − centre) + least.
    spectrum, centre = Spectrum.of(form), origin.copy()
    centre[free] = -spectrum.solve(gradient) / 2
    linear_term, least = gradient + 2 * form @ centre[free], g(centre)
    root, size = _padded(spectrum.root, setting), abs(value) + _length(spectrum, centre[free])
    curved = form.any(axis=0)
    has_linear_term = (
        linear_term[~curved].any() or np.sum((linear_term / spectrum.scale) ** 2) > ROUNDING * size
    )
    if not has_linear_term and least > ROUNDING * size:
        raise _infeasible(name, f"its sides differ by {least:.3g} at the least")
    if not has_linear_term and least >= -ROUNDING * size:
        return _pinned(name, spectrum, centre[free], None, setting)  # A cone with no interior.
    if is_equality:
        raise not_convex(name)
    reach = reach_of(math.sqrt(size + abs(least)), np.linalg.norm(root, axis=0))
    if not has_linear_term:
        scaled = root / math.sqrt(-least)
        return Rows(name, lambda theta: cp.norm(scaled @ (theta - centre)) <= 1, -2 * least, reach)
    unit, row = size or 1, _padded(linear_term[None], setting)[0]

    def state(theta: cp.Expression) -> cp.Constraint:
        square = cp.sum_squares(root / math.sqrt(unit) @ (theta - centre))
        return square + row / unit @ (theta - centre) <= -least / unit

    return Rows(name, state, unit, reach)


def constant_on_paths(
    name: str, mean: Floats, second: Floats, level: float, setting: Setting
) -> LazyConstraint:
    """`f = level` on every path, where `f = columns·(θ, 1)` has these first two moments.

    That is linear in `θ`. As the cone `E (f − level)² ≤ 0` it has no interior, and solvers fail.
    """
    free, fixed = setting.free, np.append(setting.values, 1)
    spectrum = Spectrum.of(second[np.ix_(free, free)])
    pull = level * mean[free] - second[free] @ fixed
    centre, shift = spectrum.solve(pull), spectrum.solve(mean[free])
    size = fixed @ second @ fixed + level**2
    left = size - 2 * level * mean @ fixed - pull @ centre
    if left > ROUNDING * (size + _length(spectrum, centre)):
        raise _infeasible(name, f"at best it is out by {math.sqrt(left):.3g} in root mean square")
    can_shift = 1 - mean[free] @ shift <= ROUNDING * (1 + _length(spectrum, shift))
    return _pinned(name, spectrum, centre, shift if can_shift else None, setting)


def _pinned(
    name: str, spectrum: Spectrum, centre: Floats, shift: Floats | None, setting: Setting
) -> Equalities:
    """The unknowns may leave `centre` only along the matrix's null directions."""
    rows = spectrum.vectors[:, spectrum.values > 0].T * spectrum.scale
    rows /= math.sqrt(_length(spectrum, centre)) or spectrum.scale.max(initial=1)
    return Equalities(
        name, _padded(rows, setting), rows @ centre, None if shift is None else rows @ shift
    )


def _length(spectrum: Spectrum, x: Floats) -> float:
    """The size of the terms that add up to `xᵀ·matrix·x`."""
    return float(np.sum((spectrum.scale * x) ** 2))


def _padded(rows: Floats, setting: Setting) -> Floats:
    whole = np.zeros((len(rows), len(setting.symbols)))
    whole[:, setting.free] = rows
    return whole


def _infeasible(name: str, cause: str) -> Infeasible:
    return Infeasible(
        f"The constraints are infeasible: {name} cannot hold, since {cause}. Loosen it, or give "
        "the unknowns more words."
    )
