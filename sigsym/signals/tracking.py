"""Signals for a hedge that cannot simply hold its target: it has limits, or trades at a speed."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats, compiled, readable
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.signals.base import Signal
from sigsym.signals.traded import growth


@dataclass(frozen=True)
class _Following(Signal):
    target: Signal
    _of_instruments = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.target, Signal):
            raise SigsymError(f"The target must be a signal such as Delta, not {self.target!r}.")
        object.__setattr__(self, "asset", self.target.asset)

    def fitted(self, paths: Source) -> Self:
        return replace(self, target=self.target.fitted(paths))

    def _on(self, paths: Paths) -> Floats:
        """It is quick to make again from its target, so it is not kept."""
        return self(paths)

    @property
    def counts_dates(self) -> bool:
        return self.target.counts_dates


@dataclass(frozen=True)
class Clipped(_Following):
    """A target position, kept between `low` and `high` units of the asset."""

    low: float
    high: float

    def __call__(self, paths: Paths) -> Floats:
        units = 1 / growth(paths, self.asset + 1)[-1]
        out = np.empty((len(paths), len(units)))
        _clip(readable(self.target._on(paths)), self.low * units, self.high * units, out)
        return out

    @property
    def is_hedge(self) -> bool:
        return self.target.is_hedge

    @property
    def label(self) -> str:
        return f"clipped {self.target.label}"


@dataclass(frozen=True)
class Gap(_Following):
    """A target position less its own moving average `A`, where `dA = rate·gap dt`.

    The speed `rate·gap` holds exactly that average, which no polynomial in the price can do.

    Args:
        target: The position to follow, such as a `Delta`. Its `asset` becomes the gap's.
        rate: How fast the average follows it, per year.
        first: Where the average starts, in units of the asset. None: at the target.
        fastest: The greatest speed of the average, in units a year. The gap is cut to
            `±fastest/rate`. None: any.

    >>> from sigsym.payoffs import Forward
    >>> from sigsym.signals import Delta
    >>> gap = Gap(Delta(Forward(), 0.2), rate=2, first=0)  # from 0 towards 1: exp(−2t)
    >>> gap(Paths(np.ones(101), times=np.linspace(0, 1, 101)))[0, ::50].round(2)
    array([1.  , 0.37, 0.14])
    """

    rate: float
    first: float | None = None
    fastest: float | None = None
    _: KW_ONLY
    depth: int | None = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("rate", self.rate, above=0)
        if self.first is not None:
            checks.number("first", self.first)
        if self.fastest not in (None, np.inf):
            checks.number("fastest", self.fastest, least=0)

    def __call__(self, paths: Paths) -> Floats:
        target, start = readable(self.target._on(paths)), paths.start
        average = target[:, start].copy()
        if self.first is not None:
            average[:] = self.first / growth(paths, self.asset + 1)[-1, start]
        widest = np.inf if self.fastest is None else self.fastest / self.rate
        gaps = np.empty_like(target)
        gaps[:, :start] = 0
        _follow(target, average, self.rate * np.diff(paths.times) / 2, widest, start, gaps)
        return gaps

    @property
    def label(self) -> str:
        return f"gap at rate {self.rate:g}"


@compiled
def _clip(values: Floats, low: Floats, high: Floats, out: Floats) -> None:
    """`np.clip` takes one number at a time when its bounds are arrays."""
    for p in range(len(out)):
        for k in range(len(low)):
            out[p, k] = min(max(values[p, k], low[k]), high[k])


@compiled
def _follow(
    target: Floats, average: Floats, halves: Floats, widest: float, start: int, gaps: Floats
) -> None:
    """The trapezium rule, since that is how a letter is integrated against time.

    Unsigned indices spare the test for a negative one, which is a third of the work.
    """
    for first in range(0, len(target), 8):
        paths = range(np.uint64(first), np.uint64(min(first + 8, len(target))))
        for p in paths:
            gaps[p, start] = min(max(target[p, start] - average[p], -widest), widest)
        for k in range(np.uint64(start), np.uint64(len(halves))):
            half, share, later = halves[k], 1 / (1 + halves[k]), k + np.uint64(1)
            for p in paths:
                coasted = average[p] + half * gaps[p, k]
                gap = min(max((target[p, later] - coasted) * share, -widest), widest)
                gaps[p, later], average[p] = gap, coasted + half * gap
