"""A fixed amount of money."""

import math
from dataclasses import dataclass

import numpy as np

from sigsym import checks
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.scalars import Scalar
from sigsym.compiled import Floats
from sigsym.expectations.pieces import Pieces, Terminal
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.signals.base import Signal


@dataclass(frozen=True, repr=False)
class Cash(Payoff):
    """Pays `amount` at maturity. It is what a number means, where a payoff is expected.

    >>> Cash(2).discounted(Paths([1.0, 1.5], times=[0, 1], rate=np.log(2)))
    array([1.])
    """

    amount: Scalar
    assets = None
    counts_dates = False

    def __post_init__(self) -> None:
        as_functional(self.amount)  # Refuses what is not a finite number or an expression.

    @property
    def functional(self) -> Functional | None:
        """Only nothing is worth the same at every rate."""
        return Functional() if self.amount == 0 else None

    def __call__(self, paths: Paths) -> Floats:
        return np.full(len(paths), checks.number("On sample paths, cash", self.amount))

    def _pieces(self, terminal: Terminal) -> Pieces:
        return terminal.below(math.inf, 0, checks.number("To solve, cash", self.amount))

    def signals(self, assets: int) -> tuple[Signal, ...]:
        return ()

    def __repr__(self) -> str:
        return str(self.amount)
