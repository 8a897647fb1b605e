"""A history of closing prices, from a file as its vendor or a spreadsheet saved it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.deferred import pd
from sigsym.errors import SigsymError, warn
from sigsym.files.histories.columns import Column, choose, names, offered
from sigsym.files.histories.series import read_column
from sigsym.files.tables import dates
from sigsym.files.tables.cells import Sheet, Source, read_sheets, source_name
from sigsym.files.tables.table import find_table
from sigsym.files.tables.vocabulary import Role
from sigsym.paths.dated import dates_per_year

_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 15, 20])
_TICKS_APART = 1.1


def read_history(
    path: Source,
    column: str | Sequence[str] | None = None,
    *,
    start: Any = None,
    end: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    splits: bool = True,
) -> Any:
    """The prices in a file or a DataFrame: a pandas Series by date, oldest first.

    The layout is decided from the content, and what the content cannot settle is refused.
    Prices stay in the file's money. `.attrs` holds `dates_per_year`, `notes` on what was used
    and skipped, and the names of the columns that are `adjusted`.
    A file without dates is indexed by row.

    Args:
        path: Text, a workbook or Parquet, also in gzip or zip. Or a DataFrame or a Series.
        column: A header, a ticker, a sheet or a column's number. A list gives a DataFrame of the
            dates that all share. By default it is the adjusted close, or else the close.
        start: The first date to keep, as a date or as 2024-01-31, 2024-01 or 2024.
        end: The last.
        dayfirst: Whether 01/02/2024 is in February.
        decimal: The decimal mark, "." or ",".
        splits: Whether to warn of what looks like an unadjusted split.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"Date": ["31/01/2024", "30/01/2024"], "Close": ["1,010.5", "998.0"]})
    >>> {str(day.date()): price for day, price in read_history(table).items()}
    {'2024-01-30': 998.0, '2024-01-31': 1010.5}
    """
    if decimal is not None:
        checks.one_of("The decimal mark", decimal, (".", ","))
    if dayfirst not in (None, True, False):
        raise SigsymError(f"dayfirst must be True, False or None, not {dayfirst!r}.")
    several = isinstance(column, list | tuple)
    wanted = [c if c is None else str(c) for c in (column if several else [column])]  # type: ignore[union-attr]
    if not wanted:
        raise SigsymError("The list of columns is empty. Name at least one.")
    period = _day(start, dayfirst, last=False), _day(end, dayfirst, last=True)
    sheets, notes, where = read_sheets(path), list[str](), ""
    try:
        columns = _offered(sheets)
        picked = [choose(columns, name) for name in wanted]
        if len(set(map(id, picked))) < len(picked):
            raise SigsymError("one column is chosen twice. Name each once.")
        parts = []
        for each in picked:
            where = f", in {each.table.sheet.name}" * (len(sheets) > 1)
            prices = read_column(each, dayfirst, decimal, notes)
            parts.append(_daily(_within(prices, *period), notes))
        where = ""
        frame = _joined(parts, [_name(each, columns) for each in picked], notes)
    except SigsymError as error:
        raise SigsymError(f"{source_name(path)}{where}: {error}") from None
    dated = isinstance(frame.index, pd.DatetimeIndex)
    for name, prices in frame.items() if splits else ():
        _warn_of_splits(prices, name, notes)
    if dated:
        span = f", {_place(frame.index[0])} to {_place(frame.index[-1])}"
        frame = frame.rename_axis("date")
    else:
        span, frame = "", frame.reset_index(drop=True)
        notes.append("The file has no dates, so its rows are taken as daily, oldest first.")
        warn(notes[-1])
    used = f"Used column{'s' * (len(picked) > 1)} {', '.join(frame)}: {len(frame):,} rows{span}."
    history = frame if several else frame.iloc[:, 0]
    history.attrs = {
        "dates_per_year": dates_per_year(frame.index),
        "notes": [used, *dict.fromkeys(notes)],
        "adjusted": [
            x for x, each in zip(frame, picked, strict=True) if each.role == Role.ADJUSTED
        ],
    }
    return history


def _offered(sheets: list[Sheet]) -> list[Column]:
    columns = [each for sheet in sheets if (table := find_table(sheet)) for each in offered(table)]
    columns = [each for each in columns if each.when is not None] or columns
    if not columns:
        raise SigsymError("there are no prices in it. It needs a row with a price for each date.")
    if len({each.table.sheet.name for each in columns}) > 1:
        return [replace(each, labels=(*each.labels, each.table.sheet.name)) for each in columns]
    return columns


def _name(column: Column, columns: list[Column]) -> str:
    """The field, or where several assets have that field, the asset and the field."""
    peers = [each for each in columns if each.labels[0] == column.labels[0]]
    name = names([column, *peers])[0]
    if len(peers) > 1 and name == column.labels[0]:
        return f"{name} ({column.index + 1})"
    best = min(each.role for each in columns)
    return name if len(peers) == 1 or column.role == best else f"{name} {column.labels[0]}"


def _day(value: Any, dayfirst: bool | None, *, last: bool) -> pd.Timestamp | None:
    if value is None:
        return None
    text = str(value).strip()
    if len(text) == 4 and dates.readings(f"{text}-01-01"):
        text += "-12-31" if last else "-01-01"
    if (given := dates.typed(text, dayfirst)) is None:
        raise SigsymError(f"{value!r} is not a date. Write it as 2024-01-31.")
    day = pd.Timestamp(given)
    whole_month = len(text) == 7 and text[:4].isdigit()
    return day + pd.offsets.MonthEnd(0) if last and whole_month else day


def _within(prices: pd.Series, start: pd.Timestamp | None, end: pd.Timestamp | None) -> pd.Series:
    if prices.empty:
        raise SigsymError("the column holds no prices. Choose another with --column.")
    if start is None and end is None:
        return prices
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise SigsymError("it has no dates, so no period can be chosen. Leave out --from and --to.")
    days = prices.index.normalize()
    kept = prices[(days >= (start or days[0])) & (days <= (end or days[-1]))]
    if kept.empty:
        raise SigsymError(
            f"its prices run from {_place(days[0])} to {_place(days[-1])}, and none is in the "
            "period. Change --from and --to (start= and end= in Python)."
        )
    return kept


def _place(label: Any) -> str:
    return str(label.date()) if isinstance(label, pd.Timestamp) else f"line {label}"


def _daily(prices: pd.Series, notes: list[str]) -> pd.Series:
    """One positive price a date: the last, if the rows are bars or ticks within the day."""
    if len(bad := prices[prices <= 0]):
        raise SigsymError(
            f"the price on {_place(bad.index[0])} is {bad.iloc[0]:g}, which is not positive. "
            "Correct the row, or leave it out with --from or --to."
        )
    if not isinstance(prices.index, pd.DatetimeIndex):
        return prices
    days = prices.index.normalize()
    intraday = prices.index.nunique() >= 1.5 * days.nunique()
    closes = prices.set_axis(days)[~days.duplicated(keep="last")]
    if intraday:
        # Ticks may share a time stamp. Prices that do and lie far apart are of different assets.
        last = prices[prices.index.isin(prices.index[~days.duplicated(keep="last")])]
        at_close, room = last.groupby(last.index.normalize()), _TICKS_APART
        notes.append(f"Took each day's last price from {len(prices):,} rows within the day.")
    else:
        at_close, room = prices.groupby(days), 1
        if copies := len(prices) - len(closes):
            notes.append(f"Skipped {copies:,} row(s) that repeat a date and its price.")
    if len(clashes := closes.index[at_close.max() / room > at_close.min()]):
        raise SigsymError(f"there are two prices on {_place(clashes[0])}. Keep one of the rows.")
    return _without_filled_weekends(closes, notes)


def _without_filled_weekends(prices: pd.Series, notes: list[str]) -> pd.Series:
    """A market is shut on a day of the weekend if its price hardly ever moves on that day."""
    day = prices.index.day_of_week.to_numpy()
    follows = np.diff(prices.index.to_numpy()) <= np.timedelta64(2, "D")
    moved = (np.diff(prices.to_numpy()) != 0) | ~follows

    def share(days: list[int]) -> float:
        these = moved[np.isin(day[1:], days)]
        return float(these.mean()) if these.size else np.nan

    rarely = share([0, 1, 2, 3]) / 5
    weekend = (4, 5) if share([6]) > rarely > share([5]) else (5, 6)  # As in Riyadh.
    shut = [each for each in weekend if share([each]) < rarely]
    filled = np.isin(day, shut) & np.append(True, ~moved)
    if filled.any():
        notes.append(f"Skipped {filled.sum():,} weekend row(s) that only repeat the last close.")
    return prices[~filled]


def _joined(parts: list[pd.Series], labels: list[str], notes: list[str]) -> pd.DataFrame:
    frame = pd.concat(parts, axis=1, keys=labels, sort=True)
    shared = frame.dropna()
    if shared.empty:
        raise SigsymError(f"{' and '.join(labels)} share no date. Choose other columns.")
    if lost := len(frame) - len(shared):
        notes.append(f"Skipped {lost:,} date(s) on which not every column has a price.")
    return shared


def _warn_of_splits(prices: pd.Series, name: str, notes: list[str]) -> None:
    """A split moves the price by nearly a whole factor, and far more than it usually moves.

    A volatility index doubles too. But it moves by per cents every day, and it comes back.
    """
    logs = np.log(prices.to_numpy())
    moves = np.abs(np.diff(logs))
    if not moves.size:
        return
    whole = np.abs(moves[:, None] - _SPLITS).min(axis=1) < 0.08
    three_for_two = np.abs(moves - np.log(1.5)) < 0.025
    odd = (whole | three_for_two | (moves > np.log(3))) & (moves > 10 * np.median(moves))
    if np.median(moves) > 0.02:
        # A price's variance grows in step with the time, and an index's stops growing.
        if len(logs) > 300 and np.var(logs[100:] - logs[:-100]) < 35 * np.mean(moves**2):
            return
        for k in np.flatnonzero(odd):
            odd[k] = ((logs[k + 1 : k + 121] - logs[k]) / (logs[k + 1] - logs[k])).min() > 0.4
    if (jumps := np.flatnonzero(odd)).size:
        k, more = jumps[0], f" ({len(jumps)} such jumps)" * (len(jumps) > 1)
        notes.append(
            f"{name} goes from {prices.iloc[k]:g} to {prices.iloc[k + 1]:g} on "
            f"{_place(prices.index[k + 1])}, which looks like an unadjusted split{more}. "
            "If it is one, use adjusted prices or a period without it."
        )
        warn(notes[-1])
