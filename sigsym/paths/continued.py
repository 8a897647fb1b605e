"""Paths that share an observed past."""

from dataclasses import dataclass

import numpy as np

from sigsym.paths.paths import Paths
from sigsym.paths.source import Source


@dataclass(frozen=True, eq=False)
class Continued(Source):
    """One observed path, continued by each path of `rest`, scaled to start where it ends."""

    observed: Paths
    rest: Source

    def __post_init__(self) -> None:
        later = self.observed.maturity + self.rest.times[1:]
        times = np.concatenate([self.observed.times, later])
        self.__dict__.update(times=times, assets=self.rest.assets, overlap=self.rest.overlap)

    def __len__(self) -> int:
        return len(self.rest)

    def chunk(self, index: int) -> Paths:
        rest, past = self.rest.chunk(index), self.observed.prices
        future = rest.prices[:, 1:] * (past[:, -1:] / rest.prices[:, :1])
        prices = np.concatenate([np.repeat(past, len(rest), axis=0), future], axis=1)
        return rest.replace(prices=prices, times=self.times, start=past.shape[1] - 1)
