"""Paths as a problem sees them: joined by its signals, and ready for the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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

    def program(self, functionals: Sequence[Functional]) -> Program:
        return Program(functionals, Alphabet(self.assets, len(self.signals)))

    def view(self, paths: Paths) -> View:
        shape = len(paths), len(paths.times)
        values = [checked("signal", signal, signal(paths), shape) for signal in self.signals]
        return View(paths, paths.channels(values))
