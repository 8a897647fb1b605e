"""The desk's delta, corrected only if a history gives evidence that the correction helps.

Ten years hold about a hundred independent months, which can settle three numbers and no more. So
there are three corrections, each bounded and free of scale, as in Hull and White's minimum-variance
delta. They are fitted together, with each window charged its own premium and weighed by the inverse
of its first variance, so that no one crisis decides.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, ScaledDelta
from sigsym.signals.volatility import ImpliedVolatility, Volatility, desk_volatility
from sigsym.trading.premium import Premium

BLOCKS = 10
ENOUGH = 2.0
"""How many standard errors the gain must be."""
SCALE = 1.2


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
        return self.error is not None and self.gain > 0 and self.gain >= ENOUGH * self.error

    def __str__(self) -> str:
        moved = " The hedge's costs, limits or basket then move it away." * (not self.is_held)
        if self.error is None:
            return f"The delta as it is: the history is too short to test a correction.{moved}"
        found = (
            f"on dates held back, corrections removed {self.gain:.1%} ± {self.error:.1%} of its "
            f"variance, and {ENOUGH:g} standard errors are needed."
        )
        return f"The delta{', corrected' if self.is_corrected else ' as it is'}: {found}{moved}"


@dataclass(frozen=True)
class CorrectedDelta(Signal):
    """The delta at `volatility`, plus `weights` times its corrections. `fitted` finds them.

    They are the vega over the price and the root of the time left, which is `φ(d)` for a call; the
    move to the delta at a higher volatility, which is about `d·φ(d)`; and the move to the delta at
    a slower volatility: the long-run one, or the running one beside an implied one.
    """

    payoff: Payoff
    volatility: Volatility | None = None
    weights: Sequence[float] = ()
    gain: float = 0.0
    error: float | None = None

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.gain, self.error)

    @property
    def is_hedge(self) -> bool:
        return True

    @property
    def counts_dates(self) -> bool:
        return self.payoff.counts_dates

    @property
    def label(self) -> str:
        kind = "implied" if isinstance(self.volatility, ImpliedVolatility) else "running"
        return f"{'corrected ' * bool(self.weights)}delta at {kind} volatility"

    def __call__(self, paths: Paths) -> Floats:
        delta = Delta(self.payoff, self.volatility or desk_volatility(paths))(paths)
        return (
            delta + np.tensordot(self.weights, self._corrections(paths, delta), 1)
            if self.weights
            else delta
        )

    def _corrections(self, paths: Paths, delta: Floats) -> Floats:
        volatility = self.volatility
        assert volatility is not None
        market = paths.remember(volatility, lambda: volatility(paths))
        vega = paths.remember(
            (self.payoff, volatility), lambda: self.payoff.greeks(paths, market)
        ).vega[0]
        left = np.sqrt(np.maximum(paths.time_left, paths.time_left[-2]))
        higher = ScaledDelta(self.payoff, volatility, SCALE)(paths)
        decay = volatility.decay if isinstance(volatility, ImpliedVolatility) else 0
        slower = Delta(self.payoff, replace(Volatility(**vars(volatility)), decay=decay))(paths)
        return np.array([vega / (paths.discounted * left), higher - delta, slower - delta])

    def fitted(self, paths: Source) -> Self:
        if self.volatility is not None:
            return self
        plain = replace(self, payoff=self.payoff.fitted(paths), volatility=desk_volatility(paths))
        windows = paths.pilot
        if len(windows) < 2 * BLOCKS * max(windows.overlap, 1):
            return plain
        weights, verdict = _tested(*plain._errors(windows), windows.overlap)
        kept = tuple(weights.tolist()) if verdict.is_corrected else ()
        return replace(plain, weights=kept, gain=verdict.gain, error=verdict.error)

    def _errors(self, paths: Paths) -> tuple[Floats, Floats]:
        """What the delta leaves and what each correction gains, (4, windows), and their weights."""
        assert self.volatility is not None
        delta, moves = self(paths), np.diff(paths.discounted)
        if (ends := self.payoff.ends(paths)) is not None:
            moves = moves * (np.arange(moves.shape[1]) < ends[:, None])
        held = np.concatenate([delta[None], self._corrections(paths, delta)])
        columns = np.einsum("cpk,pk->cp", held[:, :, :-1], moves)
        premium = Premium(self.payoff, self.volatility)(paths)
        columns[0] = self.payoff.discounted(paths) - premium - columns[0]
        first = np.broadcast_to(self.volatility(paths).sigma[0], delta.shape)[:, 0]
        # After a run of unchanged prices, a volatility near zero must not take all the weight.
        return columns, paths.masses / np.maximum(first, np.quantile(first, 0.1)) ** 2


def _tested(columns: Floats, masses: Floats, overlap: int) -> tuple[Floats, Verdict]:
    """The least-squares weights, and their gain when each block is left out of the fit in turn."""

    def fit(rows: Any) -> Floats:
        covariance = Moments.of(columns[:, rows], masses[rows]).covariance
        return Spectrum.of(covariance[1:, 1:]).solve(covariance[1:, 0])

    index, changes, total = np.arange(len(masses)), [], 0.0
    for block in np.array_split(index, BLOCKS):
        amounts = np.append(1, -fit((index < block[0] - overlap) | (index > block[-1] + overlap)))
        covariance = Moments.of(columns[:, block], masses[block]).covariance
        changes.append(
            1 - amounts @ covariance @ amounts / covariance[0, 0] if covariance[0, 0] else 0
        )
        total += covariance[0, 0]
    if total < 1e-24:
        return np.zeros(len(columns) - 1), Verdict(0.0, 0.0)
    error = float(np.std(changes, ddof=1)) / math.sqrt(BLOCKS)
    return fit(index), Verdict(float(np.mean(changes)), error)


def verdict_of(signals: Iterable[Signal]) -> Verdict | None:
    """That of the corrected delta which one of these signals is, or follows."""
    for letter in signals:
        signal = letter
        while (target := getattr(signal, "target", None)) is not None:
            signal = target
        if isinstance(signal, CorrectedDelta):
            return signal.verdict._replace(is_held=signal is letter)
        if isinstance(verdict := getattr(getattr(signal, "hedge", None), "verdict", None), Verdict):
            return verdict._replace(is_held=False)
    return None
