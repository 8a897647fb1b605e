"""All that it takes to run a hedge, with nothing of how it was found."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import may_end
from sigsym.signals.augmented import Augmentation
from sigsym.signals.base import Signal
from sigsym.signals.volatility import Volatility
from sigsym.trading.bands import Band
from sigsym.trading.corrected import Verdict
from sigsym.trading.costs import Costs, LinearCosts
from sigsym.trading.envelope import Envelope


class Holding(NamedTuple):
    """A payoff that is bought at the start and held."""

    weight: float
    payoff: Payoff
    price: float


@dataclass(frozen=True, eq=False)
class Strategy:
    """A sold claim, and what is held against it.

    Attributes:
        positions: The units of `X` to hold of each asset, in the letters of `augmentation`.
        at_speed: Whether they are integrals of a speed, and so cannot jump.
        first_positions: The shares held at first of each, where they were given.
        limits: Each asset's least position, greatest position and greatest speed.
        extrapolates: Whether it is not to be trusted beyond its `envelope`.
        observed: The path before the strategy starts.
        times: The dates of its fit, or just the first and the last.

    The others are as in `Hedge`.
    """

    claim: Payoff
    capital: float
    basket: Sequence[Holding]
    positions: Sequence[Functional]
    augmentation: Augmentation
    at_speed: bool
    first_positions: Sequence[float | None]
    costs: Costs | LinearCosts | None
    limits: Floats
    observed: Paths | None
    times: Floats | None
    envelope: Envelope | None
    rate: float
    dividend: float | tuple[float, ...]
    curve: Floats | None
    starts: tuple[float, ...] | None
    premium: Volatility | None
    contracts: tuple[Payoff, ...]
    verdict: Verdict | None
    extrapolates: bool
    dates: tuple[datetime.date, ...] | None = None
    quoted_spot: float | None = None

    @property
    def assets(self) -> int:
        return self.augmentation.assets

    @property
    def traded(self) -> int:
        """How many assets and instruments it holds."""
        return self.augmentation.traded

    @property
    def signals(self) -> tuple[Signal, ...]:
        return self.augmentation.signals

    @property
    def bands(self) -> list[Band]:
        """The signals that are no-trade bands."""
        return [signal for signal in self.signals if isinstance(signal, Band)]

    @property
    def stops_with_claim(self) -> bool:
        return self.augmentation.until is not None

    @property
    def counts_dates(self) -> bool:
        """Whether its words have a meaning only on the dates of its fit."""
        may_stop = self.stops_with_claim and may_end(self.claim)
        return may_stop or any(signal.counts_dates for signal in self.signals)
