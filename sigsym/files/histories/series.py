"""From one column of a table to a price for each date."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.files.histories.columns import Column
from sigsym.files.tables import dates, numbers
from sigsym.files.tables.table import Body, Table, at, kind
from sigsym.files.tables.vocabulary import Role, role

_EVENT = re.compile(r"divid|split|capital gain|closed|holiday", re.IGNORECASE)


def read_column(
    column: Column, dayfirst: bool | None, decimal: str | None, notes: list[str]
) -> pd.Series:
    """The prices by time stamp, or by line if there are no dates. Adds what it skips to `notes`."""
    table, j, rows = column.table, column.index, column.table.body
    if column.only:
        rows = [(line, row) for line, row in rows if at(row, column.only[0]) == column.only[1]]
    if column.when is None:
        _refuse_unread_dates(table)
        last = max((line for line, row in rows if kind(at(row, j)) == "number"), default=0)
        kept, stamps = [(line, row) for line, row in rows if line <= last], None
    else:
        kept, stamps = _dated(column, column.when, rows, dayfirst)
    if outside := len(rows) - len(kept) + _titles(table):
        notes.append(f"Skipped {outside:,} title, footer or other line(s) of text.")
    cells = [at(row, j) for _, row in kept]
    others = (at(row, k) for k in table.columns("number") if k != j for _, row in kept[:2000])
    mark = decimal or numbers.decimal_mark(cells, others, table.sheet.decimal)
    prices = [numbers.number(cell, mark) for cell in cells]
    priced = [row for row, price in zip(kept, prices, strict=True) if price is not None]
    _refuse_ragged(table, priced)
    for (line, _), cell, price in zip(kept, cells, prices, strict=True):
        if price is None and not numbers.is_missing(cell) and not _EVENT.search(cell):
            raise SigsymError(
                f"line {line} has {cell[:40]!r}, which is not a price with the decimal mark "
                f"{mark!r}. Correct the row, or choose another --column or --decimal."
            )
    if missing := len(kept) - len(priced):
        first = prices.index(None)
        where = stamps[first].date() if stamps else f"line {kept[first][0]}"
        notes.append(f"Skipped {missing:,} row(s) with no price, such as {where}.")
    index = [line for line, _ in kept] if stamps is None else pd.DatetimeIndex(stamps)
    series = pd.Series(prices, index=index, dtype=float).dropna()
    # Of ticks that share a time stamp, only the file's direction tells which came last.
    times = series.index.to_numpy()
    newest_first = (times[1:] < times[:-1]).sum() > (times[1:] > times[:-1]).sum()
    return series.iloc[:: -1 if newest_first else 1].sort_index(kind="stable")


def _titles(table: Table) -> int:
    return sum(map(any, table.sheet.rows[: table.start])) - len(table.header)


def _dated(
    column: Column, when: int, rows: Body, dayfirst: bool | None
) -> tuple[Body, list[datetime]]:
    table, kept, found = column.table, [], []
    spelled = table.kinds[when] == "date"
    strays = []
    for line, row in rows:
        cell = at(row, when)
        readings = dates.readings(cell) if spelled else {}
        if not readings and (stamp := dates.counted(cell)):
            readings = dict.fromkeys(dates.ORDERS, stamp)
        if readings:
            kept.append((line, row))
            found.append(readings)
        elif row not in table.header:
            strays.append((line, cell, at(row, column.index)))
    for line, cell, price in strays:
        inside = bool(kept) and line < kept[-1][0]
        if numbers.marks(price) and (inside or re.search(r"\d\W+\w+\W+\d|^\d+$", cell)):
            raise SigsymError(f"line {line} has {cell[:40]!r}, which is not a date. Correct it.")
        if inside and len(price) < 30 and role(price) < Role.UNKNOWN:
            raise SigsymError(f"line {line} starts a second table. Keep one table in a file.")
    stamps = dates.settled([at(row, when) for _, row in kept], found, dayfirst)
    beside = when + 1
    if beside < len(table.kinds) and (
        table.kinds[beside] == "clock" or table.role(beside) == Role.DATE
    ):
        times = (_time_of_day(at(row, beside)) for _, row in kept)
        stamps = [stamp + time for stamp, time in zip(stamps, times, strict=True)]
    return kept, stamps


def _time_of_day(cell: str) -> timedelta:
    if re.fullmatch(r"[0-9]{1,6}", cell):
        cell = "{}{}:{}{}:{}{}".format(*cell.zfill(6))
    return dates.clock(cell) or timedelta()


def _refuse_unread_dates(table: Table) -> None:
    """Dates that were not understood must not pass for none: the rows may be newest first."""
    for j in range(len(table.kinds)):
        cells = table.cells(j)[:3]
        steps = all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in cells) and cells[0] in "01"
        numbered = table.kinds[j] == "text" and len(set(cells)) > 1 and re.search(r"\d", cells[0])
        if (table.role(j) == Role.DATE and not steps) or numbered:
            line = table.body[0][0]
            raise SigsymError(
                f"line {line} has {cells[0][:40]!r}, which is not a date. Write it as 2024-01-31."
            )


def _refuse_ragged(table: Table, rows: Body) -> None:
    """A separator inside a number moves every cell after it."""
    width = max(map(len, table.header), default=0)
    if width < 2:
        width = min((len(row) for _, row in rows), default=0)
    for line, row in rows:
        if any(row[width:]):
            raise SigsymError(
                f"line {line} has {len(row)} cells, and the table has {width} columns. "
                "Put quotes around numbers that hold the separator."
            )
