"""Running a hedge along paths."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.frame import View
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source

if TYPE_CHECKING:
    from sigsym.hedging.hedge import Hedge


class Trades(NamedTuple):
    """A hedge on one chunk of paths."""

    view: View
    held: Floats
    """Units of `X`, shaped (assets, paths, dates)."""


class Desk:
    """Follows a hedge's strategy."""

    def __init__(self, hedge: "Hedge") -> None:
        self.hedge, self.frame = hedge, hedge.problem.frame
        self._strategies = self.frame.program(hedge.strategies)

    def trade(self, chunk: Paths) -> Trades:
        view = self.frame.view(self._to_maturity(chunk))
        return Trades(view, view.running(self._strategies).transpose(0, 2, 1))

    def positions(self, paths: Source) -> Floats:
        """Units of the asset at every date: (paths, dates), then assets if there are several."""
        self.check(paths, whole=False)
        dates = len(paths.times)
        units = np.empty((len(paths), dates, paths.assets))

        def fill(chunk: Paths, first: int) -> None:
            # One unit of X is one share with its dividends reinvested.
            shares = self.trade(chunk).held[:, :, :dates] * np.exp(chunk.dividend * chunk.times)
            units[first : first + len(chunk)] = np.moveaxis(shares, 0, 2)

        list(paths.map(fill, "Trading"))
        return units[:, :, 0] if paths.assets == 1 else units

    def pnl(self, paths: Source) -> Floats:
        self.check(paths, whole=True)
        parts = paths.map(lambda chunk, _: self.profit(self.trade(chunk)), "Trading")
        return np.concatenate(list(parts))

    def profit(self, trades: Trades) -> Floats:
        return self.unhedged(trades.view) + gains(trades.view, trades.held)

    def unhedged(self, view: View) -> Floats:
        return float(self.hedge.capital) - view.pays(self.hedge.problem.claim)

    def check(self, paths: Source, *, whole: bool) -> None:
        """Refuse paths of another market, and short ones if they must be `whole`."""
        if not isinstance(paths, Source):
            raise SigsymError(f"Pass Paths(prices, times), not {type(paths).__name__}.")
        if paths.assets != self.frame.assets:
            raise SigsymError(
                f"The hedge trades {self.frame.assets} asset(s), and these paths have "
                f"{paths.assets}. Pass paths of the same assets."
            )
        if self.hedge.times is not None:
            maturity, end = self.hedge.times[-1], paths.times[-1]
            if not _same_date(end, maturity) and (whole or end > maturity):
                raise SigsymError(
                    f"The hedge runs for {maturity:g} years, and these paths for {end:g}. "
                    "Pass paths that end at its maturity."
                )

    def _to_maturity(self, chunk: Paths) -> Paths:
        """Signals count the time left, so a path that stops early is continued flat."""
        times = self.hedge.times
        if times is None or _same_date(chunk.maturity, times[-1]):
            return chunk
        later = times[(times > chunk.maturity) & ~_same_date(times, chunk.maturity)]
        flat = np.repeat(chunk.prices[:, -1:], len(later), axis=1)
        return chunk.replace(
            prices=np.concatenate([chunk.prices, flat], axis=1),
            times=np.concatenate([chunk.times, later]),
        )


def gains(view: View, held: Floats) -> Floats:
    """`Σ held·ΔX` on each path."""
    moves = np.diff(view.channels[: len(held)])
    total: Floats = np.einsum("apk,apk->p", held[:, :, :-1], moves)
    return total


def _same_date(a: Floats | float, b: float) -> Any:
    return np.isclose(a, b, rtol=1e-7, atol=1e-12)
