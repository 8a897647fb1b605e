"""The swap of realised variance for a fixed one."""

from dataclasses import dataclass, replace

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.grid import later_sums
from sigsym.payoffs.underlying import OnAsset
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, Greeks, Vega
from sigsym.signals.running import Reciprocal
from sigsym.signals.volatility import Lognormal, RunningVolatility


@dataclass(frozen=True, repr=False)
class VarianceSwap(OnAsset):
    """Pays `Σ log(S_{k+1}/S_k)² / T − strike`, summed over the steps of the grid.

    Args:
        strike: A variance per year: 0.04 for a volatility of 20%.
        asset: Which of several assets, from 0.

    >>> VarianceSwap(0.04)(Paths([np.exp([0, 0.3, 0.1])], times=[0, 0.5, 1]))
    array([0.09])
    """

    strike: float = 0.04

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "strike", checks.number("strike", self.strike, least=0))

    def _pays(self, paths: Paths) -> Floats:
        returns = np.diff(paths.logs[0]) + np.diff(paths.carry)
        variance: Floats = np.einsum("pk,pk->p", returns, returns) / _years(paths)
        return variance - self.strike

    def price_levels(self, start: float = 1) -> dict[str, float]:
        return {}

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """The delta is zero, since the returns to come do not depend on the price.

        Each of them has the mean square `σ²·Δt + (rate − dividend − σ²/2)²·Δt²`.
        """
        sigma = market.sigma[:1]
        steps = np.diff(paths.times)
        squares, carried = (later_sums(steps * x) for x in (steps, np.diff(paths.carry)))
        delta, vega = np.zeros((2, 1, *paths.prices.shape))
        vega += sigma * (paths.time_left - carried + sigma**2 / 2 * squares)
        vega *= 2 * np.exp(-paths.interest[-1]) / _years(paths)
        return Greeks(delta, vega)

    def signals(self, assets: int) -> tuple[Signal, ...]:
        own = Delta(self, depth=1), RunningVolatility(), Vega(self), Reciprocal(depth=2)
        return tuple(replace(s, asset=i) for i in self._underlyings(assets) for s in own)


def _years(paths: Paths) -> float:
    if len(paths.times) < 2:
        raise SigsymError("A variance swap needs a return. Give paths with at least two dates.")
    return paths.maturity
