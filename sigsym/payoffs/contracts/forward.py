"""The contract to buy at maturity."""

import math
from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.contracts.vanilla import StruckOnAsset
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, Greeks
from sigsym.signals.volatility import Lognormal, Volatility


@dataclass(frozen=True, repr=False)
class Forward(StruckOnAsset):
    """Pays `S_T − strike`, which may be negative.

    Args:
        strike: As a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> Forward(1.5)(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([-0.25])
    """

    counts_dates = False

    def _pays(self, paths: Paths) -> Floats:
        return paths.prices[:, -1] - self.strike

    def _polynomials(self) -> list[tuple[float, int, float]]:
        return [(math.inf, 1, 1), (math.inf, 0, -self.strike)]

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        shape = (1, *paths.prices.shape)
        return Greeks(np.full(shape, np.exp(-paths.payout[-1])), np.zeros(shape))

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The delta alone, since it replicates a forward in any market."""
        each = self._underlyings(assets)
        return tuple(Delta(self, Volatility(decay=0), asset=i, depth=1) for i in each)
