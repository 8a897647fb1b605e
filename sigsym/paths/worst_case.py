"""Several markets, of which the worst counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.errors import SigsymError
from sigsym.paths.continued import Redrawable, resumed
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, Source


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A market for `Problem.solve`, which then makes the greatest loss over these markets least.

    One hedge, with one capital, serves them all, and its constraints hold in each.
    `hedge.worst_case` has the loss in each market, and says which bind.

    Args:
        markets: Paths on the same dates and at the same rates, or models, or streams of them.

    >>> import sigsym as ss
    >>> markets = WorstCase([ss.BlackScholes(0.1), ss.BlackScholes(0.3)])
    >>> problem = ss.Problem(ss.payoffs.Call(1), level=1, loss=ss.ExpectedShortfall(0.9))
    >>> hedge = problem.solve(markets, steps=12, paths=2000)
    >>> [market.binds for market in hedge.worst_case]
    [False, True]
    """

    markets: Sequence[Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "markets", checks.listed("WorstCase's markets", self.markets))
        if not self.markets:
            raise SigsymError("WorstCase needs at least one market.")
        for market in self.markets:
            if isinstance(market, WorstCase | type) or not (
                isinstance(market, Source) or hasattr(market, "stream")
            ):
                raise SigsymError(
                    f"WorstCase takes sample paths and models, not {type(market).__name__}. In "
                    "place of an expected signature, pass its model."
                )

    def stream(self, **grid: Any) -> Source:
        """The paths of all the markets together. A model is simulated on that grid."""
        if grid and all(isinstance(market, Source) for market in self.markets):
            raise SigsymError(f"{next(iter(grid))}= is for simulating a model. Leave it out.")
        each = [x if isinstance(x, Source) else x.stream(**grid) for x in self.markets]
        return Pooled(each) if len(each) > 1 else each[0]


class Pooled(Redrawable):
    """The chunks of several `markets` in turn, weighted so that each market is as likely."""

    def __init__(self, markets: Sequence[Source]) -> None:
        self._given, samples = markets, [market.chunk(0) for market in markets]
        for i, sample in enumerate(samples):
            _check_alike(samples[0], sample, i)
        optional = "volatility", "spots", "calendar"
        lost = {x: None for x in optional if any(getattr(s, x) is None for s in samples)}
        self.markets = tuple(_Normalised(market, lost) for market in markets)
        self.times, self.assets = markets[0].times, markets[0].assets
        self.instrument_count = markets[0].instrument_count
        each = ([(m, i) for i in range(m.chunk_count)] for m in self.markets)
        self._turns = [turn for turns in zip_longest(*each) for turn in turns if turn]

    def __len__(self) -> int:
        return CHUNK * len(self._turns)

    def chunk(self, index: int) -> Paths:
        """A market's last chunk is filled up with paths of no weight."""
        market, own = self._turns[index]
        if len(chunk := market.chunk(own)) == CHUNK:
            return chunk
        filled = chunk[np.arange(CHUNK) % len(chunk)]
        return filled.replace(weights=filled.masses * (np.arange(CHUNK) < len(chunk)))

    @cached_property
    def pilot(self) -> Paths:
        parts = (market.pilot for market in self.markets)
        return Paths.joined(
            [part.replace(weights=part.masses / part.masses.sum()) for part in parts]
        )

    def divided(self, most: int = 40 * CHUNK) -> tuple[Paths, Source]:
        first, rest = zip(*(m.divided(most // len(self.markets)) for m in self._given), strict=True)
        return Paths.joined(list(Pooled(first).chunks())), Pooled(rest)

    def head(self, count: int) -> Source:
        return Pooled([market.head(count) for market in self._given])

    def after(self, observed: Paths) -> tuple[Paths, Source]:
        pasts, rest = zip(*(resumed(observed, market) for market in self._given), strict=True)
        is_same = all(new is old for new, old in zip(rest, self._given, strict=True))
        return pasts[0], self if is_same else Pooled(rest)


class _Normalised(Source):
    """A market whose weights sum to 1, without what not all the others have."""

    def __init__(self, source: Source, lost: dict[str, None]) -> None:
        self.source, self.lost, self.overlap = source, lost, source.overlap
        self.times, self.assets = source.times, source.assets
        self.instrument_count = source.instrument_count
        is_weighted = source.chunk(0).weights is not None
        self.mass = sum(x.masses.sum() for x in source.chunks()) if is_weighted else len(source)

    def __len__(self) -> int:
        return len(self.source)

    def chunk(self, index: int) -> Paths:
        chunk = self.source.chunk(index)
        return chunk.replace(weights=chunk.masses / self.mass, origin=None, draws=None, **self.lost)


def _check_alike(first: Paths, other: Paths, index: int) -> None:
    for what, read in (
        ("dates", lambda x: x.times),
        ("assets and instruments", lambda x: [x.assets, x.instrument_count]),
        ("first prices", lambda x: x.by_asset[:, 0, 0]),
        ("interest rates", lambda x: x.interest),
        ("dividend yields", lambda x: x.payouts),
    ):
        a, b = read(first), read(other)
        if np.shape(a) != np.shape(b) or not np.allclose(a, b, rtol=1e-7, atol=1e-9):
            raise SigsymError(
                f"One hedge serves all the markets of a WorstCase, and markets 0 and {index} have "
                f"different {what}. Give them the same."
            )
    if first.names != other.names or first.contracts != other.contracts:
        raise SigsymError(
            f"Markets 0 and {index} of the WorstCase have different series or instruments. Give "
            "them the same."
        )
