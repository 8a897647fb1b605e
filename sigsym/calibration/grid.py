"""The dates of an implied market's paths."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from sigsym import limits
from sigsym.calibration.quotes import DAYS_A_YEAR
from sigsym.compiled import Floats

STEPS_A_YEAR = 252


def grid(dates: Sequence[float], today: datetime.date | None = None) -> Floats:
    """With each of the dates on it: a step for each trading day after `today`, or 252 a year."""
    edges = [0.0, *sorted(set(dates))]
    limits.check(
        "steps", edges[-1] * STEPS_A_YEAR, "The prior", "Use shorter maturities, in years."
    )
    counts: list[int] = []
    for date in edges[1:]:  # Counted from the start, so that a weekend is one step like a day.
        if today is None:
            counts.append(max(round(date * STEPS_A_YEAR) - sum(counts), 1))
        else:
            counts.append(len(_trading_days(today, edges[len(counts)], date)))
    pieces = (np.linspace(edges[i], edges[i + 1], n + 1)[1:] for i, n in enumerate(counts))
    return np.concatenate([[0.0], *pieces])


def days_of_grid(dates: Sequence[float], today: datetime.date) -> Any:
    """The day of each of the times of `grid`."""
    edges = [0.0, *sorted(set(dates))]
    later = (_trading_days(today, *edges[i : i + 2]) for i in range(len(edges) - 1))
    return np.concatenate([[np.datetime64(today, "D")], *later])


def _trading_days(today: datetime.date, start: float, end: float) -> Any:
    """The New York Stock Exchange's days between those times, and the last day in any case."""
    import holidays  # It is slow to import.

    first, last = (np.datetime64(today, "D") + round(t * DAYS_A_YEAR) for t in (start, end))
    closed = holidays.financial_holidays(
        "NYSE", years=range(first.item().year, last.item().year + 1)
    )
    days = np.arange(first + 1, last)
    return np.append(days[np.is_busday(days, holidays=list(closed))], last)
