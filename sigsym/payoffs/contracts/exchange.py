"""The option to give one asset for another."""

from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff, greek_signals
from sigsym.payoffs.lognormal import normal
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True)
class Exchange(Payoff):
    """Pays `max(S1_T − S2_T, 0)`, where each of the two assets starts at 1.

    >>> Exchange()(Paths([[[1.0, 1.0], [1.5, 1.25]]], times=[0, 1]))
    array([0.25])
    """

    assets = 2
    counts_dates = False

    def __call__(self, paths: Paths) -> Floats:
        _check_pair(paths)
        return np.maximum(paths.prices[:, -1, 0] - paths.prices[:, -1, 1], 0)

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """Margrabe's formula: Black's, at the volatility of `S1/S2`."""
        _check_pair(paths)
        first, second = np.broadcast_to(market.sigma, (2, *market.sigma.shape[1:]))
        rho = market.correlation[0, 1]
        shares = first - rho * second, second - rho * first
        sigma = np.sqrt(np.maximum(first * shares[0] + second * shares[1], 1e-16))
        deviation = sigma * np.sqrt(np.maximum(paths.time_left, 1e-16))
        d = np.empty(paths.logs.shape)
        np.subtract(paths.logs[0], paths.logs[1], out=d[0])
        payouts = paths.payouts[:, -1]
        d[0] += payouts[1] - payouts[0]
        d[0] /= deviation
        d[0] += deviation / 2
        np.subtract(d[0], deviation, out=d[1])
        delta, vega = normal(d)
        discount = np.exp(-payouts)
        delta[0] *= discount[0]
        delta[1] *= -discount[1]
        by_sigma = vega[0] * paths.discounted_by_asset[0]
        by_sigma *= discount[0] * np.sqrt(paths.time_left) / sigma
        for slope, share in zip(vega, shares, strict=True):
            np.multiply(by_sigma, share, out=slope)
        return Greeks(delta, vega)

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The usual signals in shorter words, since two assets double the letters."""
        return greek_signals(self, 2, depth=2, minor_depth=1)


def _check_pair(paths: Paths) -> None:
    if paths.assets != 2:
        raise SigsymError(
            f"An exchange option needs two assets, and these paths have {paths.assets}. "
            "Give prices shaped (paths, dates, 2)."
        )
