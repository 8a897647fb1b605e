"""The note that is repaid early, with coupons, once the price is high enough."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import greek_signals
from sigsym.payoffs.grid import nearest_dates
from sigsym.payoffs.induction import Note, slopes
from sigsym.payoffs.underlying import OnAsset
from sigsym.payoffs.worst import worst_of_greeks
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class Autocallable(OnAsset):
    """Ends at the first observation `k` with `S ≥ trigger`, and then pays `1 + k·coupon`.

    If it is never called so, it pays `S_T` at maturity if that is below `barrier`, and otherwise 1.

    Args:
        observations: How many dates may end it. They share the maturity equally, and each falls
            on the grid's nearest date. A grid that cannot give each its own date is refused.
        trigger: As a fraction of the spot.
        coupon: For each observation so far, and not for each year.
        barrier: As a fraction of the spot. It is watched at maturity alone.
        asset: Which of several assets, from 0. None: the lowest of their prices is `S`.

    >>> paths = Paths([[1, 1.1, 0.5], [1, 0.9, 1], [1, 0.9, 0.8], [1, 0.9, 0.6]], [0, 0.5, 1])
    >>> note = Autocallable(observations=2, trigger=1, coupon=0.02, barrier=0.7)
    >>> note.ends(paths), note(paths)
    (array([1, 2, 2, 2]), array([1.02, 1.04, 1.  , 0.6 ]))
    """

    observations: int = 4
    trigger: float = 1.0
    coupon: float = 0.02
    barrier: float = 0.7
    assets = None

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(
            observations=checks.whole("observations", self.observations, least=1),
            trigger=checks.number("trigger", self.trigger, above=0),
            coupon=checks.number("coupon", self.coupon, least=0),
            barrier=checks.number("barrier", self.barrier, least=0),
        )

    def ends(self, paths: Paths) -> NDArray[np.intp]:
        """The index of the date on which it is called, or of the last date: (paths,)."""
        return self._ends(self._own(paths))

    def price_levels(self, start: float = 1) -> dict[str, float]:
        return {"trigger": self.trigger, "barrier": self.barrier}

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The usual signals, in shorter words if it reads several assets."""
        count = len(self._underlyings(assets))
        if count <= 1:
            return super().signals(assets)
        return greek_signals(self, assets, depth=2 if count == 2 else 1, minor_depth=1)

    def _pays(self, paths: Paths) -> Floats:
        calls, last = self._calls(paths), paths.by_asset[:, :, -1].min(axis=0)
        repaid = 1 + self.coupon * (calls.argmax(axis=1) + 1)
        return np.where(calls.any(axis=1), repaid, np.where(last < self.barrier, last, 1.0))

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """By backward induction. The worst of several assets is taken as one lognormal asset."""
        note = Note(tuple(self._dates(paths).tolist()), self.trigger, self.coupon, self.barrier)
        if paths.assets > 1:
            return worst_of_greeks(note, paths, market, self._ends(paths))
        delta, vega = slopes(note, paths, paths.logs[0], market.sigma[0], self._ends(paths))
        return Greeks(delta[None], vega[None])

    def _ends(self, paths: Paths) -> NDArray[np.intp]:
        over = self._calls(paths)
        over[:, -1] = True
        ends: NDArray[np.intp] = self._dates(paths)[over.argmax(axis=1)]
        return ends

    def _calls(self, paths: Paths) -> NDArray[np.bool_]:
        """Whether each observation finds every price at the trigger or above."""
        calls: NDArray[np.bool_] = (
            paths.by_asset[:, :, self._dates(paths)].min(axis=0) >= self.trigger
        )
        return calls

    def _dates(self, paths: Paths) -> NDArray[np.intp]:
        steps, count = len(paths.times) - 1, self.observations
        if count <= steps:
            dates = nearest_dates(paths.times, np.arange(count + 1) / count)
            if np.diff(dates).all():
                return dates[1:]
        raise SigsymError(
            f"An autocallable with {count} observations needs a date of its own near each, every "
            f"{paths.maturity / count:.3g} years, and these paths of {steps} step(s) lack one. "
            "Give more dates, in any observed part too, or fewer observations."
        )
