"""Running a hedge along paths."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.frame import View
from sigsym.hedging.guard import Guard
from sigsym.paths.continued import Continued
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source

if TYPE_CHECKING:
    from sigsym.hedging.hedge import Hedge

Result = TypeVar("Result")


class Trades(NamedTuple):
    """A hedge on one chunk of paths."""

    view: View
    held: Floats
    """Units of `X`, shaped (assets, paths, dates)."""
    strays: int
    """How many of the paths left the range in which the hedge was fitted."""


class Desk:
    """Follows a hedge's strategy, within its limits."""

    def __init__(self, hedge: "Hedge") -> None:
        self.hedge, self.problem, self.frame = hedge, hedge.problem, hedge.problem.frame
        self._strategies = self.frame.program(hedge.strategies)
        self._guard = Guard(hedge)
        self._limits = np.tile([-np.inf, np.inf, np.inf], (self.frame.assets, 1))
        for constraint in self.problem.conditions:
            constraint.enforce(self._limits)

    def trade(self, chunk: Paths) -> Trades:
        view = self.frame.view(self._to_maturity(chunk))
        wanted = view.running(self._strategies)
        strays = self._guard.overrule(wanted, view, len(chunk.times))
        wanted[:, : chunk.start] = 0
        held = (
            self._within_limits(wanted, view.paths) if np.isfinite(self._limits).any() else wanted
        )
        if view.live is not None:
            held *= view.live
        return Trades(view, held.transpose(0, 2, 1), strays)

    def run(self, paths: Source, read: Callable[[Trades, int], Result]) -> list[Result]:
        """`read(trades, number of the first path)` for each chunk, with one warning of strays."""

        def work(chunk: Paths, first: int) -> tuple[int, Result]:
            trades = self.trade(chunk)
            return trades.strays, read(trades, first)

        results = list(paths.map(work, "Trading"))
        if strays := sum(count for count, _ in results):
            self._guard.tell(strays, len(paths))
        return [result for _, result in results]

    def _within_limits(self, wanted: Floats, paths: Paths) -> Floats:
        """As near as the limits allow. Both are (assets, dates, paths)."""
        low, high, fastest = self._limits.T[:, :, None]
        shares = np.exp(paths.payout)[:, None]
        held = wanted * shares
        for k in range(paths.start, len(paths.times)):
            if k > paths.start:
                reach = fastest * (paths.times[k] - paths.times[k - 1]) * (1 - 1e-12)
                np.clip(held[:, k], held[:, k - 1] - reach, held[:, k - 1] + reach, out=held[:, k])
            np.clip(held[:, k], low, high, out=held[:, k])
        held /= shares
        return held

    def positions(self, paths: Source) -> Floats:
        """Units of the asset at every date: (paths, dates), then assets if there are several."""
        whole = self.whole(paths, to_maturity=False)
        dates = slice(len(whole.times) - len(paths.times), len(whole.times))
        units = np.empty((len(paths), len(paths.times), paths.assets))

        def fill(trades: Trades, first: int) -> None:
            chunk, live = trades.view.paths, trades.view.live
            # One unit of X is one share with its dividends reinvested.
            shares = np.moveaxis(trades.held[:, :, dates], 0, 2)
            shares = shares * np.exp(chunk.payout[dates, None])
            shares = np.clip(shares, *self._limits.T[:2])
            units[first : first + len(chunk)] = shares * (live is None or live.T[:, dates, None])

        self.run(whole, fill)
        return units[:, :, 0] if paths.assets == 1 else units

    def end(self, so_far: Paths) -> int | None:
        """The index of the date on which the payoff was exercised on one path, if it has been."""
        whole = self.whole(so_far, to_maturity=False).chunk(0)
        ends = self.problem.claim.ends(self._to_maturity(whole))
        return None if ends is None or ends[0] >= len(whole.times) else int(ends[0])

    def pnl(self, paths: Source) -> Floats:
        def profit(trades: Trades, _: int) -> Floats:
            return self.before_costs(trades) - self.costs(trades.view, trades.held)

        return np.concatenate(self.run(self.whole(paths, to_maturity=True), profit))

    def before_costs(self, trades: Trades) -> Floats:
        view = trades.view
        profit = self.unhedged(view) + gains(view, trades.held)
        for weight, (payoff, price) in zip(self.hedge.basket, self.problem.holdings, strict=True):
            profit += float(weight) * (view.pays(payoff) - float(price))
        return profit

    def unhedged(self, view: View) -> Floats:
        return float(self.hedge.capital) - view.pays(self.problem.claim)

    def costs(self, view: View, held: Floats) -> Floats:
        costs = self.problem.costs if self.problem.pays_costs else None
        return np.zeros(len(view.paths)) if costs is None else costs.on_paths(held, view.paths)

    def whole(self, paths: Source, *, to_maturity: bool) -> Source:
        """The paths from time 0, once they are known to belong to this hedge's market."""
        if not isinstance(paths, Source):
            raise SigsymError(f"Pass Paths(prices, times), not {type(paths).__name__}.")
        if paths.assets != self.frame.assets:
            raise SigsymError(
                f"The hedge trades {self.frame.assets} asset(s), and these paths have "
                f"{paths.assets}. Pass paths of the same assets."
            )
        observed, given = self.problem.observed, float(paths.times[-1])
        if observed is not None:
            paths = _after(observed, paths) or Continued(observed, paths)
        if self.hedge.times is not None:
            maturity, end = self.hedge.times[-1], paths.times[-1]
            if not _same(end, maturity) and (to_maturity or end > maturity):
                raise SigsymError(
                    f"The hedge runs for {maturity - (end - given):g} years, and these paths for "
                    f"{given:g}. Pass paths that end at its maturity."
                )
        return paths

    def _to_maturity(self, chunk: Paths) -> Paths:
        """Signals count the time left, so a path that stops early is continued flat."""
        times = self.hedge.times
        if times is None or _same(chunk.maturity, times[-1]):
            return chunk
        later = times[(times > chunk.maturity) & ~_same(times, chunk.maturity)]
        flat = np.repeat(chunk.prices[:, -1:], len(later), axis=1)
        return chunk.replace(
            prices=np.concatenate([chunk.prices, flat], axis=1),
            times=np.concatenate([chunk.times, later]),
        )


def gains(view: View, held: Floats) -> Floats:
    """`Σ held·ΔX` on each path, from the date on which hedging starts."""
    start = view.paths.start
    moves = np.diff(view.channels[: len(held), :, start:])
    total: Floats = np.einsum("apk,apk->p", held[:, :, start:-1], moves)
    return total


def _after(observed: Paths, paths: Source) -> Paths | None:
    """The paths, if they already begin with the observed part."""
    dates = len(observed.times)
    if not isinstance(paths, Paths) or len(paths.times) < dates:
        return None
    alike = _same(paths.times[:dates], observed.times).all()
    alike = alike and _same(paths.prices[:, :dates], observed.prices).all()
    return paths.replace(start=dates - 1) if alike else None


def _same(a: Any, b: Any) -> Any:
    return np.isclose(a, b, rtol=1e-7, atol=1e-12)
