"""Options on the average price."""

from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.lognormal import Greeks, Lognormal, black
from sigsym.payoffs.vanilla import Struck


@dataclass(frozen=True)
class AsianCall(Struck):
    """Pays `max(A − strike, 0)`, where `A` is the mean of `S` over the dates after the start.

    >>> AsianCall(1.0)(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([0.375])
    """

    def __call__(self, paths: Paths) -> Floats:
        return self.intrinsic(paths.prices[:, 1:].mean(axis=1))

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """The part of the average that is still to come is taken as lognormal."""
        steps = len(paths.times) - 1
        carry = np.exp((paths.rate - paths.dividend) * paths.times)
        to_come = _later_sums(carry[1:])
        span = _later_sums(to_come[:-1] ** 2 * np.diff(paths.times))
        span[:-1] /= to_come[:-1] ** 2
        fixed = (np.cumsum(paths.prices, axis=1) - paths.prices[:, :1]) / steps
        growth = to_come / carry / steps
        return black(paths, growth, self.strike - fixed, market.sigma[0], span, self.sign)


def _later_sums(by_step: Floats) -> Floats:
    """For each date, the sum over the steps that follow it."""
    return np.append(np.cumsum(by_step[::-1])[::-1], 0.0)
