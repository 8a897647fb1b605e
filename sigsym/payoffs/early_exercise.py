"""The greeks of an American put, by Barone-Adesi and Whaley's quadratic approximation.

Above a boundary `b`, the put is worth the European one plus `A·(S/b)^power`.
"""

from functools import lru_cache

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.lognormal import black, normal
from sigsym.signals.greeks import Greeks

# The boundary is tabulated at fixed volatilities, so that no path's greeks depend on another's.
_SIGMAS = np.geomspace(0.01, 4, 256)


def european_put(
    moneyness: Floats, sigma: Floats, span: Floats, rate: Floats, dividend: Floats
) -> tuple[Floats, Floats, Floats]:
    """The value, delta and vega of a put struck at 1, with `span` years left."""
    root = np.sqrt(np.maximum(span, 1e-16))
    deviation, units = sigma * root, np.exp(-dividend * span)
    d = (np.log(moneyness) + (rate - dividend) * span) / deviation + deviation / 2
    share, density = normal(-d)
    value = np.exp(-rate * span) * normal(deviation - d)[0] - moneyness * units * share
    return value, -units * share, moneyness * units * density * root


def american_put_greeks(paths: Paths, strike: float, sigma: Floats) -> Greeks:
    """The greeks at each date of a put that has not yet been exercised."""
    (rate, dividend), span = paths.rates_ahead, paths.time_left
    greeks = black(paths, np.exp((rate - dividend) * span), strike, sigma, span, -1)
    if rate.max() <= 0 or strike == 0:
        return greeks
    node = np.rint(np.log(sigma / _SIGMAS[0]) / np.log(_SIGMAS[1] / _SIGMAS[0]))
    cell = node.clip(0, len(_SIGMAS) - 1).astype(int) * len(span) + np.arange(len(span))
    table = _boundary(*(tuple(x.tolist()) for x in (span, rate.clip(1e-12), dividend)))
    log_boundary, power, power_slope, premium, vega_there = table.take(cell, axis=1)
    distance = np.log(paths.prices / strike) - log_boundary
    decay = strike * np.exp(power * np.maximum(distance, 0))
    units, discount = np.exp(-paths.payout), np.exp(-paths.interest)
    delta = greeks.delta + units * power * premium * decay / paths.prices
    # The boundary makes the premium greatest, so its own move adds nothing to the vega.
    vega = greeks.vega + discount * decay * (premium * distance * power_slope - vega_there)
    return Greeks(np.where(distance > 0, delta, -units), np.where(distance > 0, vega, 0))


@lru_cache(maxsize=4)
def _boundary(spans: tuple[float, ...], *rates: tuple[float, ...]) -> Floats:
    """`log b`, the power, its slope by σ, `A` and the European vega at `b`: (5, σ × dates)."""
    span, sigma, (rate, dividend) = np.maximum(spans, 1e-12), _SIGMAS[:, None], np.array(rates)
    drift = rate - dividend - sigma**2 / 2
    root = np.sqrt(drift**2 - 2 * sigma**2 * rate / np.expm1(-rate * span))
    power = -(drift + root) / sigma**2
    boundary = np.full(power.shape, 0.5)
    for halving in range(2, 18):  # Bisect for the price at which the delta reaches −1.
        value, delta, _ = european_put(boundary, sigma, span, rate, dividend)
        boundary -= np.sign(boundary * (1 + delta) + power * (1 - boundary - value)) / 2**halving
    value, _, vega = european_put(boundary, sigma, span, rate, dividend)
    premium, slope = np.maximum(1 - boundary - value, 0), sigma * power * (power - 1) / root
    return np.stack([np.log(boundary), power, slope, premium, vega]).reshape(5, -1)
