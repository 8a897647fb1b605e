"""A history of closing prices, from a plain CSV file."""

import csv
import datetime
import math
import os

import pandas as pd

from sigsym.errors import SigsymError

_CLOSES = ("adj close", "adjusted close", "close")


def read_history(path: str | os.PathLike[str], column: str | None = None) -> pd.Series:
    """The prices in a comma-separated UTF-8 file, indexed by date, oldest first.

    The header names a `Date` column, written as 2024-01-31, and the prices: `column` if it is
    given, else `Adj Close`, else `Close`. Case does not matter. A repeated date is refused, and
    so is a price that is missing or not positive.
    """
    header, *rows = _rows(path)
    names = header[1]
    when = _find(path, names, ("date",), "Name the column of dates Date.")
    wanted = _CLOSES if column is None else (column,)
    close = _find(path, names, wanted, "Choose the prices with --column (column= in Python).")
    prices: dict[datetime.date, float] = {}
    for line, cells in rows:
        place = f"{path}, line {line}"
        if len(cells) != len(names):
            raise SigsymError(f"{place} has {len(cells)} cells, and the header has {len(names)}.")
        date = _date(place, cells[when])
        if date in prices:
            raise SigsymError(f"{place} repeats the date {date}. Keep one row for each date.")
        prices[date] = _price(place, cells[close])
    dates = pd.DatetimeIndex(list(prices), name="date")
    return pd.Series(list(prices.values()), index=dates, name=names[close]).sort_index()


def _rows(path: str | os.PathLike[str]) -> list[tuple[int, list[str]]]:
    """The line number and the cells of each row that is not blank."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, strict=True)
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    except OSError as error:
        raise SigsymError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise SigsymError(f"{path} is not a UTF-8 CSV file. Save it as one.") from None
    if len(rows) < 2:
        raise SigsymError(f"{path} holds no prices. It needs a header, then a row for each date.")
    return rows


def _find(path: object, names: list[str], wanted: tuple[str, ...], way_out: str) -> int:
    """The position of the first wanted column that the file has."""
    keys = [_key(name) for name in names]
    for name in wanted:
        if keys.count(_key(name)) > 1:
            raise SigsymError(f"{path} has more than one {name!r} column. Keep one.")
        if _key(name) in keys:
            return keys.index(_key(name))
    listed = ", ".join(map(repr, names))
    raise SigsymError(f"{path} has no {wanted[-1]!r} column, only {listed}. {way_out}")


def _key(name: str) -> str:
    return str(name).casefold().replace("_", " ")


def _date(place: str, text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise SigsymError(f"{place}: {text!r} is not a date written as 2024-01-31.") from None


def _price(place: str, text: str) -> float:
    try:
        price = float(text)
    except ValueError:
        price = math.nan
    if not 0 < price < math.inf:
        raise SigsymError(f"{place}: {text!r} is not a positive price. Correct or remove the row.")
    return price
