"""Black's formula and the normal distribution, from which greeks are made."""

import numpy as np

from sigsym.compiled import Floats, compiled, readable
from sigsym.elementary import exp, inlined, logs
from sigsym.paths.paths import Paths
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal

__all__ = ["Greeks", "Lognormal", "black", "normal"]


def black(
    paths: Paths,
    growth: Floats,
    strike: Floats | float,
    sigma: Floats,
    span: Floats,
    sign: int,
    log_strike: Floats | None = None,
) -> Greeks:
    """The greeks of `max(sign·(A − strike), 0)`, paid at maturity, by Black's formula.

    Seen from each date, `A` is lognormal with mean `S·growth` and log-variance `sigma²·span`.
    """
    discount, dates = np.exp(-paths.interest[-1]), len(paths.times)
    log_strike = logs(np.asarray(strike)) if log_strike is None else log_strike
    terms = [paths.logs[0], logs(growth) + paths.carry, log_strike, sigma]
    terms += np.sqrt(np.maximum(span, 1e-16)), discount * growth * np.exp(paths.carry)
    # Each has one row, or one for each path.
    rows = (np.atleast_2d(x) for x in (paths.prices, *terms, discount * growth * np.sqrt(span)))
    inputs = tuple(readable(np.broadcast_to(x, (len(x), dates))) for x in rows)
    delta, vega = np.empty((2, 1, len(paths), dates))
    _black(inputs, float(sign < 0), delta[0], vega[0])
    return Greeks(delta, vega)


def normal(d: Floats) -> tuple[Floats, Floats]:
    """The distribution function and the density at `d`, both to 1e-14."""
    cdf, density = np.empty(np.shape(d) or 1), np.empty(np.shape(d) or 1)
    _normals(readable(d).ravel(), cdf.ravel(), density.ravel())
    return cdf, density


@inlined  # type: ignore[untyped-decorator]
def _normal(d: float) -> tuple[float, float]:
    """The tail is Hart's rational function times the density, so one exponential serves both."""
    x = 14.0 if abs(d) > 14.0 else abs(d)
    p = ((0.0352624965998911 * x + 0.700383064443688) * x + 6.37396220353165) * x
    p = (((p + 33.912866078383) * x + 112.079291497871) * x + 221.213596169931) * x
    q = ((0.0883883476483184 * x + 1.75566716318264) * x + 16.064177579207) * x
    q = (((q + 86.7807322029461) * x + 296.564248779674) * x + 637.333633378831) * x
    bell = exp(-0.5 * x * x) * (x < 14.0)
    tail = bell * (p + 220.206867912376) / ((q + 793.826512519948) * x + 440.413735824752)
    return (1.0 - tail if d > 0 else tail), bell * 0.3989422804014327


@compiled
def _normals(d: Floats, cdf: Floats, density: Floats) -> None:
    for i in range(len(d)):
        cdf[i], density[i] = _normal(d[i])


@compiled
def _black(inputs: tuple[Floats, ...], short: float, deltas: Floats, vegas: Floats) -> None:
    prices, log_prices, growths, strikes, sigmas, roots, by_delta, by_vega = inputs
    d = np.empty(deltas.shape[1])
    for p in range(len(deltas)):
        x, growth, strike = log_prices[p], growths[p % len(growths)], strikes[p % len(strikes)]
        sigma, root = sigmas[p % len(sigmas)], roots[p % len(roots)]
        for k in range(len(d)):
            deviation = sigma[k] * root[k]
            d[k] = (x[k] + growth[k] - strike[k]) / deviation + deviation / 2
        price, delta, vega = prices[p], deltas[p], vegas[p]
        _normals(d, delta, vega)
        units, money = by_delta[p % len(by_delta)], by_vega[p % len(by_vega)]
        for k in range(len(d)):
            delta[k] = (delta[k] - short) * units[k]
            vega[k] *= price[k] * money[k]
