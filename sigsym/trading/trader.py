"""Running a hedge along paths."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sigsym.compiled import Floats, compiled, readable
from sigsym.errors import SigsymError
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import Book, may_end
from sigsym.signals.augmented import Augmented
from sigsym.signals.traded import growth, values
from sigsym.trading.fixings import Fixings, same
from sigsym.trading.guard import Guard
from sigsym.trading.intake import on_curve, taken_in
from sigsym.trading.premium import Premium
from sigsym.trading.strategy import Strategy

Result = TypeVar("Result")

COARSE = 3.5
"""A speed that is integrated over steps this many times as long as the fit's may overshoot."""
NO_WEIGHT = 1e-7
"""A solver leaves less than this where it means to hold none of an option."""


class Trades(NamedTuple):
    """A hedge on one chunk of paths."""

    paths: Paths
    held: Floats
    """Units of `X`, shaped (assets, paths, dates)."""
    live: Any
    """Whether the hedge may hold anything, shaped (paths, dates). None: always."""
    outside: int
    """How many of the paths left the range in which the hedge was fitted."""


class Trader:
    """Follows a strategy, within its limits."""

    def __init__(self, strategy: Strategy) -> None:
        # A band is safe wherever its target is, so the target's own range applies.
        target = next((getattr(band.target, "hedge", None) for band in strategy.bands), None)
        self.strategy, self._followed = strategy, target and target._trader
        self._guard: Guard = target._trader._guard if target else Guard(strategy)
        self._positions = strategy.augmentation.evaluator(strategy.positions)
        payoffs = strategy.claim, *(holding.payoff for holding in strategy.basket)
        self._premiums = [Premium(g, strategy.premium) for g in payoffs if strategy.premium]

    @cached_property
    def book(self) -> Payoff:
        """All that there is to hedge: the payoff, less the basket."""
        held = [(-w, payoff) for w, payoff, _ in self.strategy.basket if abs(w) > NO_WEIGHT]
        return Book.of([(1, self.strategy.claim), *held]) if held else self.strategy.claim

    def whole(self, paths: Source, *, to_maturity: bool) -> Source:
        return taken_in(self.strategy, paths, to_maturity=to_maturity)

    def trade(self, chunk: Paths) -> Trades:
        """The hedge on paths of its market, which may have other dates than its fit."""
        fixings = self._trading_dates(chunk.times)
        if fixings is None:
            return self._trade(chunk)
        _, held, live, outside = self._trade(self._read(fixings, chunk))
        held = self.within_limits(held[:, :, fixings.latest].transpose(0, 2, 1), chunk)
        live = None if live is None else live[:, fixings.latest]
        return Trades(chunk, held.transpose(0, 2, 1) * (live is None or live), live, outside)

    def as_target(self, chunk: Paths) -> tuple[Floats, int]:
        """What it holds and how many paths leave its range, worked out once for its followers."""
        # With the chunk itself among what it remembers, it would outlive its use.
        return chunk.remember(self, lambda: ((x := self.trade(chunk)).held, x.outside))

    def _trade(self, chunk: Paths) -> Trades:
        augmented, known = self.strategy.augmentation(self._to_maturity(chunk)), len(chunk.times)
        wanted = self._wanted(augmented)
        if (followed := self._followed) is None:
            outside = self._guard.fall_back(wanted, augmented, known)
        else:
            outside = followed.as_target(chunk)[1]
        wanted[:, : chunk.start] = 0
        live, unwinding = augmented.live, None
        if (
            not self.strategy.stops_with_claim
            and (ends := self.book.ends(augmented.paths)) is not None
        ):
            live = np.arange(len(augmented.paths.times))[:, None] < ends
        is_gradual = self.strategy.at_speed or np.isfinite(self.strategy.limits[:, 2]).any()
        if is_gradual and live is not None:
            unwinding = ~live
            live = None
        held = self.within_limits(wanted[:, :known], chunk, unwinding)
        if live is None:
            return Trades(chunk, held.transpose(0, 2, 1), None, outside)
        return Trades(chunk, (held * live[:known]).transpose(0, 2, 1), live[:known].T, outside)

    def _wanted(self, augmented: Augmented) -> Floats:
        return augmented.running(self._positions)

    def within_limits(self, wanted: Floats, paths: Paths, unwinding: Any = None) -> Floats:
        """As near as the limits allow. Both are (assets, dates, paths).

        After a date that is `unwinding`, nothing is left to hedge, so the position only shrinks.
        """
        if unwinding is None and not np.isfinite(self.strategy.limits).any():
            return wanted
        low, high, fastest = self.strategy.limits.T[:, :, None]
        shares = growth(paths, len(wanted))[:, :, None]
        held = np.multiply(wanted, shares, order="C")
        for k in range(paths.start, len(paths.times)):
            if k > paths.start:
                last, step = held[:, k - 1], paths.times[k] - paths.times[k - 1]
                if unwinding is not None:
                    less = np.clip(held[:, k], np.minimum(last, 0), np.maximum(last, 0))
                    held[:, k] = np.where(unwinding[k - 1], less, held[:, k])
                reach = fastest * step * (1 - 1e-12)
                np.clip(held[:, k], last - reach, last + reach, out=held[:, k])
            np.clip(held[:, k], low, high, out=held[:, k])
        held /= shares
        return held

    def run(
        self, paths: Source, read: Callable[[Trades, int], Result], asked: str = "pnl"
    ) -> list[Result]:
        """`read(trades, number of the first path)` for each chunk, with each warning once.

        `asked` is "position", "positions" or "pnl".
        """

        def work(chunk: Paths, first: int) -> tuple[int, Result]:
            trades = self.trade(chunk)
            return trades.outside, read(trades, first)

        fixings = self._trading_dates(paths.times)
        if fixings is None and asked == "pnl":
            fixings = self._paying_dates(self.book, paths.times)
        if fixings is not None:
            sample = paths if isinstance(paths, Paths) else paths.chunk(0)
            fixings.warn(self.book, sample, only_now=asked == "position")
        results = list(paths.map(work, "Trading"))
        if outside := sum(count for count, _ in results):
            self._guard.warn(outside, len(paths))
        return [result for _, result in results]

    def positions(self, paths: Source, *, only_now: bool = False) -> Floats:
        """Units of the asset at every date: (paths, dates), then assets if there are several."""
        whole = self.whole(paths, to_maturity=False)
        units = np.zeros((len(paths), len(paths.times), self.strategy.traded))

        def fill(trades: Trades, first: int) -> None:
            shares = np.moveaxis(in_shares(trades.paths, trades.held), 0, 2)
            shares = np.clip(shares, *self.strategy.limits.T[:2])
            if trades.live is not None:
                shares *= trades.live[:, :, None]
            hedged = shares[:, trades.paths.start :]
            units[first : first + len(shares), -hedged.shape[1] :] = hedged

        self.run(whole, fill, "position" if only_now else "positions")
        return units[:, :, 0] if self.strategy.traded == 1 else units

    def edges(self, paths: Source, *, only_now: bool = False) -> tuple[Floats, Floats]:
        """Of the band within which it does not trade, each shaped as `positions`."""
        strategy, found = self.strategy, []
        for edge in -1, 1:
            signals = tuple(replace(band, edge=edge) for band in strategy.bands) or strategy.signals
            other = replace(
                strategy,
                augmentation=replace(strategy.augmentation, signals=signals),
                limits=np.where([False, False, True], np.inf, strategy.limits),
            )
            found.append(
                (Trader(other) if strategy.bands else self).positions(paths, only_now=only_now)
            )
        return found[0], found[1]

    def traded_from(self, held: Any, so_far: Source) -> Floats:
        """From `held` to the band, or as far toward it as a limit on the speed allows."""
        if self.strategy.at_speed:
            raise SigsymError(
                "This hedge trades at a speed from its own last position, so it cannot start from "
                "another. Leave out what is held, or fit it again with an initial position."
            )
        low, high = (edge[:, -1] for edge in self.edges(so_far, only_now=True))
        given = np.asarray(held)
        shapes = (low.shape, low.shape[1:])
        if (
            given.dtype.kind not in "iuf"
            or given.shape not in shapes
            or not np.isfinite(given).all()
        ):
            raise SigsymError(f"held must be finite numbers, shaped {shapes[1]} or {shapes[0]}.")
        path = self.whole(so_far, to_maturity=False).chunk(0)
        most = np.array([band.first_trade for band in self.strategy.bands] or np.inf)
        if len(path.times) > path.start + 1:
            most = self.strategy.limits[:, 2] * (path.times[-1] - path.times[-2])
        nearest: Floats = np.clip(np.clip(given, low, high), given - most, given + most)
        return nearest

    def end(self, so_far: Paths) -> int | None:
        """The index of the date on which the payoff ended early on one path, if it has."""
        path = self.whole(so_far, to_maturity=False).chunk(0)
        fixings = self._paying_dates(self.strategy.claim, path.times)
        read = self._to_maturity(path if fixings is None else self._read(fixings, path))
        ends = self.strategy.claim.ends(read)
        if ends is None or ends[0] == len(read.times) - 1:
            return None
        dates = np.arange(len(path.times)) if fixings is None else fixings.latest
        return int(np.searchsorted(dates, ends[0])) if ends[0] <= dates[-1] else None

    def pnl(self, paths: Source) -> Floats:
        def profit(trades: Trades, _: int) -> Floats:
            chunk, held = trades.paths, trades.held
            made = self.unhedged(chunk) + self.from_basket(chunk) + gains(chunk, held)
            return made - self.costs(chunk, held)

        return np.concatenate(self.run(self.whole(paths, to_maturity=True), profit))

    def unhedged(self, chunk: Paths) -> Floats:
        return self.charged(chunk) - self._pays(self.strategy.claim, chunk)

    def charged(self, chunk: Paths) -> Floats:
        """What each path starts with: its own first day's premium, if it tells its volatility."""
        return self._price(0, self.strategy.claim, self.strategy.capital, chunk)

    def _price(self, index: int, payoff: Payoff, usual: float, chunk: Paths) -> Floats:
        if not self._premiums or (chunk.volatility is None and chunk.implied_volatility is None):
            return np.full(len(chunk), usual)
        fixings = self._paying_dates(payoff, chunk.times)
        return self._premiums[index](chunk if fixings is None else self._read(fixings, chunk))

    def from_basket(self, chunk: Paths) -> Floats:
        profit = np.zeros(len(chunk))
        for i, (weight, payoff, price) in enumerate(self.strategy.basket, start=1):
            profit += weight * (self._pays(payoff, chunk) - self._price(i, payoff, price, chunk))
        return profit

    def costs(self, chunk: Paths, held: Floats) -> Floats:
        costs, first = self.strategy.costs, [x or 0.0 for x in self.strategy.first_positions]
        return np.zeros(len(chunk)) if costs is None else costs.on_paths(held, chunk, first)

    def along(self, delta: Callable[[Paths], Floats], chunk: Paths) -> Floats:
        """A delta of the payoff on the contract's dates, held in between: (paths, dates)."""
        fixings = self._paying_dates(self.strategy.claim, chunk.times)
        read = chunk if fixings is None else self._read(fixings, chunk)
        held, ends = delta(read), self.strategy.claim.ends(read)
        if ends is not None:
            held = held * (np.arange(len(read.times)) < ends[:, None])
        return held if fixings is None else held[:, fixings.latest]

    def _pays(self, payoff: Payoff, chunk: Paths) -> Floats:
        fixings = self._paying_dates(payoff, chunk.times)
        read = chunk if fixings is None else self._read(fixings, chunk)
        return checked("payoff", payoff, payoff.discounted(read), (len(read),))

    def _fixings(self, times: Floats) -> Fixings | None:
        grid = None if self.strategy.envelope is None else self.strategy.times
        return None if grid is None else Fixings.of(grid, times)

    def _paying_dates(self, payoff: Payoff, times: Floats) -> Fixings | None:
        """How to read paths with these dates for the payoff. None: as they are."""
        return self._fixings(times) if payoff.counts_dates else None

    def _trading_dates(self, times: Floats) -> Fixings | None:
        """The same for the strategy."""
        fixings = self._fixings(times)
        if fixings is None or self.strategy.counts_dates:
            return fixings
        if not self.strategy.stops_with_claim and may_end(self.book):
            return fixings
        coarse = self.strategy.at_speed and np.diff(fixings.latest).max() > COARSE
        return fixings if coarse else None

    def _read(self, fixings: Fixings, chunk: Paths) -> Paths:
        return on_curve(self.strategy, fixings.read(chunk))

    def _to_maturity(self, chunk: Paths) -> Paths:
        """Signals count the time left, so a path that stops early is continued flat."""
        times = self.strategy.times
        if times is None or same(chunk.maturity, times[-1]):
            return chunk
        later = times[(times > chunk.maturity) & ~same(times, chunk.maturity)]
        flat = np.repeat(chunk.prices[:, -1:], len(later), axis=1)
        continued = chunk.replace(
            prices=np.concatenate([chunk.prices, flat], axis=1),
            times=np.concatenate([chunk.times, later]),
        )
        return on_curve(self.strategy, continued)


def in_shares(paths: Paths, held: Floats) -> Floats:
    """Units of `X`, shaped (assets, paths, dates), as shares."""
    return held * growth(paths, len(held))[:, None]


def gains(paths: Paths, held: Floats) -> Floats:
    """`Σ held·ΔX` on each path, from the date on which hedging starts."""
    total = np.zeros(len(paths))
    _add_gains(readable(held), readable(values(paths, len(held))), paths.start, total)
    return total


def turnover(paths: Paths, held: Floats) -> Floats:
    """The shares bought and sold on each path after the first position."""
    total = np.zeros(len(paths))
    _add_trades(readable(held), growth(paths, len(held)), paths.start, total)
    return total


@compiled
def _add_gains(held: Floats, prices: Floats, start: int, out: Floats) -> None:
    for asset in range(len(held)):
        for path in range(len(out)):
            units, x, total = held[asset, path, start:], prices[asset, path, start:], 0.0
            for k in range(len(x) - 1):
                total += units[k] * (x[k + 1] - x[k])
            out[path] += total


@compiled
def _add_trades(held: Floats, shares: Floats, start: int, out: Floats) -> None:
    for asset in range(len(held)):
        for path in range(len(out)):
            units, each, total = held[asset, path, start:], shares[asset, start:], 0.0
            for k in range(len(units) - 2):
                total += abs(units[k + 1] * each[k + 1] - units[k] * each[k])
            out[path] += total
