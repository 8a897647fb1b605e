"""Options on the average price."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sigsym import checks, elementary
from sigsym.compiled import Floats
from sigsym.elementary import running_sums
from sigsym.paths.paths import Paths
from sigsym.payoffs.contracts.vanilla import StruckOnAsset
from sigsym.payoffs.grid import later_sums
from sigsym.payoffs.lognormal import black, normal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class _Asian(StruckOnAsset):
    average: str = "arithmetic"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("average", self.average, ("arithmetic", "geometric"))

    def _pays(self, paths: Paths) -> Floats:
        if self.average == "arithmetic":
            return self.intrinsic(paths.prices[:, 1:].mean(axis=1))
        carry = paths.carry[1:].mean()
        return self.intrinsic(np.exp(paths.logs[0, :, 1:].mean(axis=1) + carry))

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        slopes = self._arithmetic if self.average == "arithmetic" else self._geometric
        return slopes(paths, market.sigma[0])

    def _arithmetic(self, paths: Paths, sigma: Floats) -> Greeks:
        """The part of the average that is still to come is taken as lognormal."""
        steps = len(paths.times) - 1
        carry = np.exp(paths.carry)
        to_come = later_sums(carry[1:])
        span = later_sums(to_come[:-1] ** 2 * np.diff(paths.times))
        span[:-1] /= to_come[:-1] ** 2

        def unfixed() -> tuple[Floats, Floats]:
            """What the dates to come must add to the average to reach the strike, and its log."""
            left = running_sums(paths.prices, self.strike + paths.prices[:, 0] / steps, -1 / steps)
            return left, elementary.logs(left)

        strike, log_strike = paths.remember(("unfixed", self.strike), unfixed)
        return black(paths, to_come / carry / steps, strike, sigma, span, self.sign, log_strike)

    def _geometric(self, paths: Paths, sigma: Floats) -> Greeks:
        """The average is exactly lognormal. A return enters it by the share of dates to come."""
        logs, steps = paths.logs[0], len(paths.times) - 1
        share = np.arange(steps, -1, -1) / steps
        span = later_sums(share[:-1] ** 2 * np.diff(paths.times))
        drag = later_sums(share[:-1] * np.diff(paths.times)) - span
        carry = paths.carry[1:].mean()
        log_forward = (
            running_sums(logs, 0, 1 / steps) + share * logs + (carry - sigma**2 * drag / 2)
        )
        deviation = sigma * np.sqrt(np.maximum(span, 1e-16))
        d = (log_forward - np.log(max(self.strike, 1e-100))) / deviation + deviation / 2
        by_forward, density = normal(d)
        by_forward -= self.sign < 0
        forward = np.exp(log_forward - paths.interest[-1])
        delta = by_forward * forward * share / paths.discounted
        vega = forward * (density * np.sqrt(span) - by_forward * (sigma * drag))
        return Greeks(delta[None], vega[None])


@dataclass(frozen=True, repr=False)
class AsianCall(_Asian):
    """Pays `max(A − strike, 0)`, where `A` is the mean of `S` over the dates after the start.

    Args:
        strike: As a fraction of the spot.
        average: "arithmetic" or "geometric".
        asset: Which of several assets, from 0.

    >>> AsianCall(1.0)(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([0.375])
    """


@dataclass(frozen=True, repr=False)
class AsianPut(_Asian):
    """Pays `max(strike − A, 0)`, where `A` is the mean of `S` over the dates after the start.

    Args:
        strike: As a fraction of the spot.
        average: "arithmetic" or "geometric".
        asset: Which of several assets, from 0.

    >>> AsianPut(1.0, "geometric")(Paths([[1.0, 0.25, 1.0]], times=[0, 0.5, 1]))
    array([0.5])
    """

    sign: ClassVar[int] = -1
