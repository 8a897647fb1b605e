"""An option's life so far, from dated prices: its rows laid on a hedge's grid."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigsym import limits
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError, warn
from sigsym.paths.dated import IMPLIED, aligned, as_frame, days_of, quoted
from sigsym.paths.paths import Paths
from sigsym.paths.windows import WARM_UP, trailing_volatility
from sigsym.signals.volatility import ImpliedVolatility
from sigsym.trading.intake import adapts
from sigsym.trading.past import repeating
from sigsym.trading.strategy import Strategy

DAYS_A_YEAR = 252
MEAN_YEAR = 365.25
"""In calendar days."""
LONG_WEEKEND = 3
"""The days by which two neighbouring rows may lie further apart than a step."""
OTHER_UNITS = 0.25
"""A close whose logarithm is further than this from the day's quoted spot is no day's move."""


@dataclass(frozen=True)
class Life:
    """The prices from the option's first day to now."""

    path: Paths
    grid: Floats
    """The hedge's dates, up to maturity."""
    names: list[str]
    dates: list[str]
    spots: Floats
    latest: Floats

    @property
    def days_left(self) -> int:
        """Steps, if each is about a day, and otherwise trading days."""
        left = self.grid[len(self.dates) - 1 :]
        daily = 0.9 < np.median(np.diff(self.grid)) * MEAN_YEAR < 1.6
        return len(left) - 1 if daily else round(float(left[-1] - left[0]) * DAYS_A_YEAR)


def life_of(
    strategy: Strategy,
    history: Any,
    start: Any,
    series: Mapping[str, Any],
    source: str = "the history",
) -> Life:
    """The option began on `start`, or else on the first row. `source` names the prices."""
    history, quotes = _apart(strategy, history, source)
    frame, grid = as_frame(history), _grid(strategy)
    values = quoted(quotes, frame.index)
    if hasattr(frame.index, "to_timestamp"):
        frame = frame.set_axis(days_of(frame.index))
    prices, day = frame.to_numpy(dtype=float), as_day(start)
    by_date = _on_dates(frame.index, day, strategy.dates, source)
    first, rows = by_date or _as_steps(frame.index, day, grid, source)
    money = np.hstack([prices, values])[rows]
    if by_date and (spot := strategy.quoted_spot):
        if abs(np.log(prices[first, 0] / spot)) < OTHER_UNITS:
            money[0, 0] = spot  # The strikes are fractions of that price, and not of the close.
        else:
            warn(
                f"The hedge was fitted to quotes at a spot of {spot:g}, and {source} begins at "
                f"{prices[first, 0]:g}. Its strikes and barriers are moved in proportion."
            )
    dates = list(np.array(_labels(frame.index), dtype=object)[rows])
    laid = {
        name: aligned(name, x, frame.index[first:])[None, rows - first]
        for name, x in series.items()
    }
    if IMPLIED in laid and not adapts(strategy, ImpliedVolatility):
        raise SigsymError(
            "This hedge was fitted without an implied volatility. Leave it out, or refit."
        )
    if stale := [name for name, values in laid.items() if np.isnan(values).any()]:
        raise SigsymError(
            f"{stale[0]} must cover the option's life, from {dates[0]} to {dates[-1]}."
        )
    if np.isnan(values[rows]).any():
        raise SigsymError(f"Each instrument needs a value on every date from {dates[0]} on.")
    instruments = values[None, rows] if values.size else None
    path = Paths(
        money[None, :, : strategy.assets], grid[: len(dates)], instruments=instruments
    ).beside(laid)
    path = _with_observed(path, strategy.observed, source)
    if adapts(strategy):
        path = path.replace(volatility=_volatility(strategy, frame, first, grid, source))
    names = [str(name) for name in (*frame, *quotes)]
    return Life(path, grid, names, dates, money[0], np.append(prices[rows[-1]], values[rows[-1]]))


def _as_steps(
    index: pd.Index, start: datetime.date | None, grid: Floats, source: str
) -> tuple[int, NDArray[np.intp]]:
    """The option's first row, and the row of each step so far: one each."""
    first = _first_row(index, start, source)
    _check_spacing(index[first:], np.diff(grid), source)
    if len(dates := _labels(index)[first:]) >= len(grid):
        raise SigsymError(
            f"The option has expired: it began on {dates[0]} and ran for {len(grid) - 1} steps, "
            f"to {dates[len(grid) - 1]}. If it began later, give that day with --start (start= in "
            "Python). For an earlier position, end the prices on that day."
        )
    return first, np.arange(first, len(index))


def _on_dates(
    index: pd.Index, start: datetime.date | None, dates: Sequence[datetime.date] | None, source: str
) -> tuple[int, NDArray[np.intp]] | None:
    """The same by date, if the option began when a hedge with `dates` was fitted. Else None."""
    if dates is None or not isinstance(index, pd.DatetimeIndex):
        return None
    days, steps = np.array(index.date, "datetime64[D]"), np.array(dates, "datetime64[D]")
    latest = np.searchsorted(days, steps, side="right") - 1
    first = max(int(latest[0]), 0) if start is None else _first_row(index, start, source)
    if abs(days[first] - steps[0]) > np.timedelta64(LONG_WEEKEND, "D"):
        return None
    if days[-1] >= steps[-1]:
        raise SigsymError(
            f"The option has expired: it began on {days[first]} and ran to {steps[-1]}. For an "
            "earlier position, end the prices on that day."
        )
    rows = np.append(first, np.maximum(latest[1:][steps[1:] <= days[-1]], first))
    stale = steps[1 : len(rows)][days[rows[1:]] < steps[1 : len(rows)]]
    if len(stale):
        warn(
            f"{source} has no price on {len(stale)} of the hedge's dates, the first being "
            f"{stale[0]}. The price before stands in."
        )
    if len(unused := np.setdiff1d(days[first:], [*steps, days[first]])):
        warn(
            f"{len(unused)} day(s) of {source}, from {unused[0]}, are none of the hedge's dates, "
            "so it does not trade on them, and no price of theirs is a fixing."
        )
    return first, rows


def _apart(strategy: Strategy, history: Any, source: str) -> tuple[Any, pd.DataFrame]:
    """The columns of the assets, and those of the instruments."""
    table, extra = pd.DataFrame(history), strategy.traded - strategy.assets
    if table.shape[1] != strategy.traded:
        more = f" and {extra} instrument(s)" * bool(extra)
        raise SigsymError(
            f"The hedge trades {strategy.assets} asset(s){more}, and {source} has {table.shape[1]} "
            "column(s). Give one for each, in its order."
        )
    return table.iloc[:, : strategy.assets], table.iloc[:, strategy.assets :]


def as_day(start: Any) -> datetime.date | None:
    if start is None:
        return None
    is_plain = isinstance(start, str) and re.fullmatch(r"\d{4}(-\d\d?){0,2}", start.strip())
    if is_plain or isinstance(start, datetime.date | np.datetime64):
        with suppress(ValueError):
            day: datetime.date = pd.Timestamp(start).date()
            return day
    raise SigsymError(f"start must be a date, such as 2024-01-31, not {start!r}.")


def _grid(strategy: Strategy) -> Floats:
    if strategy.times is None or len(strategy.times) < 2:
        raise SigsymError("This hedge's maturity is a symbol. Derive it with numbers, and save it.")
    if strategy.envelope is not None or len(strategy.times) > 2:
        return strategy.times
    # The limit has no grid, so the hedge trades daily after what was observed.
    past = np.zeros(1) if strategy.observed is None else strategy.observed.times
    days = float(strategy.times[-1] - past[-1]) * DAYS_A_YEAR
    limits.check("steps", days, "The hedge's daily grid")
    return np.append(past[:-1], np.linspace(past[-1], strategy.times[-1], max(round(days), 1) + 1))


def _labels(index: pd.Index) -> list[str]:
    if not isinstance(index, pd.DatetimeIndex):
        return [f"row {k + 1}" for k in range(len(index))]
    return list(
        index.strftime("%Y-%m-%d %H:%M" if index.normalize().has_duplicates else "%Y-%m-%d")
    )


def _first_row(index: pd.Index, start: datetime.date | None, source: str) -> int:
    if start is None:
        return 0
    if not isinstance(index, pd.DatetimeIndex):
        raise SigsymError(
            f"{source} has no dates. Drop the start, and begin the prices on that day."
        )
    days = list(index.date)
    if start not in days:
        nearest = min(days, key=lambda day: abs(day - start))
        raise SigsymError(
            f"{source} has no price on {start}. Give --start (start= in Python) one of its dates: "
            f"the nearest is {nearest}."
        )
    return days.index(start)


def _check_spacing(index: pd.Index, steps: Floats, source: str) -> None:
    """Refuse rows that plainly are not these steps, and warn of those that may not be."""
    count = min(len(index) - 1, len(steps))
    if count < 1 or not isinstance(index, pd.DatetimeIndex):
        return
    gaps = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(days=1))[:count]
    due = steps[:count] * MEAN_YEAR
    gap, step = float(np.median(gaps)), float(np.median(due))
    # Within a day, a year of trading hours is far shorter than the calendar's.
    least, most = (step / 2, 1.5 * step + LONG_WEEKEND) if step > 0.9 else (step / 8, 1.2 * step)
    if not least <= gap <= most:
        raise SigsymError(
            f"The rows of {source} are {gap:.3g} day(s) apart, and the hedge takes "
            f"{MEAN_YEAR / step:.3g} steps a year. Give one row for each step, or fit the "
            "hedge on prices as frequent as these."
        )
    if step > 0.9 and abs(gaps.sum() - due.sum()) > 0.15 * due.sum() + step + LONG_WEEKEND:
        warn(
            f"{count} rows of {source} span {gaps.sum():.0f} days, and as many steps of the hedge "
            f"span {due.sum():.0f}. Each row counts as one step: look for missing or extra rows."
        )


def _with_observed(path: Paths, observed: Paths | None, source: str) -> Paths:
    """A delayed hedge belongs to one past, which the file must repeat, rounding apart."""
    if observed is None:
        return path
    if (whole := repeating(observed, path)) is None:
        raise SigsymError(
            f"The hedge was fitted after {len(observed.times)} observed prices, and {source} does "
            "not begin with them. Give the prices from the option's first day, or name that day "
            "with --start."
        )
    return whole


def _volatility(
    strategy: Strategy, frame: pd.DataFrame, first: int, grid: Floats, source: str
) -> Floats | None:
    observed = strategy.observed
    # A delayed hedge was fitted on windows that begin when hedging does.
    last = first + (0 if observed is None else len(observed.times) - 1)
    if last < WARM_UP:
        warn(
            f"This hedge takes its volatility from the prices before it starts. It needs {WARM_UP} "
            f"and {source} has {last}, so it uses the volatility of its fit. Add earlier rows, a "
            "year if you can, and give --start."
        )
        return None
    step = float(grid[last - first + 1] - grid[last - first])
    _check_spacing(frame.index[last - WARM_UP : last + 1], np.full(WARM_UP, step), source)
    prices = frame.to_numpy(dtype=float)[None, : last + 1]
    return trailing_volatility(Paths(prices, np.arange(last + 1) * step))[-1:]
