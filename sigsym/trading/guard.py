"""What a hedge does on a path that leaves the range in which it was fitted."""

from functools import cached_property

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.payoffs.book import Book
from sigsym.signals.augmented import Augmented
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta
from sigsym.trading.strategy import Strategy

FEW = 0.01
"""Up to this share of the fitted market's own paths may leave the range by chance."""


class Guard:
    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        # Words in time and price alone are left as they are, and a speed follows its target.
        self._falls_back = bool(strategy.signals) and not strategy.at_speed

    @cached_property
    def _deltas(self) -> list[Signal]:
        """The delta of what the basket leaves unhedged, if it has one."""
        strategy, envelope = self.strategy, self.strategy.envelope
        if strategy.traded > strategy.assets:
            ratios = {x.asset: x for x in reversed(strategy.signals) if x.is_hedge}
            is_whole = len(ratios) == strategy.traded and not strategy.basket
            if is_whole:
                return [ratios[i] for i in range(strategy.traded)]
        book = Book.of([(1, strategy.claim), *((-w, g) for w, g, _ in strategy.basket)])
        if envelope is None or envelope.volatility is None or not book.has_greeks:
            return []
        return [Delta(book, envelope.volatility, asset=i) for i in range(strategy.assets)]

    def fall_back(self, wanted: Floats, augmented: Augmented, known: int) -> int:
        """Hand the paths that leave the range within `known` dates to a safe rule, and count them.

        `wanted` is (assets, dates, paths), and is changed in place.
        """
        if (
            self.strategy.envelope is None
            or self.strategy.times is None
            or not self.strategy.extrapolates
        ):
            return 0
        exits = self.strategy.envelope.exits(augmented, self.strategy.times)
        outside = np.flatnonzero(exits < min(known, len(augmented.paths.times) - 1))
        if len(outside) and self._falls_back:
            if self._deltas:
                few = augmented.paths[outside]
                safe = np.zeros_like(wanted[:, :, outside])
                safe[: len(self._deltas)] = [delta(few).T for delta in self._deltas]
            else:
                safe = wanted[:, np.maximum(exits[outside] - 1, 0), outside][:, None]
            beyond = np.arange(wanted.shape[1])[:, None] >= exits[outside]
            wanted[:, :, outside] = np.where(beyond, safe, wanted[:, :, outside])
        return len(outside)

    def warn(self, outside: int, paths: int) -> None:
        remedy = "holds the Black–Scholes delta" if self._deltas else "keeps its last position"
        advice = (
            "Fit it on a market that is as wide as these paths."
            if outside > FEW * paths
            else "So few can leave it by chance."
        )
        warn(
            f"{outside:,} of {paths:,} path(s) left the range of prices and signals in which the "
            f"hedge was fitted. From there on it {remedy if self._falls_back else 'extrapolates'}. "
            + advice
        )
