"""Black's formula, from which most greeks are taken."""

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.normal import normal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal

__all__ = ["Greeks", "Lognormal", "black"]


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
