"""What a hedge does on a path that leaves the range in which it was fitted."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.hedging.frame import View
from sigsym.payoffs.book import Book
from sigsym.payoffs.signals import Delta

if TYPE_CHECKING:
    from sigsym.hedging.hedge import Hedge

FEW = 0.01
"""Up to this share of the paths may stray by chance, from the very market that was fitted."""


class Guard:
    def __init__(self, hedge: "Hedge") -> None:
        self.hedge, self.problem = hedge, hedge.problem
        # Words in time and price alone are left as they are, and a speed follows its target.
        self._falls_back = bool(self.problem.signal_letters) and not self.problem.trades_at_speed

    @cached_property
    def _deltas(self) -> list[Delta]:
        """The delta of what the basket leaves unhedged, if it has one."""
        basket = zip(-self.hedge.basket, (g for g, _ in self.problem.holdings), strict=True)
        book, envelope = Book.of([(1, self.problem.claim), *basket]), self.hedge.envelope
        if envelope is None or envelope.volatility is None or not book.has_greeks:
            return []
        return [Delta(book, envelope.volatility, asset=i) for i in range(self.problem.asset_count)]

    def overrule(self, wanted: Floats, view: View, known: int) -> int:
        """Hand the paths that stray within `known` dates to a safe rule, and count them.

        `wanted` is (assets, dates, paths), and is changed in place.
        """
        if self.hedge.envelope is None or self.hedge.times is None:
            return 0
        exits = self.hedge.envelope.exits(view, self.hedge.times)
        strays = np.flatnonzero(exits < min(known, len(view.paths.times) - 1))
        if len(strays) and self._falls_back:
            if self._deltas:
                few = view.paths[strays]
                safe = np.array([delta(few).T for delta in self._deltas])
            else:
                safe = wanted[:, np.maximum(exits[strays] - 1, 0), strays][:, None]
            beyond = np.arange(wanted.shape[1])[:, None] >= exits[strays]
            wanted[:, :, strays] = np.where(beyond, safe, wanted[:, :, strays])
        return len(strays)

    def tell(self, strays: int, paths: int) -> None:
        remedy = "holds the Black–Scholes delta" if self._deltas else "keeps its last position"
        advice = (
            "Fit it on a market that is as wide as these paths."
            if strays > FEW * paths
            else "So few can stray by chance."
        )
        warn(
            f"{strays:,} of {paths:,} path(s) left the range of prices and signals in which the "
            f"hedge was fitted. From there on it {remedy if self._falls_back else 'extrapolates'}. "
            + advice
        )
