"""Black's formula and the normal distribution, from which greeks are made."""

import numpy as np

from sigsym.compiled import Floats, compiled
from sigsym.paths.paths import Paths
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal

__all__ = ["Greeks", "Lognormal", "black", "normal"]


def black(
    paths: Paths, growth: Floats, strike: Floats | float, sigma: Floats, span: Floats, sign: int
) -> Greeks:
    """The greeks of `max(sign·(A − strike), 0)`, paid at maturity, by Black's formula.

    Seen from each date, `A` is lognormal with mean `S·growth` and log-variance `sigma²·span`.
    """
    deviation = sigma * np.sqrt(np.maximum(span, 1e-16))
    forward = paths.prices * np.maximum(growth, 1e-100)
    d = np.log(forward / np.maximum(strike, 1e-100))
    d /= deviation
    d += deviation / 2
    delta, vega = normal(d)
    discount = np.exp(-paths.interest[-1])
    carry = np.exp(paths.carry)
    delta -= sign < 0
    delta *= discount * growth * carry
    vega *= forward
    vega *= discount * np.sqrt(span)
    return Greeks(delta[None], vega[None])


def normal(d: Floats) -> tuple[Floats, Floats]:
    """The distribution function and the density at `d`, both to 1e-14.

    Signals spend most of their time here. The tail is Hart's rational function times the density,
    so one exponential serves both.
    """
    d = np.ascontiguousarray(d, dtype=float)
    cdf, density = np.empty_like(d), np.empty_like(d)
    _exponent(d.ravel(), density.ravel())
    np.exp(density, out=density)
    _finish(d.ravel(), cdf.ravel(), density.ravel())
    return cdf, density


@compiled
def _exponent(d: Floats, out: Floats) -> None:
    for i in range(len(d)):
        out[i] = -0.5 * min(d[i] * d[i], 200.0)


@compiled
def _finish(d: Floats, cdf: Floats, density: Floats) -> None:
    for i in range(len(d)):
        x = min(abs(d[i]), 14.0)
        p = ((0.0352624965998911 * x + 0.700383064443688) * x + 6.37396220353165) * x
        p = (((p + 33.912866078383) * x + 112.079291497871) * x + 221.213596169931) * x
        q = ((0.0883883476483184 * x + 1.75566716318264) * x + 16.064177579207) * x
        q = (((q + 86.7807322029461) * x + 296.564248779674) * x + 637.333633378831) * x
        bell = density[i] if x < 14.0 else 0.0
        tail = bell * (p + 220.206867912376) / ((q + 793.826512519948) * x + 440.413735824752)
        cdf[i] = 1.0 - tail if d[i] > 0 else tail
        density[i] = bell * 0.3989422804014327
