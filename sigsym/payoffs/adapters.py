"""Functionals, numbers and Python functions, made into payoffs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.algebra.scalars import is_scalar
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.cash import Cash
from sigsym.signals.base import Signal

PayoffLike = Payoff | Functional | float | Callable[[Paths], Any]


@dataclass(frozen=True)
class WordPayoff(Payoff):
    """Pays a functional of the lead-lag path, which is already in the money of time 0."""

    words: Functional
    assets = None

    @property
    def functional(self) -> Functional:
        return self.words

    def __call__(self, paths: Paths) -> Floats:
        return self.discounted(paths) * float(np.exp(paths.interest[-1]))

    def discounted(self, paths: Paths) -> Floats:
        return paths.evaluate(self.words)

    def signals(self, assets: int) -> tuple[Signal, ...]:
        return ()


@dataclass(frozen=True)
class FunctionPayoff(Payoff):
    """Pays what a Python function returns. It is given the paths a chunk at a time."""

    function: Callable[[Paths], Any]
    assets = None

    def __call__(self, paths: Paths) -> Floats:
        return checked("payoff", self.function, self.function(paths), (len(paths),))


def as_payoff(payoff: Any) -> Payoff:
    if isinstance(payoff, Payoff):
        return payoff
    if isinstance(payoff, Functional):
        return WordPayoff(payoff)
    if is_scalar(payoff):
        return Cash(payoff)
    if callable(payoff) and not isinstance(payoff, type):
        return FunctionPayoff(payoff)
    raise SigsymError(
        f"{payoff!r} is not a payoff. Pass a Functional, a function of Paths, or an object "
        "such as sigsym.payoffs.Call(1.0)."
    )
