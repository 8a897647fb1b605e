"""Paths as a problem sees them: joined by its signals, and ready for the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.paths import Paths
from sigsym.paths.program import Program
from sigsym.payoffs.adapters import checked
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.signals import Signal


class View(NamedTuple):
    """A chunk of paths with the values of its letters."""

    paths: Paths
    channels: Floats
    live: Any = None
    """Whether the hedge still runs, shaped (dates, paths). None: on every date."""

    def final(self, program: Program) -> Floats:
        """Shaped (functionals, paths)."""
        return program(self.paths.times, self.channels, start=self.paths.start)

    def running(self, program: Program) -> Floats:
        """Shaped (functionals, dates, paths)."""
        return program(self.paths.times, self.channels, start=self.paths.start, running=True)

    def pays(self, payoff: Payoff) -> Floats:
        return checked("payoff", payoff, payoff.discounted(self.paths), (len(self.paths),))


@dataclass(frozen=True)
class Frame:
    assets: int
    signals: tuple[Signal, ...]
    ending: Payoff | None = None
    """The payoff with whose exercise the hedge ends."""

    def program(self, functionals: Sequence[Functional]) -> Program:
        return Program(functionals, Alphabet(self.assets, len(self.signals)))

    def view(self, paths: Paths) -> View:
        shape = len(paths), len(paths.times)
        values = [checked("signal", signal, signal(paths), shape) for signal in self.signals]
        channels = paths.channels(values)
        ends = None if self.ending is None else self.ending.ends(paths)
        if ends is None:
            return View(paths, channels)
        # A path that has been stopped gains nothing more.
        dates = np.arange(len(paths.times))
        stopped = np.take_along_axis(channels, np.minimum(dates, ends[:, None])[None], axis=2)
        return View(paths, stopped, dates[:, None] < ends)
