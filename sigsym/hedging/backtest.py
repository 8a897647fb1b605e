"""Walking a problem forward through a history, refitted on the past alone."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

import sigsym
from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, holding_warnings, warn
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.problem import Problem
from sigsym.markup import Shown
from sigsym.paths.paths import Paths
from sigsym.paths.windows import WARM_UP
from sigsym.progress import announce, working
from sigsym.trading.life import as_day

RESAMPLES = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """What `backtest` found. Money is in fractions of the price on the date of each sale.

    Attributes:
        days: The steps in each window.
        hedges: Each fit, by the first date on which it was used.
        positions: The units held, shaped (windows, days), and then assets if there are several.

    >>> import sigsym as ss
    >>> prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 300).cumsum())
    >>> history = pd.Series(prices, pd.bdate_range("2023-01-02", periods=300))
    >>> walk = ss.backtest(ss.Problem(ss.payoffs.Call(1)), history, days=5)
    >>> walk.rival, round(walk.ratio, 3), list(walk.by_year().index)
    ('delta', 1.0, [2023, 2024])
    """

    _card = "outcomes.backtest"

    _frame: pd.DataFrame
    days: int
    hedges: dict[Any, Hedge]
    positions: Floats

    def to_frame(self) -> pd.DataFrame:
        """By each window's first date: its `premium`, and the P&L `hedged`, `delta` and `unhedged`.

        Amounts are fractions of that date's price. There is no `delta` if the payoff has none.
        Under `LinearCosts`, `band` is Whalley and Wilmott's.
        """
        return self._frame.copy()

    @property
    def rival(self) -> str:
        """The column that the hedge is set beside: "delta", or else "unhedged"."""
        return "delta" if "delta" in self._frame else "unhedged"

    @property
    def ratio(self) -> float:
        """The standard deviation of the hedge's P&L over that of its `rival`."""
        return float(_ratio(*self._frame[["hedged", self.rival]].std(ddof=0)))

    @cached_property
    def interval(self) -> tuple[float, float]:
        """Where `ratio` lies with 95% confidence, by a bootstrap of blocks of windows.

        A block is six windows long and at least 126 dates, since volatility outlasts a window.
        Fewer than four blocks tell nothing, and give (0, inf).
        """
        pnl, length = self._frame[["hedged", self.rival]].to_numpy(), max(6 * self.days, 126)
        if len(pnl) < 4 * length:
            return 0.0, math.inf
        around = np.concatenate([pnl, pnl[:length]])
        running = np.cumsum([around, around**2], axis=1)
        blocks = (running[:, length:] - running[:, :-length]) / length
        starts = np.random.default_rng(0).integers(len(pnl), size=(RESAMPLES, len(pnl) // length))
        means, squares = blocks[:, starts].mean(axis=2)
        low, high = np.quantile(_ratio(*np.sqrt((squares - means**2).clip(0)).T), [0.025, 0.975])
        return float(low), float(high)

    def by_year(self) -> pd.DataFrame:
        """For the windows that began in each year: their number, standard deviations and ratio."""
        index = self._frame.index
        years = index.year if isinstance(index, pd.DatetimeIndex) else index // 252
        groups = self._frame.drop(columns="premium").groupby(years.rename("year"))
        table = groups.std(ddof=0)
        table.insert(0, "windows", groups.size())
        return table.assign(ratio=_ratio(table["hedged"], table[self.rival]))

    def plot(self, **options: Any) -> Any:
        """A figure of the standard deviations by year, and of the P&L through time."""
        return sigsym.plots.backtest(self, **options)

    def summary(self) -> str:
        """The ratio and its interval, what the fits did, and the table by year."""
        formats = dict.fromkeys(self._frame, "{:.5f}".format) | {"ratio": "{:.3f}".format}
        table = self.by_year().reset_index().to_string(index=False, formatters=formats)
        return "\n".join([*self._findings(), "", table])

    def _findings(self) -> list[str]:
        frame, (low, high) = self._frame, self.interval
        first, last = (
            getattr(x, "date", lambda x=x: f"row {x + 1}")() for x in frame.index[[0, -1]]
        )
        sure = (
            f"95% interval {low:.3f} to {high:.3f}"
            if high < math.inf
            else "too short for an interval"
        )
        rival = {"delta": "the delta hedge's", "unhedged": "that of no hedge"}[self.rival]
        lines = [
            f"{len(frame):,} windows of {self.days} days, begun from {first} to {last}.",
            f"The standard deviation is {self.ratio:.3f} of {rival} ({sure}).",
        ]
        if verdicts := [hedge.verdict for hedge in self.hedges.values() if hedge.verdict]:
            count = sum(verdict.is_corrected for verdict in verdicts)
            lines += [
                f"{count} of {len(verdicts)} fits corrected the delta. The last:",
                str(verdicts[-1]),
            ]
        return lines

    def __repr__(self) -> str:
        return self.summary()


@working("Walking forward")
def backtest(
    problem: Problem,
    history: Any,
    days: int,
    *,
    start: Any = None,
    refit: int = 252,
    implied_volatility: Any = None,
    series: Any = None,
    instruments: Any = None,
    rate: float | None = None,
    dividend: Any = None,
    drift: Literal["remove", "keep"] | None = None,
    ridge: float | Literal["auto"] = "auto",
) -> Backtest:
    """Sell the payoff on every date of a history, and hedge it with what was known by then.

    Each sale's P&L is `premium + gains − costs − payoff`, as a fraction of that date's price.

    Args:
        problem: What is sold, and how it is hedged.
        history: Prices by date, as for `Paths.from_history`.
        days: The steps from each sale to its maturity.
        start: The first date of a sale. None: after 30% of the windows.
        refit: After how many dates the hedge is fitted again, on every window that has ended.
        implied_volatility: A Series by date, as fractions. It gives the deltas and the premium.
        series: A dict of Series by date, for `signals.Observed`.
        instruments: As for `Paths.from_history`.
        rate: The interest rate. None: 0.
        dividend: The dividend yield, or one for each asset. None: 0.
        drift: As for `Problem.solve`.
        ridge: Likewise.

    >>> import sigsym as ss
    >>> prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 300).cumsum())
    >>> history = pd.Series(prices, pd.bdate_range("2023-01-02", periods=300))
    >>> walk = ss.backtest(ss.Problem(ss.payoffs.Call(1)), history, days=5, start="2023-07-01")
    >>> list(walk.to_frame())
    ['premium', 'hedged', 'delta', 'unhedged']
    """
    if not isinstance(problem, Problem) or problem.observed is not None:
        raise SigsymError(
            "backtest needs a Problem with no observed path: each window has its own."
        )
    refit = checks.whole("refit", refit, least=1)
    paths = Paths.from_history(
        history,
        days,
        rate,
        dividend,
        implied_volatility=implied_volatility,
        series=series,
        instruments=instruments,
    )
    dates = pd.RangeIndex(WARM_UP, WARM_UP + len(paths)) if paths.dates is None else paths.dates
    frames, hedges, positions = [], {}, []
    starts = range(_first_window(paths, start), len(paths), refit)
    announce("Walking forward", 0, len(starts))
    with holding_warnings() as warnings:
        for done, first in enumerate(starts, start=1):
            past, coming = paths[: first - paths.overlap + 1], paths[first : first + refit]
            try:
                hedges[dates[first]] = hedge = problem.solve(past, drift=drift, ridge=ridge)
            except SigsymError as error:
                raise SigsymError(
                    f"The fit on the first {len(past):,} windows failed. {error}"
                ) from None
            report = hedge.report(coming)
            pnl = {name: outcome.pnl for name, outcome in report.outcomes.items()}
            frames.append(
                pd.DataFrame({"premium": report.premium} | pnl, dates[first : first + refit])
            )
            positions.append(hedge.positions(coming))
            announce("Walking forward", done, len(starts))
    # Each fit says much the same, with other numbers.
    for message in {re.sub(r"[\d.,]+", "", text): text for text in warnings}.values():
        warn(message)
    return Backtest(pd.concat(frames), paths.overlap, hedges, np.concatenate(positions))


def _first_window(paths: Paths, start: Any) -> int:
    if start is not None and paths.dates is None:
        raise SigsymError("This history has no dates. Leave out the start.")
    first = round(0.3 * len(paths))
    if start is not None:
        first = int(paths.dates.searchsorted(pd.Timestamp(as_day(start))))
    if first >= len(paths):
        raise SigsymError(
            f"No window begins on or after {start}: the last begins on {paths.dates[-1].date()}."
        )
    if first < 3 * paths.overlap:
        raise SigsymError(
            f"Only {first} window(s) begin before the start, and the first fit needs "
            f"{3 * paths.overlap}. Start later, or use a longer history."
        )
    return first


def _ratio(std: Any, rival: Any) -> Any:
    """1 where both are only rounding."""
    return (std + 1e-12) / (rival + 1e-12)
