"""The delta with its three corrections, and the evidence for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, ScaledDelta
from sigsym.signals.volatility import ImpliedVolatility, Volatility

SIGNIFICANT = 2.0
"""How many standard errors the gain must be."""
HIGHER_VOLATILITY = 1.2


class Verdict(NamedTuple):
    """What the corrections did on blocks of dates that their fit had not seen.

    Attributes:
        gain: The share of the delta hedge's variance that they removed.
        error: Its standard error. None: the history was too short to tell.
        is_held: Whether the hedge holds that delta, and no costs, limits or basket move it.

    >>> from sigsym.trading.corrected import Verdict
    >>> Verdict(gain=0.09, error=0.06).is_corrected, Verdict(gain=0.09, error=0.03).is_corrected
    (False, True)
    """

    gain: float
    error: float | None
    is_held: bool = True

    @property
    def is_corrected(self) -> bool:
        """Whether the gain is positive and at least two standard errors, so that they are used."""
        return self.error is not None and self.gain > 0 and self.gain >= SIGNIFICANT * self.error

    def __str__(self) -> str:
        moved = " The hedge's costs, limits or basket then move it away." * (not self.is_held)
        if self.error is None:
            return f"The delta as it is: the history is too short to test a correction.{moved}"
        found = (
            f"on dates held back, corrections removed {self.gain:.1%} ± {self.error:.1%} of its "
            f"variance, and {SIGNIFICANT:g} standard errors are needed."
        )
        return f"The delta{', corrected' if self.is_corrected else ' as it is'}: {found}{moved}"


@dataclass(frozen=True)
class Correction(Signal):
    """One of three corrections to the delta, each bounded and free of scale.

    They are the vega over the price and the root of the time left, which is `φ(d)` for a call; the
    move to the delta at a higher volatility, which is about `d·φ(d)`; and the move to the delta at
    a slower volatility: the long-run one, or the running one beside an implied one.
    """

    payoff: Payoff
    volatility: Volatility
    index: int

    def __call__(self, paths: Paths) -> Floats:
        volatility, delta = self.volatility, Delta(self.payoff, self.volatility)
        if self.index == 0:
            left = np.sqrt(np.maximum(paths.time_left, paths.time_left[-2]))
            return np.asarray(delta._slope("vega", paths) / (paths.discounted * left))
        if self.index == 1:
            return ScaledDelta(self.payoff, volatility, HIGHER_VOLATILITY)(paths) - delta(paths)
        decay = volatility.decay if isinstance(volatility, ImpliedVolatility) else 0
        slower = replace(Volatility(**vars(volatility)), decay=decay)
        return Delta(self.payoff, slower)(paths) - delta(paths)

    @property
    def label(self) -> str:
        return (
            f"correction for {('vega', 'a higher volatility', 'a slower volatility')[self.index]}"
        )


@dataclass(frozen=True)
class CorrectedDelta(Signal):
    """The delta at `volatility`, plus `weights` times its corrections, with its `Verdict`."""

    payoff: Payoff
    volatility: Volatility
    weights: Sequence[float] = ()
    gain: float = 0.0
    error: float | None = None
    is_hedge = True

    @property
    def counts_dates(self) -> bool:
        return self.payoff.counts_dates

    @property
    def label(self) -> str:
        kind = "implied" if isinstance(self.volatility, ImpliedVolatility) else "running"
        return f"{'corrected ' * bool(self.weights)}delta at {kind} volatility"

    def __call__(self, paths: Paths) -> Floats:
        corrections = (
            weight * Correction(self.payoff, self.volatility, index)(paths)
            for index, weight in enumerate(self.weights)
        )
        return sum(corrections, Delta(self.payoff, self.volatility)(paths))


def followed(signal: Signal) -> Signal:
    """What a clipped signal, a gap or a band follows, or else the signal itself."""
    return followed(signal.target) if hasattr(signal, "target") else signal


def verdict_of(signals: Iterable[Signal]) -> Verdict | None:
    """That of the corrected delta which one of these signals is, or follows."""
    for letter in signals:
        if isinstance(signal := followed(letter), CorrectedDelta):
            return Verdict(signal.gain, signal.error, is_held=signal is letter)
        if isinstance(verdict := getattr(getattr(signal, "hedge", None), "verdict", None), Verdict):
            return verdict._replace(is_held=False)
    return None
