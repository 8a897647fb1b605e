"""Options on a weighted sum of assets."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import greek_signals
from sigsym.payoffs.contracts.vanilla import Struck
from sigsym.payoffs.lognormal import normal
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True)
class _Basket(Struck):
    weights: tuple[float, ...] = (0.5, 0.5)
    counts_dates = False

    def __post_init__(self) -> None:
        super().__post_init__()
        given = np.asarray(self.weights, dtype=object)
        if given.ndim != 1:
            raise SigsymError(
                f"weights must be one number an asset, as in (0.5, 0.5), not {self.weights!r}."
            )
        weights = tuple(checks.number("A weight", weight, least=0) for weight in given)
        if not any(weights):
            raise SigsymError("The basket is empty. Give at least one asset a positive weight.")
        object.__setattr__(self, "weights", weights)

    @property
    def assets(self) -> int:
        return len(self.weights)

    def __call__(self, paths: Paths) -> Floats:
        return self.intrinsic(self._weights(paths) @ paths.by_asset[:, :, -1])

    def price_levels(self, start: float = 1) -> dict[str, float]:
        return {"strike": self.strike / sum(self.weights)}

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """The basket is taken as lognormal, at the volatility of its present mix of assets."""
        weights = (self._weights(paths) * np.exp(-paths.payouts[:, -1]))[:, None, None]
        shares = np.multiply(weights, paths.discounted_by_asset, order="C")
        basket = shares.sum(axis=0)
        shares /= basket
        risks = shares * market.sigma
        pulls = np.einsum("ij,jpd->ipd", market.correlation, risks)
        sigma = np.sqrt(np.maximum(np.einsum("ipd,ipd->pd", risks, pulls), 1e-16))
        pulls /= sigma
        root = np.sqrt(np.maximum(paths.time_left, 1e-16))
        deviation = sigma * root
        d = (np.log(basket) + (paths.interest[-1] - np.log(max(self.strike, 1e-100)))) / deviation
        by_basket, by_sigma = normal(d + deviation / 2)
        by_basket -= self.sign < 0
        by_sigma *= root
        # A move in one asset changes the mix, and so the basket's volatility.
        delta = (by_basket + by_sigma * (market.sigma * pulls - sigma)) * weights
        return Greeks(delta, shares * pulls * (by_sigma * basket))

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The usual signals in shorter words, since each asset adds letters."""
        if assets == 1:
            return super().signals(assets)
        return greek_signals(self, assets, depth=2 if assets == 2 else 1, minor_depth=1)

    def _weights(self, paths: Paths) -> Floats:
        if paths.assets != self.assets:
            raise SigsymError(
                f"The basket has weights for {self.assets} assets, and these paths have "
                f"{paths.assets}. Give one weight for each asset."
            )
        return np.array(self.weights)


@dataclass(frozen=True)
class BasketCall(_Basket):
    """Pays `max(Σ weights[i]·Si_T − strike, 0)`, where each asset starts at 1.

    Args:
        strike: The basket starts at `Σ weights`, so that is at the money.
        weights: One for each asset, and none negative.

    >>> BasketCall(1.0, weights=(0.5, 0.5))(Paths([[[1.0, 1.0], [1.5, 1.25]]], times=[0, 1]))
    array([0.375])
    """


@dataclass(frozen=True)
class BasketPut(_Basket):
    """Pays `max(strike − Σ weights[i]·Si_T, 0)`, where each asset starts at 1.

    Args:
        strike: The basket starts at `Σ weights`, so that is at the money.
        weights: One for each asset, and none negative.

    >>> BasketPut(1.5, weights=(0.5, 0.5))(Paths([[[1.0, 1.0], [1.5, 1.25]]], times=[0, 1]))
    array([0.125])
    """

    sign: ClassVar[int] = -1
