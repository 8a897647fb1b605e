"""The convex quadratic model of an objective near a point, posed for cvxpy."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.monomials import Indices
from sigsym.paths.moments import NULL, Spectrum


@dataclass(frozen=True)
class Model:
    """`Σ slopes·y + curvatures·y²/2`, for the step `axes @ y` from `theta`.

    The axes are the Hessian's. A negative curvature counts as its absolute value.
    """

    theta: Floats
    axes: Floats
    slopes: Floats
    curvatures: Floats

    @classmethod
    def of(cls, theta: Floats, free: Indices, gradient: Floats, hessian: Floats) -> "Model":
        spectrum = Spectrum.of(hessian[np.ix_(free, free)])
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

    def posed(self, evenness: float, from_newton: bool) -> tuple[cp.Expression, cp.Expression]:
        """The model and the step, as expressions of a new variable.

        Axes are stretched to unit curvature, as if none had less than `evenness`. That suits
        limits on positions, while an `evenness` of 1 suits bounds on coefficients. The variable is
        measured from Newton's point or from `theta`: from the nearer one, it loses no digits.
        """
        if not len(self.slopes):
            return cp.Constant(0), cp.Constant(np.zeros_like(self.theta))
        curved = self.curvatures > 0
        origin = np.zeros_like(self.slopes)
        if from_newton:
            origin[curved] = -self.slopes[curved] / self.curvatures[curved]
        stretch = np.where(curved, np.maximum(self.curvatures, evenness), 1) ** -0.5
        move = cp.Variable(len(origin))
        pull = np.where(curved & from_newton, 0, self.slopes) * stretch
        objective = pull @ move + (self.curvatures * stretch**2 / 2) @ cp.square(move)
        return objective, self.axes @ origin + (self.axes * stretch) @ move
