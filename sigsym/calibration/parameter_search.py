"""The least-squares search for a model's parameters, and the doubts about where it ends."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from sigsym.calibration.volatility_errors import SMALL_PARAMETER, VolatilityErrors
from sigsym.compiled import Floats
from sigsym.errors import SigsymError

MOST_EVALUATIONS = 500
"""Real chains take 10 to 40, and a flat smile, which leaves parameters loose, up to 150."""
RELATIVE_DECREASE = 1e-5
"""The search ends when a step lowers the mean squared error by less than this share."""
CLOSE_FIT = 1e-3
"""Its square is added to that error, so that a fit within the spreads is not polished for ever."""
NEGLIGIBLE_ERROR = 1e-4
"""A hundredth of a volatility point, which is finer than any market's spread."""
RIDGE = 0.3 * NEGLIGIBLE_ERROR
"""The error that counts as much as a factor of e between a parameter and its start.

It keeps a parameter near its start if the quotes say nothing of it, and hardly moves any other.
"""


def search(errors: VolatilityErrors, low: Floats, high: Floats) -> Floats:
    """By a trust region, which shrinks from parameters that the model refuses."""
    start = _at_quoted_level(errors, errors.first.clip(low, high)).clip(low, high)
    errors(start)  # A refusal here is the user's to see.
    root, unit = math.sqrt(len(errors.quoted)), np.maximum(np.abs(start), SMALL_PARAMETER) / 4
    refusals: list[ValueError | None] = []

    def residuals(x: Floats) -> Floats:
        try:
            found = errors(x) / root
            refusals.append(None)
        except ValueError as refusal:
            found = np.full(len(errors.quoted), np.nan)
            refusals.append(refusal)
        distances = np.arcsinh(x / unit) - np.arcsinh(start / unit)
        return np.concatenate([found, RIDGE * distances, [CLOSE_FIT]])

    def jacobian(x: Floats) -> Floats:
        return np.vstack([errors.jacobian(x) / root, np.diag(RIDGE / np.hypot(x, unit)), 0 * x])

    options = {"ftol": RELATIVE_DECREASE, "gtol": 1e-15, "max_nfev": MOST_EVALUATIONS}
    result = least_squares(residuals, start, jacobian, (low, high), x_scale="jac", **options)
    reached = errors.model(result.x)
    # Steps that are short because longer ones were refused are no sign of an optimum.
    if refusal := next(filter(None, reversed(refusals[-4:])), None):
        raise SigsymError(
            f"The calibration stopped at {reached}, next to parameters that give no prices. Start "
            f"elsewhere, fix a parameter, or narrow the model's parameter_bounds. There: {refusal}"
        )
    if not result.success:
        raise SigsymError(
            f"The calibration did not converge in {MOST_EVALUATIONS} steps, and had reached "
            f"{reached}. Start from there, or fix a parameter that the quotes do not determine."
        )
    return np.asarray(result.x)


def _at_quoted_level(errors: VolatilityErrors, start: Floats) -> Floats:
    """One expiry would as soon be met by raising `theta` alone, as by raising `v0` with it."""
    distances = np.abs(np.log(errors.strikes)) / np.sqrt(errors.maturities)
    near = distances <= np.quantile(distances, 0.25)
    factor = np.median((errors.quoted / errors.evaluated(start)[1])[near])
    powers = [errors.start._volatility_powers.get(name, 0) for name in errors.names]
    return np.asarray(start * factor ** np.array(powers))


def doubts(errors: VolatilityErrors, x: Floats, low: Floats, high: Floats) -> Iterator[str]:
    """What the user of these parameters should be warned of."""
    names, rmse = np.array(errors.names), math.sqrt(np.mean(errors(x) ** 2))
    nearest = np.where(x - low < high - x, low, high)
    bound = np.isclose(x, nearest, rtol=0.005, atol=1e-5)
    if bound.any():
        listed = ", ".join(
            f"{n} = {b:g}" for n, b in zip(names[bound], nearest[bound], strict=True)
        )
        yield (
            f"The fit ends at a bound of the search: {listed}. The model may not suit these "
            "quotes. Try another, fit fewer expiries, or fix that parameter."
        )
    # A standard error larger than the parameter, if the errors were independent noise.
    sizes = np.maximum(np.maximum(np.abs(x), np.abs(errors.first)), SMALL_PARAMETER)
    slopes = (errors.jacobian(x) * sizes)[:, ~bound] / max(rmse, NEGLIGIBLE_ERROR)
    _, values, vectors = np.linalg.svd(np.vstack([slopes, 1e-6 * np.eye(slopes.shape[1])]), False)
    if (loose := names[~bound][np.linalg.norm(vectors / values[:, None], axis=0) > 1]).size:
        yield (
            f"The quotes do not determine {', '.join(loose)}: quite different values fit as well, "
            "and may price other payoffs differently. Add expiries or strikes, or fix a parameter."
        )
    if rmse > 1.1 * (flat := errors.quoted.std()) + NEGLIGIBLE_ERROR:
        yield (
            f"The error is {100 * rmse:.2f} volatility points, and one flat volatility would leave "
            f"{100 * flat:.2f}. Start nearer to the quotes, or fix fewer parameters."
        )
