"""Sample paths cut from one history."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.volatility import DECAY, LEAST_VOLATILITY, LONG_DECAY, smoothed

WARM_UP = 20
"""The number of returns that give the first window its volatility."""


def dates_per_year(index: Any) -> int:
    """252 for trading days, 365 with weekends, 52 for weeks, 12 for months. 252 without dates."""
    if not hasattr(index, "day_of_week") or len(index) < 2:
        return 252
    stamps = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    gap = float(np.median((stamps[1:] - stamps[:-1]).total_seconds())) / 86400
    if gap < 0.9:
        raise SigsymError('The history has several prices a day. Keep one: resample("D").last().')
    if gap > 4:
        return max(1, round(365.25 / gap))
    days = _whole_days(stamps)
    weekdays = stamps.day_of_week if days is None else (stamps[0].day_of_week + days) % 7
    counts = np.bincount(weekdays, minlength=7)
    traded = counts >= counts.max() / 2
    return 365 if traded[4:].all() else 312 if traded.sum() == 6 else 252


def _whole_days(stamps: Any) -> Any:
    """The days since the first stamp, if all are at one hour but for changes of the clocks.

    In UTC, London's midnight falls on the day before for half of the year.
    """
    days = np.asarray((stamps - stamps[0]).total_seconds()) / 86400
    return days.round().astype(int) if np.abs(days - days.round()).max() <= 2 / 24 else None


def _dates(labels: Any) -> Any:
    """ISO text or date objects as one index, whatever mixture of UTC offsets they have."""
    import pandas as pd

    try:
        instants = pd.to_datetime(labels, format="ISO8601", utc=True)
        stamps = [pd.Timestamp(label) for label in labels]
    except (TypeError, ValueError):
        raise SigsymError("The index must hold dates. Convert it with to_datetime.") from None
    if instants.hasnans or not instants.is_unique:
        return instants
    written = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    # One close a day, written now in one zone and now in another, is even only in a single zone.
    if _whole_days(written) is None and _whole_days(instants) is not None:
        return written[0] + (instants - instants[0])
    return written


def one_path(history: Any, rate: float | None = None, dividend: float | None = None) -> Paths:
    """A Series, or a DataFrame with a column an asset, as one long path on an even grid."""
    import pandas as pd

    try:
        frame = pd.DataFrame(history)
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if frame.empty or any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        raise SigsymError(
            "A history is a Series or DataFrame of prices and nothing else. Put any dates in the "
            "index, and read a file with read_history."
        )
    if frame.index.dtype.kind not in "iufM" and not isinstance(frame.index, pd.PeriodIndex):
        frame = frame.set_axis(_dates(frame.index))
    if frame.index.hasnans or not frame.index.is_unique:
        raise SigsymError("The history repeats a date or lacks one. Keep one row for each date.")
    frame = frame.sort_index()
    prices = frame.to_numpy(dtype=float, na_value=np.nan)
    if not (good := ((prices > 0) & np.isfinite(prices)).all(axis=1)).all():
        raise SigsymError(
            f"The price at {frame.index[good.argmin()]} is missing or not positive. Drop that row."
        )
    return Paths(prices[None], np.arange(len(frame)) / dates_per_year(frame.index), rate, dividend)


def trailing_volatility(history: Paths) -> Floats:
    """The running and the long-run volatility along one long path: (dates, assets, 2).

    From date `WARM_UP` on, it is known from the past alone.
    """
    rates = np.diff(np.log(history.by_asset[:, 0])) ** 2 / np.diff(history.times)
    first = rates[:, :WARM_UP].mean(axis=1)
    variances = [smoothed(rates, history.times, first, rate) for rate in (DECAY, LONG_DECAY)]
    return np.maximum(np.sqrt(variances), LEAST_VOLATILITY).T


def windows(history: Paths, steps: int) -> Paths:
    """Every run of `steps` steps in one long path on an even grid, after the warm-up."""
    dates, steps = len(history.times), checks.whole("days", steps, least=1)
    if dates <= WARM_UP + steps:
        raise SigsymError(
            f"The history is too short: it has {dates} dates, and one window of {steps} steps "
            f"needs {WARM_UP + steps + 1}. Use a longer history or fewer days."
        )
    cut = sliding_window_view(history.by_asset[:, 0, WARM_UP:], steps + 1, axis=1)
    return history.replace(
        prices=np.ascontiguousarray(np.moveaxis(cut / cut[:, :, :1], 0, 2)),
        times=history.times[: steps + 1],
        spots=None if history.spots is None else history.spots * cut[:, :, 0].T,
        volatility=trailing_volatility(history)[WARM_UP : dates - steps],
        overlap=steps,
    )


def split(paths: Paths, test: float = 0.3) -> tuple[Paths, Paths]:
    """Earlier windows to fit on, and the last share `test` to judge on.

    A window's length lies between the last date of the one and the first date of the other.
    """
    test = checks.number("test", test, above=0, below=1)
    first_test = round(len(paths) * (1 - test))
    last_fit = first_test - 2 * paths.overlap
    if last_fit < 1 or first_test >= len(paths):
        raise SigsymError(
            f"The history is too short: its {len(paths)} windows cannot be split into earlier "
            "and later ones with a gap between. Use a longer history or fewer days."
        )
    return paths[:last_fit], paths[first_test:]
