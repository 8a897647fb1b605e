"""Signals that are read straight off the prices, with no model."""

from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.signals.base import Signal


@dataclass(frozen=True)
class RunningMax(Signal):
    """The highest price `S` so far, as a fraction of the spot.

    >>> RunningMax()(Paths([100, 150, 50, 100], times=[0, 1, 2, 3]))
    array([[1. , 1.5, 1.5, 1.5]])
    """

    counts_dates = False

    def __call__(self, paths: Paths) -> Floats:
        return np.maximum.accumulate(paths.by_asset[self.asset], axis=1)


@dataclass(frozen=True)
class RunningMin(Signal):
    """The lowest price `S` so far, as a fraction of the spot.

    >>> RunningMin()(Paths([100, 150, 50, 100], times=[0, 1, 2, 3]))
    array([[1. , 1. , 0.5, 0.5]])
    """

    counts_dates = False

    def __call__(self, paths: Paths) -> Floats:
        return np.minimum.accumulate(paths.by_asset[self.asset], axis=1)


@dataclass(frozen=True)
class RunningAverage(Signal):
    """The mean of the prices so far, `(S_0 + … + S_k)/(k + 1)`, as a fraction of the spot.

    >>> RunningAverage()(Paths([100, 150, 50, 100], times=[0, 1, 2, 3]))
    array([[1.  , 1.25, 1.  , 1.  ]])
    """

    def __call__(self, paths: Paths) -> Floats:
        sums: Floats = np.cumsum(paths.by_asset[self.asset], axis=1)
        sums /= np.arange(1, len(paths.times) + 1)
        return sums


@dataclass(frozen=True)
class Reciprocal(Signal):
    """`1/X`, the delta of `log X`. Options replicate variance beside `2/T` times this holding."""

    label = "reciprocal price"
    counts_dates = False

    def __call__(self, paths: Paths) -> Floats:
        values: Floats = np.exp(-paths.logs[self.asset])
        return values


@dataclass(frozen=True)
class Observed(Signal):
    """One of the paths' `series`, as it stands: it is neither traded nor rescaled.

    Args:
        name: Its key in the `series` of `Paths` or `Paths.from_history`.

    >>> Observed("skew")(Paths([100, 110], times=[0, 1], series={"skew": [[120, 135]]}))
    array([[120., 135.]])
    """

    name: str
    counts_dates = False

    def __call__(self, paths: Paths) -> Floats:
        if self.name not in paths.names:
            known = f"They have {', '.join(paths.names)}." if paths.names else "They have none."
            raise SigsymError(
                f"These paths have no series {self.name!r}. {known} "
                f"Pass series={{{self.name!r}: ...}}."
            )
        return paths.series[self.name]

    @property
    def label(self) -> str:
        return self.name
