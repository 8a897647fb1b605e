"""Paths that share an observed past."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from sigsym.errors import SigsymError, warn
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, CachedSource, Source, Tail


class Redrawable(Source):
    """Paths whose law is known, so that they can be drawn again from another state."""

    @abstractmethod
    def after(self, observed: Paths) -> tuple[Paths, Source]:
        """See `resumed`."""


@dataclass(frozen=True, eq=False)
class Continued(Source):
    """One observed path, continued by each path of `rest`, scaled to start where it ends.

    Where the law of `rest` depends on the price or the time, it is first drawn again from there.
    """

    observed: Paths
    rest: Source

    def __post_init__(self) -> None:
        later = self.observed.maturity + self.rest.times[1:]
        times = np.concatenate([self.observed.times, later])
        rest = resumed(self.observed, self.rest)[1]
        self.__dict__.update(rest=rest, times=times, assets=rest.assets, overlap=rest.overlap)

    def __len__(self) -> int:
        return len(self.rest)

    def chunk(self, index: int) -> Paths:
        rest, past = self.rest.chunk(index), self.observed.prices
        future = rest.prices[:, 1:] * (past[:, -1:] / rest.prices[:, :1])
        prices = np.concatenate([np.repeat(past, len(rest), axis=0), future], axis=1)
        curve = None
        if rest.curve is not None or self.observed.curve is not None:
            before, since = (np.array([p.interest, p.payout]) for p in (self.observed, rest))
            curve = np.hstack([before, before[:, -1:] + since[:, 1:]])
        start = past.shape[1] - 1
        # Signals begin with the hedge, so what a series was before does not matter.
        dates = np.maximum(np.arange(len(self.times)) - start, 0)
        series = None if rest.observations is None else rest.observations[:, dates]
        changes = {"start": start, "curve": curve, "observations": series, "calendar": None}
        return rest.replace(prices=prices, times=self.times, **changes)


def resumed(observed: Paths, rest: Source) -> tuple[Paths, Source]:
    """The observed path in the market's units, and paths that need only be scaled to follow it.

    A second call changes nothing. Paths whose law is unknown are taken to be scale-free.
    """
    if rest.instrument_count:
        raise SigsymError(
            "A late start cannot be combined with instruments: the market values them for a fresh "
            "start, and their values do not scale to an observed past. Leave out observed= or "
            "instruments=, or hedge what is left of the contract on paths that start today."
        )
    if isinstance(rest, Redrawable):
        return rest.after(observed)
    if isinstance(rest, CachedSource):
        observed, source = resumed(observed, rest.source)
        return observed, rest if source is rest.source else source
    if isinstance(rest, Tail):
        observed, source = resumed(observed, rest.source)
        return observed, Tail(source, rest.skipped)
    if not isinstance(rest, Paths) or rest.origin is None:
        return observed, rest
    if rest.draws is None:
        warn(
            f"These paths come from {rest.origin}, whose law may depend on the price, but they "
            "were changed or pickled, so they cannot be drawn again from the observed price. They "
            "are scaled to it instead. Pass the model, or its paths as simulate gave them."
        )
        return observed, rest.replace(origin=None)
    observed, source = rest.origin.after(observed)
    prices, (chunks, rows) = np.empty(rest.prices.shape), np.divmod(rest.draws, CHUNK)
    for index in np.unique(chunks):
        prices[chunks == index] = source.chunk(int(index)).prices[rows[chunks == index]]
    return observed, rest.replace(prices=prices, origin=None)


def after(observed: Paths | None, market: Source) -> Source:
    """Whole paths: the observed part, if there is one, and then the market's."""
    return market if observed is None else Continued(observed, market)
