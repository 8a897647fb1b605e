"""Paths joined by their signals, ready for the kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator
from sigsym.paths.paths import Paths
from sigsym.signals.base import Signal


class Augmented(NamedTuple):
    """A chunk of paths with the values of its letters."""

    paths: Paths
    channels: Floats
    live: Any = None
    """Whether the path has not yet been stopped, shaped (dates, paths). None: none ever is."""

    def final(self, evaluator: Evaluator, dates: Any = None) -> Floats:
        """Shaped (functionals, paths): at the last date, or at each path's index in `dates`."""
        return evaluator(self.paths.times, self.channels, start=self.paths.start, stops=dates)

    def part(self, which: Any) -> "Augmented":
        """Some of the paths."""
        live = None if self.live is None else self.live[:, which]
        return Augmented(self.paths[which], self.channels[:, which], live)

    def running(self, evaluator: Evaluator) -> Floats:
        """Shaped (functionals, dates, paths)."""
        return evaluator(self.paths.times, self.channels, start=self.paths.start, running=True)


@dataclass(frozen=True)
class Augmentation:
    """What makes letters of paths: the prices, any instruments, then these signals."""

    assets: int
    signals: tuple[Signal, ...] = ()
    until: Callable[[Paths], Any] | None = None
    """Gives the index of each path's date after which prices and signals stand still, or None."""
    instruments: int = 0

    @property
    def traded(self) -> int:
        return self.assets + self.instruments

    def evaluator(self, functionals: Sequence[Functional]) -> Evaluator:
        return Evaluator(functionals, Alphabet(self.assets, len(self.signals), self.instruments))

    def __call__(self, paths: Paths) -> Augmented:
        values = [signal._on(paths) for signal in self.signals]
        channels = paths.channels([*paths.discounted_instruments[: self.instruments], *values])
        ends = None if self.until is None else self.until(paths)
        if ends is None:
            return Augmented(paths, channels)
        live = np.arange(len(paths.times))[:, None] < ends
        last = channels[:, np.arange(len(ends)), ends, None]
        return Augmented(paths, np.where(live.T.copy(), channels, last), live)
