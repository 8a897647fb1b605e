"""From quotes to a model's parameters."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass, replace

import numpy as np

from sigsym import checks
from sigsym.calibration.cleaning import CleanQuotes, cleaned, warn_of
from sigsym.calibration.model_fit import ModelFit, parameters_of
from sigsym.calibration.parameter_search import doubts, search
from sigsym.calibration.quotes import Quote
from sigsym.calibration.volatility_errors import VolatilityErrors
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.models.base import Model
from sigsym.models.inversion import TOLERANCE, rough_variances
from sigsym.paths.source import single_threaded
from sigsym.progress import working

RATES = "rate", "dividend"


@working("Calibrating")
def calibrate(
    model: Model,
    quotes: Iterable[Quote],
    *,
    fixed: Sequence[str] = (),
    rate: float | None = None,
    dividend: float | None = None,
    horizon: float | None = None,
    shortest: float = 0,
) -> ModelFit:
    """The parameters with which a model comes nearest to quoted calls and puts.

    It minimises the sum of the squared errors in implied volatility. Each quote counts alike, at
    the middle of its spread and on the forward of its expiry. The search is local. It warns of a
    parameter that ends at a bound, or that the quotes do not determine.

    Args:
        model: The start: a model with a `characteristic_function`, such as `BlackScholes`,
            `Heston`, `Merton` or `Kou`.
        quotes: `Quote` objects, or a chain from `read_chain`.
        fixed: The names of the parameters that keep their values.
        rate: The interest rate. None: as the quotes say. The model's own is not used.
        dividend: The dividend yield. None: as the quotes say, or else 0.
        horizon: Fit only the maturities up to the first one at or after this, in years.
        shortest: Leave out the maturities below this, in years. The last is always kept.

    Raises:
        SigsymError: If the search does not converge.

    >>> import sigsym as ss
    >>> calls = [ss.payoffs.Call(strike) for strike in (0.9, 1, 1.1)]
    >>> quotes = [ss.Quote(call, 1, ss.Heston(rho=-0.3).price(call, 1)) for call in calls]
    >>> fit = ss.calibrate(ss.Heston(), quotes, fixed=["kappa", "theta", "xi"], rate=0)
    >>> round(fit.model.rho, 3)
    -0.3
    """
    bounds = _free_parameters(model, fixed)
    shortest = checks.number("shortest", shortest, least=0)
    clean = cleaned(quotes, rate, dividend, horizon, caller="calibrate")
    used, aside, (maturities, strikes, quoted) = _targets(clean, shortest)
    errors = VolatilityErrors(model, list(bounds), maturities, strikes, quoted)
    low, high = np.array(list(bounds.values()), dtype=float).T
    warn_of(aside)
    if model.dividend and not clean.curve.dividends:
        warn("These quotes do not settle the dividend yield, so it is taken as 0. Pass dividend=.")
    with single_threaded():
        x = search(errors, low, high)
        for doubt in doubts(errors, x, low, high):
            warn(doubt)
        time_values, volatilities = replace(errors).evaluated(x)  # On a quadrature of its own.
    last = min(clean.horizon or math.inf, float(maturities.max()))
    rates = {name: getattr(clean.curve, name)(last) + 0.0 for name in RATES}
    best = replace(errors.model(x), **rates)
    return ModelFit(
        best, tuple(bounds), tuple(used), aside, clean.curve, quoted, volatilities, time_values
    )


def _free_parameters(model: Model, fixed: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Each with its bounds."""
    if not isinstance(model, Model) or not is_dataclass(model):
        raise SigsymError(
            f"calibrate starts from a model, such as sigsym.Heston(), and not from {model!r}."
        )
    model._check_numeric("A calibration")
    rough_variances(model, np.array([0.01]))  # Refuses a model that gives no prices.
    bounds = {
        name: model.parameter_bounds.get(name) or (-math.inf, math.inf)
        for name in parameters_of(model)
        if name not in RATES
    }
    if not bounds:
        raise SigsymError(
            f"{model} has no parameter to fit. Give the class fields that are floats."
        )
    for name in (held := checks.listed("fixed", fixed)):
        if name in RATES:
            raise SigsymError(f"The {name} is never fitted. Set it with {name}=, not in fixed.")
        checks.one_of("A fixed parameter", name, bounds)
    if not (free := {name: limits for name, limits in bounds.items() if name not in held}):
        raise SigsymError("Every parameter is fixed, so none is left to fit. Free one.")
    return free


def _targets(
    clean: CleanQuotes, shortest: float
) -> tuple[list[Quote], list[tuple[Quote, str]], Floats]:
    """The quotes to fit, the others, and rows of maturities, strikes and implied volatilities."""
    earliest = min(shortest, max(quote.maturity for quote in clean.quotes)) - 1e-9
    aside = [(quote, reason) for quote, reason in clean.set_aside if quote.maturity >= earliest]
    points = {
        id(quote): (strike, deviation if bid > TOLERANCE else math.nan)
        for smile in clean.smiles
        for bids in [smile.calls - smile.half - np.maximum(1 - smile.strikes, 0)]
        for quote, strike, deviation, bid in zip(
            smile.quotes, smile.strikes, smile.deviations, bids, strict=True
        )
    }
    used, rows = [], []
    for quote in (quote for quote in clean.quotes if quote.maturity >= earliest):
        if (point := points.get(id(quote))) is None:
            aside.append((quote, "only calls and puts are fitted"))
        elif math.isnan(point[1]):
            aside.append((quote, "its bid or its price has no implied volatility"))
        else:
            used.append(quote)
            rows.append((quote.maturity, point[0], point[1] / math.sqrt(quote.maturity)))
    if not used:
        raise SigsymError(
            "No quote is a call or a put with an implied volatility. Check that strikes and prices "
            "are fractions of the spot, and maturities in years. For other payoffs, use implied."
        )
    return used, aside, np.transpose(rows)
