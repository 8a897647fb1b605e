"""Heston's characteristic function, as the mean of a complex power of the price."""

from collections.abc import Sequence

import numpy as np
import scipy

from sigsym.compiled import Floats
from sigsym.expectations.law import Complexes


def heston_exponents(
    parameters: Sequence[float], years: Floats | float, powers: Complexes
) -> tuple[Complexes, Complexes]:
    """The `level` and the `slope` in `log E X^power = level + slope·v0`.

    The parameters are `v0`, `kappa`, `theta`, `xi` and `rho`. This form of the Riccati equation's
    solution stays accurate as `xi` or `1 − rho²` vanishes.
    """
    _, kappa, theta, xi, rho = parameters
    xi, square = max(xi, 1e-12), powers * (powers - 1)
    rest = xi * (xi * (1 - (1 - rho) * (1 + rho) * powers) - 2 * kappa * rho)
    root = np.sqrt(kappa**2 + 1e-300 + powers * rest)
    # At the powers 0 and 1 both exponents are 0, and this denominator may be too.
    limit = square / np.where(square == 0, 1, kappa - rho * xi * powers + root)
    span = -np.expm1(-root * years) / root
    z = xi**2 * limit * span / 2 + 1e-300
    level = kappa * theta * limit * (years - span * (scipy.special.log1p(z) / z))
    return level, square * span / 2 / (1 + z)
