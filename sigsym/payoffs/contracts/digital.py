"""Options that pay all or nothing."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.contracts.vanilla import StruckOnAsset
from sigsym.payoffs.lognormal import normal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class _Digital(StruckOnAsset):
    counts_dates = False

    def _pays(self, paths: Paths) -> Floats:
        return (self.intrinsic(paths.prices[:, -1]) > 0).astype(float)

    def _polynomials(self) -> list[tuple[float, int, float]]:
        return [(self.strike, 0, -1), (math.inf, 0, 1)] if self.sign > 0 else [(self.strike, 0, 1)]

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """The slopes of `N(±d2)`. The last date counts as one step out, which bounds them."""
        sigma = market.sigma[0]
        deviation = sigma * np.sqrt(np.maximum(paths.time_left, paths.time_left[-2]))
        carry = paths.carry[-1]
        d = paths.logs[0] + (carry - np.log(max(self.strike, 1e-100)))
        d /= deviation
        d -= deviation / 2
        density = normal(d)[1]
        density *= self.sign * np.exp(-paths.interest[-1])
        delta = density / (paths.discounted * deviation)
        vega = density * (d + deviation) / -sigma
        return Greeks(delta[None], vega[None])


@dataclass(frozen=True, repr=False)
class DigitalCall(_Digital):
    """Pays 1 if `S_T > strike`, and otherwise nothing.

    Args:
        strike: As a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> DigitalCall(1.0)(Paths([[1.0, 1.25], [1.0, 0.75]], times=[0, 1]))
    array([1., 0.])
    """


@dataclass(frozen=True, repr=False)
class DigitalPut(_Digital):
    """Pays 1 if `S_T < strike`, and otherwise nothing.

    Args:
        strike: As a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> DigitalPut(1.0)(Paths([[1.0, 1.25], [1.0, 0.75]], times=[0, 1]))
    array([0., 1.])
    """

    sign: ClassVar[int] = -1
