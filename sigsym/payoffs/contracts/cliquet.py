"""A sum of returns, each with a floor and a cap."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.grid import nearest_dates
from sigsym.payoffs.lognormal import normal
from sigsym.payoffs.underlying import OnAsset
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class Cliquet(OnAsset):
    """Pays `Σ min(max(R_i, floor), cap)` at maturity, where `R_i` is the return of period `i`.

    The periods share the maturity equally, and each ends on the grid's nearest date. On a grid
    so coarse that a period starts and ends on one date, its return is 0.

    Args:
        periods: How many there are.
        floor: The least return of a period: 0.01 for 1%, and not per year.
        cap: The greatest.
        asset: Which of several assets, from 0.

    >>> Cliquet(periods=2, floor=0, cap=0.08)(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([0.08])
    """

    periods: int = 4
    floor: float = 0.0
    cap: float = 0.08

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "periods", checks.whole("periods", self.periods, least=1))
        object.__setattr__(self, "floor", checks.number("floor", self.floor))
        object.__setattr__(self, "cap", checks.number("cap", self.cap, above=self.floor))

    def _pays(self, paths: Paths) -> Floats:
        fixings = paths.prices[:, self._resets(paths)]
        returns = fixings[:, 1:] / fixings[:, :-1] - 1
        pays: Floats = np.clip(returns, self.floor, self.cap).sum(axis=1)
        return pays

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """Each period is a call spread on its return. Those yet to start have vega alone."""
        times, logs, carry = paths.times, paths.logs[0], paths.carry
        sigma, dates = market.sigma[0], np.arange(len(times))
        resets = np.unique(self._resets(paths))
        lengths, growths = np.diff(times[resets]), np.diff(carry[resets])
        period = np.searchsorted(resets[1:-1], dates, side="right")
        log_forward = logs - logs[:, resets[period]] + growths[period]
        delta, vega = self._spread(log_forward, sigma, times[resets[period + 1]] - times)
        delta /= paths.discounted

        # Periods of one length and one forward have one vega, so it is worked out once.
        kinds = np.round(np.column_stack([lengths / paths.maturity, growths]), 12)
        for kind in np.unique(kinds[1:], axis=0):
            alike = (kinds == kind).all(axis=1)
            starts, length, growth = resets[:-1][alike], lengths[alike][0], growths[alike][0]
            last = starts[-1]
            to_come = len(starts) - np.searchsorted(starts, dates[:last], side="right")
            vega[:, :last] += to_come * self._spread(growth, sigma[:, :last], length)[1]
        discount = np.exp(-paths.interest[-1])
        return Greeks(discount * delta[None], discount * vega[None])

    def _resets(self, paths: Paths) -> NDArray[np.intp]:
        return nearest_dates(paths.times, np.linspace(0, 1, self.periods + 1))

    def _spread(self, log_forward: Floats, sigma: Floats, span: Floats) -> tuple[Floats, Floats]:
        """The slopes of one period's mean pay by the log of its forward, and by `sigma`."""
        deviation = sigma * np.sqrt(np.maximum(span, 1e-16))
        centre = log_forward + deviation**2 / 2
        low, high = (
            normal((centre - np.log(max(1 + bound, 1e-100))) / deviation)
            for bound in (self.floor, self.cap)
        )
        forward = np.exp(log_forward)
        return forward * (low[0] - high[0]), forward * np.sqrt(span) * (low[1] - high[1])
