"""Coordinates in which a whole program is well scaled, for a solver that sees it only once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigsym import limits
from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.paths.moments import NULL
from sigsym.programs.solving.curvature import convexified


@dataclass(frozen=True)
class Coordinates:
    """`θ = centre + axes @ variable`. The centre meets the program's linear `equalities`."""

    centre: Floats
    axes: Floats
    variable: cp.Variable
    equalities: Floats | None = None

    @property
    def theta(self) -> cp.Expression:
        return self.centre + self.axes @ self.variable

    def quadratic(self, value: float, gradient: Floats, hessian: Floats) -> cp.Expression:
        """The convex quadratic with that value and those derivatives at the centre."""
        linear: cp.Expression = value + gradient @ self.axes @ self.variable
        rows = self.axes[:0] if self.equalities is None else self.equalities @ self.axes
        form = convexified(self.axes.T @ hessian @ self.axes / 2, rows)
        values, vectors = np.linalg.eigh(form)
        # Stretching magnifies rounding, so only a curvature beside the unit one counts here.
        if values.min() < -1e-6 * max(np.abs(form).max(), 1):
            raise SigsymError("This is not convex term by term, as cvxpy needs. Use solve.")
        root = (vectors * np.sqrt(values.clip(0))).T[values > NULL * values.max()]
        return linear + cp.sum_squares(root @ self.variable) if len(root) else linear

    def check_rows(self, paths: int, each: int, what: str) -> None:
        """Refuse `each` rows for that many paths, if they would not fit in memory."""
        # cvxpy and the solver hold some twelve copies' worth of a dense matrix between them.
        per_path = 12 * 8 * each * (self.axes.shape[1] + 1)
        fit = f"{limits.most('memory') // per_path:,.0f} paths would fit, and solve needs no rows."
        limits.check("memory", paths * per_path, f"A cvxpy problem with the rows of {what}", fit)
