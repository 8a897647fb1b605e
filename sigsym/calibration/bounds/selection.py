"""Which quotes and which strategies a bound may use, given what its payoff reads.

Any choice gives valid bounds, and a better one gives narrower bounds.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sigsym.calibration.bounds.dependence import Dependence
from sigsym.calibration.bounds.strategy import Basis, Table, nearest
from sigsym.calibration.quotes import Quote, strike_of
from sigsym.compiled import Floats

# These three sizes keep one linear programme to about a second.
MOST_QUOTES = 100
MOST_EXPIRIES = 4
MOST_CELLS = 160
"""In all the tables of a strategy."""
MOST_FIXINGS = 26
"""A payoff with more is traded on every date, as an Asian is, and not from fixing to fixing."""


def chosen_quotes(quotes: Sequence[Quote], fixings: Floats, levels: Floats) -> list[Quote]:
    """All the quotes, or if they are too many, those nearest the fixings and the price levels."""
    if len(quotes) <= MOST_QUOTES:
        return list(quotes)
    dates = np.unique([quote.maturity for quote in quotes])
    after, before = np.searchsorted(dates, [fixings[::-1] - 1e-9, fixings[::-1] + 1e-9])
    beside = dates[np.column_stack([after, before - 1]).ravel().clip(0, len(dates) - 1)]
    expiries, chosen = beside[_spaced(beside, MOST_EXPIRIES, first=2)], []
    for expiry in expiries:
        same = sorted((q for q in quotes if q.maturity == expiry), key=lambda q: q.ask - q.bid)
        count = MOST_QUOTES // len(expiries)
        vanillas = [quote for quote in same if strike_of(quote) > 0]
        others = [quote for quote in same if not strike_of(quote) > 0]
        others = others[: max(count // 2, count - len(vanillas))]
        chosen += others + (_by_strike(vanillas, count - len(others), levels) if vanillas else [])
    return chosen


def _by_strike(vanillas: Sequence[Quote], count: int, levels: Floats) -> list[Quote]:
    """The outermost strikes, those around each level, and then others evenly spaced."""
    strikes, indices = np.unique([strike_of(quote) for quote in vanillas], return_index=True)
    around = np.searchsorted(strikes, levels)[:, None] + [0, -1, 1, -2]
    first = [0, len(strikes) - 1, *around.T.clip(0, len(strikes) - 1).flat]
    ranks = np.append(first, np.arange(len(strikes)))
    places = _place(strikes[ranks], float(np.median(np.abs(strikes - 1))) + 1e-3)
    return [vanillas[i] for i in indices[ranks[_spaced(places, count, len(first))]]]


def chosen_basis(
    reads: Dependence,
    quotes: Sequence[Quote],
    times: Floats,
    forwards: Floats,
    deviation: float,
    span: Floats,
) -> Basis:
    """Tables for each period between the fixings and the expiries, with `X` within `span`."""
    strikes = np.array([strike_of(quote) for quote in quotes])
    due = nearest(times, np.array([quote.maturity for quote in quotes]))
    daily, last = len(reads.fixings) > MOST_FIXINGS, max(reads.watched, default=0)
    expiries, fixings = {0, *due.tolist()}, {0, *(() if daily else reads.fixings)}
    barriers, levels = np.array(sorted(reads.barriers)), np.array(sorted(reads.levels))

    def edges(cells: int, start: int, end: int, low: float, high: float) -> Floats:
        """Values of `X`. The options that expire next are hedged by trading at their strikes."""
        later = (due > start) & (strikes > 0)
        later &= due == due[later].min(initial=len(times))
        kinks = strikes[later] / forwards[due[later]]
        first = [low, high, *levels / forwards[end], *levels / forwards[start]]
        least, greatest = _place(span, deviation)
        places = np.linspace(least, greatest, cells + 1)
        gaps = np.abs(places[:, None] - _place(kinks, deviation)).min(axis=1, initial=np.inf)
        between = np.exp(deviation * np.sinh(places[gaps > places[1] - places[0]]))
        found = np.concatenate([first, kinks, between]).clip(low, high)
        return np.sort(found[_spaced(_place(found, deviation), cells + 1, len(first))])

    def tables(cells: int) -> Iterator[Table]:
        for start, end in pairwise(sorted({*expiries, *fixings, last, len(times) - 1})):
            when, price = (times[start], times[end]), edges(cells, start, end, *span)
            latest = {max(date for date in dates if date <= start) for dates in (expiries, fixings)}
            for date in sorted({start} | latest - {0}):
                for touched in (False, True) if barriers.size else (None,):
                    yield Table(*when, "fixing", price if date else span, times[date], touched)
            if start >= last:
                continue
            for decaying in (False, True) if daily else ():
                yield Table(*when, "price", price, decaying=decaying)
                yield Table(*when, "average", np.unique([*span, 1, *levels]), decaying=decaying)
            for side in sorted(reads.extremes):
                beyond = edges(cells, start, end, *((1, span[1]) if side > 0 else (span[0], 1)))
                yield Table(*when, "maximum" if side > 0 else "minimum", beyond)

    fine = sum(len(table.edges) > 4 for table in tables(8))
    cells = int(np.clip(MOST_CELLS // max(fine, 1), 6, 40))
    watched = np.isin(np.arange(len(times)), list(reads.watched))
    corridor = barriers[barriers < 1].max(initial=0), barriers[barriers >= 1].min(initial=np.inf)
    return Basis(tuple(tables(cells)), times, forwards, watched, corridor)


def _spaced(places: Floats, count: int, first: int) -> list[int]:
    """The indices of up to `count` distinct places: the first few, then each furthest from them."""
    chosen, distances = list[int](), np.full(len(places), np.inf)
    while len(chosen) < count and (distances > 1e-9).any():
        waiting = np.flatnonzero(distances[:first] > 1e-9)
        chosen.append(int(waiting[0] if waiting.size else distances.argmax()))
        distances = np.minimum(distances, np.abs(places - places[chosen[-1]]))
    return chosen


def _place(prices: Floats, deviation: float) -> Floats:
    """A scale on which even steps are short near the money and long in the tails."""
    places: Floats = np.arcsinh(np.log(np.maximum(prices, 1e-9)) / deviation)
    return places
