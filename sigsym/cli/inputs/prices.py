"""The rows of a price file, laid on a saved hedge's grid."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sigsym import limits
from sigsym.cli.options import TRADING_DAYS
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.files.histories.history import read_history
from sigsym.hedging.hedge import Hedge
from sigsym.paths.paths import Paths
from sigsym.paths.windows import WARM_UP, trailing_volatility
from sigsym.trading.intake import adapts
from sigsym.trading.past import repeating

MEAN_YEAR = 365.25
"""In calendar days."""
LONG_WEEKEND = 3
"""The days by which two neighbouring rows may lie further apart than a step."""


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
        return len(left) - 1 if daily else round(float(left[-1] - left[0]) * TRADING_DAYS)


def read_life(
    hedge: Hedge, file: Path, columns: list[str], start: datetime.date | None, **reading: Any
) -> Life:
    assets, grid = hedge.problem.asset_count, _grid(hedge)
    if max(len(columns), 1) != assets:
        raise SigsymError(
            f"The hedge trades {assets} asset(s). Give --column once for each, in its order."
        )
    chosen: Any = columns if assets > 1 else next(iter(columns), None)
    frame = pd.DataFrame(read_history(file, chosen, **reading))
    prices, first = frame.to_numpy(dtype=float), _first_row(frame.index, start, file)
    dates = _labels(frame.index)[first:]
    _check_spacing(frame.index[first:], np.diff(grid), file)
    if len(dates) >= len(grid):
        raise SigsymError(
            f"The option has expired: it began on {dates[0]} and ran for {len(grid) - 1} steps, "
            f"to {dates[len(grid) - 1]}. If it began later, give that day with --start."
        )
    path = Paths(prices[None, first:], grid[: len(dates)])
    path = _with_observed(path, hedge.problem.observed, file)
    if adapts(hedge):
        path = path.replace(volatility=_volatility(hedge, frame, first, grid, file))
    return Life(path, grid, [str(name) for name in frame], dates, prices[first], prices[-1])


def _grid(hedge: Hedge) -> Floats:
    if hedge.times is None or len(hedge.times) < 2:
        raise SigsymError("This hedge's maturity is a symbol. Derive it with numbers, and save it.")
    if hedge.envelope is not None or len(hedge.times) > 2:
        return hedge.times
    # The limit has no grid, so the hedge trades daily after what was observed.
    past = np.zeros(1) if hedge.problem.observed is None else hedge.problem.observed.times
    days = float(hedge.times[-1] - past[-1]) * TRADING_DAYS
    limits.check("steps", days, "The hedge's daily grid")
    return np.append(past[:-1], np.linspace(past[-1], hedge.times[-1], max(round(days), 1) + 1))


def _labels(index: pd.Index) -> list[str]:
    if not isinstance(index, pd.DatetimeIndex):
        return [f"row {k + 1}" for k in range(len(index))]
    return list(
        index.strftime("%Y-%m-%d %H:%M" if index.normalize().has_duplicates else "%Y-%m-%d")
    )


def _first_row(index: pd.Index, start: datetime.date | None, file: Path) -> int:
    if start is None:
        return 0
    if not isinstance(index, pd.DatetimeIndex):
        raise SigsymError(f"{file} has no dates. Drop --start, and begin the file on that day.")
    days = list(index.date)
    if start not in days:
        nearest = min(days, key=lambda day: abs(day - start))
        raise SigsymError(
            f"{file} has no price on {start}. Give --start one of its dates: the nearest is "
            f"{nearest}."
        )
    return days.index(start)


def _check_spacing(index: pd.Index, steps: Floats, file: Path) -> None:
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
            f"The rows of {file} are {gap:.3g} day(s) apart, and the hedge takes "
            f"{MEAN_YEAR / step:.3g} steps a year. Give one row for each step, or fit the "
            "hedge on prices as frequent as these."
        )
    if step > 0.9 and abs(gaps.sum() - due.sum()) > 0.15 * due.sum() + step + LONG_WEEKEND:
        warn(
            f"{count} rows of {file} span {gaps.sum():.0f} days, and as many steps of the hedge "
            f"span {due.sum():.0f}. Each row counts as one step: look for missing or extra rows."
        )


def _with_observed(path: Paths, observed: Paths | None, file: Path) -> Paths:
    """A delayed hedge belongs to one past, which the file must repeat, rounding apart."""
    if observed is None:
        return path
    if (whole := repeating(observed, path)) is None:
        raise SigsymError(
            f"The hedge was fitted after {len(observed.times)} observed prices, and {file} does "
            "not begin with them. Give the prices from the option's first day, or name that day "
            "with --start."
        )
    return whole


def _volatility(
    hedge: Hedge, frame: pd.DataFrame, first: int, grid: Floats, file: Path
) -> Floats | None:
    observed = hedge.problem.observed
    # A delayed hedge was fitted on windows that begin when hedging does.
    last = first + (0 if observed is None else len(observed.times) - 1)
    if last < WARM_UP:
        warn(
            f"This hedge takes its volatility from the prices before it starts. It needs {WARM_UP} "
            f"and {file} has {last}, so it uses the volatility of its fit. Add earlier rows, a "
            "year if you can, and give --start."
        )
        return None
    step = float(grid[last - first + 1] - grid[last - first])
    _check_spacing(frame.index[last - WARM_UP : last + 1], np.full(WARM_UP, step), file)
    prices = frame.to_numpy(dtype=float)[None, : last + 1]
    return trailing_volatility(Paths(prices, np.arange(last + 1) * step))[-1:]
