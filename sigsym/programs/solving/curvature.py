"""Whether a quadratic is convex where some linear equalities hold."""

import numpy as np
from scipy.linalg import null_space

from sigsym.compiled import Floats


def negative_direction(hessian: Floats, equalities: Floats) -> Floats | None:
    """A direction of negative curvature that keeps the equalities, if there is one."""
    scale, matrix, basis = _reduced(hessian, equalities)
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    # Equalities that come from moments are themselves known to fewer digits.
    rounding = (1e-7 if len(equalities) else 1e-11) * np.abs(matrix).sum(axis=0).max(initial=0)
    if not values.min(initial=0) < -rounding:
        return None
    alone = np.flatnonzero((np.diag(matrix) < 0) & ~equalities.any(axis=0))
    direction: Floats = np.eye(len(scale))[alone[0]] if len(alone) else basis @ vectors[:, 0]
    return direction / scale


def convexified(hessian: Floats, equalities: Floats) -> Floats:
    """The same curvature along steps that keep the equalities, and a positive one across them."""
    if not len(equalities) or negative_direction(hessian, equalities[:0]) is None:
        return hessian
    scale, matrix, basis = _reduced(hessian, equalities)
    along = basis @ basis.T
    result: Floats = (along @ matrix @ along + np.eye(len(scale)) - along) * np.outer(scale, scale)
    return result


def _reduced(hessian: Floats, equalities: Floats) -> tuple[Floats, Floats, Floats]:
    """The scale of a unit diagonal, the matrix at that scale, and the steps that are allowed."""
    scale = np.sqrt(np.abs(np.diag(hessian)))
    scale[scale == 0] = 1
    rows = equalities[equalities.any(axis=1)] / scale
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    basis = null_space(rows, rcond=1e-10) if len(rows) else np.eye(len(scale))
    return scale, hessian / np.outer(scale, scale), basis
