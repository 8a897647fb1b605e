"""Payoffs that may name the asset on which they are written."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class OnAsset(Payoff):
    """A contract whose `_pays` and `_greeks` see only the prices of its `asset`, if it has one."""

    asset: int | None = field(default=None, kw_only=True, repr=False)
    """The index of its asset in a market of several, from 0."""

    def __post_init__(self) -> None:
        if self.asset is not None:
            object.__setattr__(self, "asset", checks.whole("asset", self.asset))

    @abstractmethod
    def _pays(self, paths: Paths) -> Floats: ...

    @abstractmethod
    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks: ...

    @property
    def assets(self) -> int | None:
        return 1 if self.asset is None else None

    def __call__(self, paths: Paths) -> Floats:
        return self._pays(self._own(paths))

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """Its Black–Scholes delta and vega at each date, which are zero for other assets."""
        own = self._own(paths)
        if own is paths:
            return self._greeks(paths, market)
        sigma = market.sigma[self.asset] if len(market.sigma) > 1 else market.sigma[0]
        slopes = np.zeros((2, *paths.by_asset.shape))
        delta, vega = self._greeks(own, Lognormal(sigma[None], np.eye(1)))
        slopes[0, self.asset], slopes[1, self.asset] = delta[0], vega[0]
        return Greeks(*slopes)

    def fitted(self, paths: Source) -> Self:
        self._check_assets(paths.assets)
        return self

    def _underlyings(self, assets: int) -> Sequence[int]:
        """A problem counts one asset until it meets its market, so there may be none yet."""
        return [i for i in range(assets) if self.asset in (None, i)]

    def _check_assets(self, count: int) -> None:
        if self.asset is not None and self.asset >= count:
            raise SigsymError(
                f"{self!r} is on asset {self.asset}, but the market has {count} asset(s), counted "
                f"from 0. Give an asset= below {count}, or a market with more assets."
            )
        if self.assets not in (None, count):
            raise SigsymError(
                f"{self!r} is on one asset, and these paths have {count}. Say which with asset=, "
                f"from 0 to {count - 1}."
            )

    def _own(self, paths: Paths) -> Paths:
        """The paths of its asset alone."""
        self._check_assets(paths.assets)
        if (asset := self.asset) is None or paths.assets == 1:
            return paths
        return paths.remember(("asset", asset), lambda: _alone(paths, asset))

    def __repr__(self) -> str:
        shown = [f.name for f in fields(self) if f.repr] + ["asset"] * (self.asset is not None)
        terms = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__qualname__}({terms})"


def _alone(paths: Paths, asset: int) -> Paths:
    return paths.replace(
        prices=np.ascontiguousarray(paths.by_asset[asset]),
        **{"dividend": paths.dividend[asset]} if isinstance(paths.dividend, tuple) else {},
        tickers=(),
        spots=None if paths.spots is None else paths.spots[:, [asset]],
        volatility=None if paths.volatility is None else paths.volatility[:, [asset]],
    )
