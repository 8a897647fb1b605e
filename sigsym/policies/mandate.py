"""What a policy is told: what is owed, what may be traded, and at what costs and limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, as_functional
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import Book
from sigsym.programs.lowering.delay import since
from sigsym.signals.base import Signal
from sigsym.trading.costs import Costs, LinearCosts


@dataclass(frozen=True, eq=False)
class Mandate:
    """The parts of a problem that shape its strategy. Instruments are counted after the assets.

    Attributes:
        claim: The payoff.
        quantity: How many are sold: 1, or 0 for the trader from whom a price is measured.
        holdings: The basket, as pairs of a payoff and its price.
        holds_basket: Whether any of its weights is unknown.
        level: As in `Problem`, and so are `assets`, `instruments`, `observed` and `starts`.
        signals: The extra letters. None: they are not chosen yet.
        costs: None if there are none, or they are zero.
        constraints: As objects.
        first_positions: What is held at first of each, or None.

    >>> import sigsym as ss
    >>> mandate = ss.Problem(ss.payoffs.Call(1), constraints=[ss.PositionLimit(0, 0.8)]).terms
    >>> mandate.traded, mandate.limits
    (1, array([[0. , 0.8, inf]]))
    """

    claim: Payoff
    quantity: int
    holdings: Sequence[tuple[Payoff, Any]]
    holds_basket: bool
    level: int
    assets: int
    instruments: int
    signals: tuple[Signal, ...] | None
    costs: Costs | LinearCosts | None
    constraints: Sequence[Any]
    first_positions: Sequence[Any]
    observed: Paths | None
    starts: Sequence[Any] | None

    @property
    def traded(self) -> int:
        """How many positions a strategy has."""
        return self.assets + self.instruments

    @property
    def sold(self) -> Payoff:
        """The claim times its quantity."""
        return self.claim if self.quantity else Book.of([(0, self.claim)])

    @property
    def needs_speed(self) -> bool:
        """Whether a constraint is on the speed of trading."""
        return any(constraint.needs_speed for constraint in self.constraints)

    @cached_property
    def limits(self) -> Floats:
        """A row for each position: its least value, its greatest, and its greatest speed."""
        limits = np.tile([-np.inf, np.inf, np.inf], (self.traded, 1))
        for constraint in self.constraints:
            names_one = getattr(constraint, "asset", None) is not None
            constraint.enforce(limits if names_one else limits[: self.assets])
        return limits

    @property
    def must_hold(self) -> bool:
        """Whether a limit rules out holding nothing."""
        return bool((self.limits[:, 0] > 0).any() or (self.limits[:, 1] < 0).any())

    @property
    def position_limits(self) -> list[list[float]]:
        """The least and the greatest value of each position."""
        if (self.limits[:, 0] > self.limits[:, 1]).any():
            raise SigsymError("The limits on a position are infeasible together. Drop one.")
        return list(self.limits[:, :2].tolist())

    @cached_property
    def alphabet(self) -> Alphabet:
        """`lag` has the letters of time and the prices, and `signal_letters` the signals'."""
        return Alphabet(self.assets, len(self.signals or ()), self.instruments)

    @property
    def letters(self) -> dict[int, Signal]:
        """Each signal, by its letter."""
        return dict(zip(self.alphabet.signal_letters, self.signals or (), strict=True))

    @cached_property
    def weights(self) -> list[sp.Symbol]:
        """The unknown weight of each payoff of the basket."""
        return [sp.Symbol(f"beta_{i + 1}") for i in range(len(self.holdings))]

    def over_time(self, f: Functional | int) -> Functional:
        """`∫ f dt` while the hedge runs."""
        return since(as_functional(f) @ self.alphabet.time, self.observed)
