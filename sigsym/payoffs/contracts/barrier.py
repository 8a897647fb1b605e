"""Options that a price level ends or starts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.contracts.vanilla import Vanilla
from sigsym.payoffs.reflection import knock_out
from sigsym.payoffs.underlying import OnAsset
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Greeks, ScaledDelta
from sigsym.signals.volatility import Lognormal, Volatility

KINDS = ("up-and-out", "up-and-in", "down-and-out", "down-and-in")


@dataclass(frozen=True, repr=False)
class Barrier(OnAsset):
    """Pays as `option` does if `S` has never reached `level` ("out"), or if it has ("in").

    `S` is watched on the dates of the grid, the start included, and a touch counts. A knock-out
    ends at the touch, and so does its hedge.

    Args:
        option: A `Call` or a `Put`. Its `asset` becomes the barrier's.
        kind: "up-and-out", "up-and-in", "down-and-out" or "down-and-in".
        level: The barrier, as a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> from sigsym.payoffs import Call
    >>> paths = Paths([[1.0, 1.5, 1.25], [1.0, 1.1, 1.25]], times=[0, 0.5, 1])
    >>> Barrier(Call(1.0), "up-and-out", level=1.3)(paths)
    array([0.  , 0.25])
    """

    option: Vanilla
    kind: str = "up-and-out"
    level: float = 1.3

    def __post_init__(self) -> None:
        if not isinstance(self.option, Vanilla):
            raise SigsymError(
                f"option must be a Call or a Put, as in Call(1.0), not {self.option!r}."
            )
        super().__post_init__()
        if (asset := self.option.asset) is not None:
            if self.asset not in (None, asset):
                raise SigsymError(
                    f"The barrier is on asset {self.asset} and its option on asset {asset}. A "
                    "barrier watches its option's asset, so give asset= once."
                )
            vars(self).update(asset=asset, option=replace(self.option, asset=None))
        checks.one_of("kind", self.kind, KINDS)
        object.__setattr__(self, "level", checks.number("level", self.level, above=0))

    def _pays(self, paths: Paths) -> Floats:
        pays = self._touches(paths).any(axis=1) == self._knocks_in
        return np.where(pays, self.option(paths), 0.0)

    def ends(self, paths: Paths) -> NDArray[np.intp] | None:
        """The index of the date on which a knock-out is touched, or of the last date: (paths,)."""
        if self._knocks_in:
            return None
        over = self._touches(self._own(paths))
        over[:, -1] = True
        first: NDArray[np.intp] = over.argmax(axis=1)
        return first

    def price_levels(self, start: float = 1) -> dict[str, float]:
        return {"strike": self.option.strike, "barrier": self.level}

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """A knock-in is the option less the knock-out, which has no greeks once it is touched."""
        out = knock_out(paths, market.sigma[0], self.option, self.level, self._side)
        untouched = ~np.logical_or.accumulate(self._touches(paths), axis=1)
        for slope in out:
            slope *= untouched
        if not self._knocks_in:
            return out
        whole = self.option.greeks(paths, market)
        return Greeks(whole.delta - out.delta, whole.vega - out.vega)

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """A knock-in needs a round trip, so its delta turns sharply on the volatility assumed."""
        scales = (0.7, 1.4) if self._knocks_in else ()
        others = (
            ScaledDelta(self, Volatility(decay=0), scale, asset=i, depth=1)
            for i in self._underlyings(assets)
            for scale in scales
        )
        return (*super().signals(assets), *others)

    @property
    def _side(self) -> int:
        """1 if untouched prices lie above the level, and −1 if below."""
        return -1 if self.kind.startswith("up") else 1

    @property
    def _knocks_in(self) -> bool:
        return self.kind.endswith("in")

    def _touches(self, paths: Paths) -> NDArray[np.bool_]:
        return paths.prices <= self.level if self._side > 0 else paths.prices >= self.level
