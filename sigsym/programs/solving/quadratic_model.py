"""The convex quadratic model of an objective near a point, posed for cvxpy."""

from __future__ import annotations

from dataclasses import dataclass

import daqp
import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.paths.moments import NULL, Spectrum
from sigsym.programs.lowering.monomials import Indices

EXACT = 1e-9
"""How well a step must meet its rows and its optimum, which are both of about unit size."""


@dataclass(frozen=True)
class QuadraticModel:
    """`Σ slopes·y + curvatures·y²/2`, for the step `axes @ y` from `theta`.

    The axes are the Hessian's. A negative curvature counts as its absolute value.
    """

    theta: Floats
    axes: Floats
    slopes: Floats
    curvatures: Floats

    @classmethod
    def of(
        cls, theta: Floats, free: Indices, gradient: Floats, hessian: Floats, units: Floats | None
    ) -> QuadraticModel:
        """Given each symbol's typical size, even the least slope with no curvature is real."""
        block = hessian[np.ix_(free, free)]
        spectrum = Spectrum.of(block)
        if units is not None:
            flat, slopes = ~block.any(axis=0), np.abs(gradient[free])
            spectrum.scale[flat] = np.where(slopes > 0, slopes, 1 / units[free])[flat]
        axes = np.zeros((len(theta), len(free)))
        axes[free] = spectrum.vectors / spectrum.scale[:, None]
        slopes, curvatures = gradient @ axes, np.abs(spectrum.values)
        # Along an axis with no curvature, a slope is rounding error or else an arbitrage.
        idle = (curvatures == 0) & (np.abs(slopes) <= 1e-4)
        slopes[idle], curvatures[idle] = 0, NULL
        return cls(theta, axes, slopes, curvatures)

    @property
    def tilt(self) -> Floats:
        """The gradient along the axes that have no curvature."""
        return self.axes @ np.where(self.curvatures == 0, self.slopes, 0)

    def stretch(self, evenness: float) -> Floats:
        """What gives each axis unit curvature, as if none had less than `evenness`.

        A small one suits limits on positions, while 1 suits bounds on coefficients.
        """
        factors: Floats = np.where(self.curvatures > 0, np.maximum(self.curvatures, evenness), 1)
        return factors**-0.5

    def least_within(
        self, matrix: Floats, bounds: Floats, near: Floats
    ) -> tuple[Floats, Floats] | None:
        """The best step with `matrix @ θ ≤ bounds`, and the multipliers. Every axis must be curved.

        DAQP takes a few milliseconds for dense rows on which Clarabel takes hundreds, and begins
        with those that bind at `near`. None if its answer fails the conditions of an optimum.
        """
        axes, pull = self.axes * self.stretch(0), self.slopes * self.stretch(0)
        newton = -axes @ pull
        rows, room = matrix @ axes, bounds - matrix @ (self.theta + newton)
        if (room >= 0).all():
            return newton, np.zeros(len(room))
        binding = (np.abs(bounds - matrix @ near) < EXACT).astype(np.intc)
        longest = np.linalg.norm(rows, axis=1).max()
        for first in (binding, 0 * binding) if longest else ():
            move, _, status, facts = daqp.solve(
                np.eye(len(pull)),
                0 * pull,
                rows,
                room,
                np.full(len(room), -1e30),
                first,
                primal_tol=0.1 * EXACT / longest,
            )
            slack, duals = room - rows @ move, facts["lam"]
            gap = np.sum((move + duals @ rows) ** 2) + np.abs(duals) @ np.abs(slack)
            if status > 0 and slack.min() > -EXACT and duals.min() >= 0 and gap < EXACT:
                return newton + axes @ move, duals
        return None

    def posed(
        self, evenness: float, from_newton: bool, reach: float | None = None
    ) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
        """The model, the step, and the rows that keep it within `reach` along the flat axes.

        They are in a new variable, which is measured from Newton's point or from `theta`: from the
        nearer one, it loses no digits.
        """
        if not len(self.slopes):
            return cp.Constant(0), cp.Constant(np.zeros_like(self.theta)), []
        curved = self.curvatures > 0
        origin = np.zeros_like(self.slopes)
        if from_newton:
            origin[curved] = -self.slopes[curved] / self.curvatures[curved]
        stretch = self.stretch(evenness)
        move = cp.Variable(len(origin))
        pull = np.where(curved & from_newton, 0, self.slopes) * stretch
        objective = pull @ move + (self.curvatures * stretch**2 / 2) @ cp.square(move)
        box = [] if reach is None else [cp.abs(move[~curved]) <= reach]
        return objective, self.axes @ origin + (self.axes * stretch) @ move, box
