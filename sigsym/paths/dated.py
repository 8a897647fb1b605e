"""Dates: how many a year, the prices that they index, and other series laid beside them."""

from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError, warn

NEAR = 1.6 / 365
"""No date is further than this, in years, from a trading day."""
IMPLIED = "implied_volatility"
MOST_VOLATILITY = 5.0
"""A series that is often above this is in per cent."""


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


def as_frame(history: Any) -> Any:
    """A Series or a DataFrame of prices as a DataFrame, oldest first, with one row a date."""
    try:
        frame = pd.DataFrame(history)
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if frame.empty or any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        raise SigsymError(
            "A history is a Series or DataFrame of prices and nothing else. Put any dates in the "
            "index, and read a file with read_history."
        )
    frame = _in_order(frame, "The history")
    prices = frame.to_numpy(dtype=float, na_value=np.nan)
    if not (good := ((prices > 0) & np.isfinite(prices)).all(axis=1)).all():
        raise SigsymError(
            f"The price at {frame.index[good.argmin()]} is missing or not positive. Drop that row."
        )
    return frame


def tickers_of(history: Any) -> tuple[str, ...]:
    """The names of a DataFrame's columns, if it has several and they are text."""
    names = tuple(getattr(history, "columns", ()))
    is_named = len(names) > 1 and all(isinstance(x, str) and x.isprintable() for x in names)
    return names if is_named else ()


def _in_order(table: Any, name: str) -> Any:
    if table.index.dtype.kind not in "iufM" and not hasattr(table.index, "to_timestamp"):
        table = table.set_axis(_dates(table.index))
    if table.index.hasnans or not table.index.is_unique:
        raise SigsymError(f"{name} repeats a date or lacks one. Keep one row for each date.")
    return table.sort_index()


def days_of(index: Any) -> Any:
    """An index as days in its own time zone, or None if it holds no dates.

    A period counts as its last day, by which its value is known.
    """
    if hasattr(index, "to_timestamp"):
        return index.to_timestamp(how="end").normalize()
    return index.tz_localize(None).normalize() if hasattr(index, "tz_localize") else None


def as_index(times: Any) -> Any:
    """The `times` of some paths as an index of dates, or None if they are not dates."""
    values = np.asarray(times, dtype=object).ravel()
    is_date = values.size and (
        hasattr(values[0], "year") or isinstance(values[0], str | np.datetime64)
    )
    is_date = is_date or getattr(getattr(times, "dtype", None), "kind", "") == "M"
    if not is_date or (isinstance(values[0], str) and "-" not in values[0]):
        return None
    return times if hasattr(times, "day_of_week") else _dates(list(times))


def years_of(index: Any) -> Floats:
    """Each row is one step, as in a history, unless the rows are far from even."""
    stamps = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    days = np.asarray((stamps - stamps[0]).total_seconds()) / 86400
    gaps = np.diff(days)
    usual = float(np.median(gaps)) if len(gaps) else 1.0
    if usual >= 0.9 and (gaps > usual / 5).all() and (gaps <= 1.5 * usual + 6).all():
        return np.arange(len(index)) / dates_per_year(index)
    years: Floats = days / 365.25
    return years


def named(implied_volatility: Any, series: Any) -> dict[str, Any]:
    """All the series by name. An implied volatility is one of them."""
    if series is not None and not hasattr(series, "items"):
        raise SigsymError('series must be a dict of names and series, such as {"rate": rates}.')
    if getattr(series, "ndim", 2) == 1:
        raise SigsymError('series needs a name for each: pass a dict, such as {"rate": rates}.')
    found = {} if series is None else {str(name): x for name, x in series.items()}
    if IMPLIED in found:
        raise SigsymError(f"Pass an implied volatility as {IMPLIED}=, not among the series.")
    return found if implied_volatility is None else {IMPLIED: implied_volatility} | found


def _has_hours(index: Any) -> bool:
    """Midnight is no instant: it names a day."""
    return hasattr(index, "tz_localize") and bool((index != index.normalize()).any())


def warn_of_gaps(days: Any) -> None:
    gaps = np.diff(days.to_numpy()) / np.timedelta64(1, "D")
    if gaps.size and (wide := np.flatnonzero(gaps > 1.5 * np.median(gaps) + 6)).size:
        k = wide[gaps[wide].argmax()]
        warn(
            f"The history has {len(wide):,} gap(s), the widest from {days[k].date()} to "
            f"{days[k + 1].date()}. Each counts as one step, which overstates the volatility. "
            "Fill them, or use the dates on one side."
        )


def _latest(name: str, values: Any, index: Any) -> tuple[Any, Any]:
    """A Series' finite values in order, and the row of the latest by each date of `index`, or −1.

    Without dates, only the same label counts.
    """
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series) or values.dtype.kind not in "iuf":
        raise SigsymError(f"{name} must be a pandas Series of numbers, with dates as its index.")
    values = _in_order(values.astype(float), name)
    values = values[np.isfinite(values)]
    stamps = values.index
    if _has_hours(stamps) and stamps.tz is not None and getattr(index, "tz", None) is not None:
        stamps = stamps.tz_convert(index.tz)
    days, own = days_of(index), days_of(stamps)
    if (days is None) != (own is None) or values.empty:
        raise SigsymError(f"{name} cannot be aligned with the prices. Give both values and dates.")
    if days is None:
        return values, stamps.get_indexer(index)
    if _has_hours(stamps) and _has_hours(index):
        own, days = stamps.tz_localize(None), index.tz_localize(None)
    return values.set_axis(stamps), own.searchsorted(days, side="right") - 1


def quoted(instruments: Any, index: Any) -> Floats:
    """A Series' or DataFrame's values on the very dates of `index`, or NaN: (dates, columns)."""
    frame, days = pd.DataFrame(instruments), days_of(index)
    found = np.empty((len(index), frame.shape[1]))
    for column, (label, series) in enumerate(frame.items()):
        values, rows = _latest(f"The instrument {label!r}", series, index)
        is_fresh = (rows >= 0) & (np.diff(rows, prepend=-1) != 0)
        if days is not None:
            is_fresh &= days_of(values.index)[rows] == days
        found[:, column] = np.where(is_fresh, values.to_numpy()[rows], np.nan)
    return found


def aligned(name: str, values: Any, index: Any, first: int = 0) -> Floats:
    """For each date of `index`, the series' latest value by then: NaN if that is none, or too old.

    Gaps are reported from the row `first` on.
    """
    values, latest = _latest(name, values, index)
    days, own = days_of(index), days_of(values.index)
    is_known = latest >= 0
    lacking = ~is_known
    if days is not None:
        age, spacing = np.asarray((days - own[latest]).days), np.diff(own.to_numpy())
        usual = max(float(np.median(spacing / np.timedelta64(1, "D"))) if len(spacing) else 1, 1)
        is_known &= age <= 1.5 * usual + 6
        lacking = ~is_known | (age > (0 if usual < 2 else 1.15 * usual))
    found: Floats = np.where(is_known, values.to_numpy()[latest], np.nan)
    if (gaps := np.flatnonzero(lacking[first:]) + first).size:
        unknown = int(np.isnan(found[gaps]).sum())
        label = index[gaps[0]] if days is None else days[gaps[0]].date()
        warn(
            f"{name} lacks {len(gaps):,} of the prices' dates, the first being {label}."
            + f" On {len(gaps) - unknown:,}, its last value stands in." * (len(gaps) > unknown)
            + f" On {unknown:,} it has no recent value, so they cannot be used." * (unknown > 0)
        )
    return found


def check_implied(values: Floats) -> None:
    known = values[~np.isnan(values)]
    if known.size and known.min() <= 0:
        raise SigsymError(f"{IMPLIED} must be above 0, not {known.min():g}. Drop that value.")
    if known.size and (high := np.quantile(known, 0.95)) > MOST_VOLATILITY:
        raise SigsymError(
            f"{IMPLIED} is often {high:.3g}, which looks like per cent. Divide it by 100."
        )
