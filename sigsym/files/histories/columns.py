"""Which column of a table holds the dates, and which the prices."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sigsym.errors import SigsymError
from sigsym.files.tables import dates, numbers
from sigsym.files.tables.table import Table, at, kind
from sigsym.files.tables.vocabulary import Role, role, words

CHOOSE = "Choose one with --column (column= in Python)."
_AMOUNT = re.compile(r"[vw]ol|%|change|return|divid|split|turnover|umsatz", re.IGNORECASE)
_SIDES = {"buy", "sell", "b", "s", "true", "false"}
"""Who took a trade, in a file of ticks. These are not assets."""


@dataclass(frozen=True)
class Column:
    """A series that the file offers."""

    table: Table
    index: int
    when: int | None
    """The column of its dates."""
    role: Role
    labels: tuple[str, ...]
    """Its field, and then whatever else names it: a ticker, a symbol, a sheet."""
    only: tuple[int, str] | None = None
    """In a long table, the column of symbols and this series' symbol."""


def offered(table: Table) -> list[Column]:
    """Every column of numbers, once for each symbol of a long table."""
    dated = _date_columns(table)
    indices = [
        j
        for j, each in enumerate(table.kinds)
        if j not in dated
        and table.role(j) != Role.DATE
        and (each == "number" or (table.role(j) < Role.UNKNOWN and each != "date"))
        and not _counts_rows(table, j)
    ]
    roles = {j: table.role(j) for j in indices}
    if not table.header and dated and _is_bar(table, indices[:4]):
        roles = dict.fromkeys(indices, Role.OTHER) | {indices[3]: Role.CLOSE}
    columns = []
    for j in indices:
        # Series that stand side by side may each have dates of their own.
        twins = [k for k in dated if k < j and table.labels(k)[:1] == table.labels(dated[0])[:1]]
        when = max(twins) if twins and table.header else next(iter(dated), None)
        columns.append(Column(table, j, when, roles[j], tuple(table.labels(j) or [str(j + 1)])))
    if dated and (found := _symbols(table, dated[0])):
        k, symbols = found
        return [replace(c, labels=(*c.labels, s), only=(k, s)) for s in symbols for c in columns]
    return columns


def _date_columns(table: Table) -> list[int]:
    """The columns of dates, the best first."""
    found = table.columns("date")
    for j in table.columns("number"):
        cells = [cell for cell in table.cells(j)[:200] if kind(cell) == "number"]
        named = table.role(j) == Role.DATE
        first = j == table.columns("number")[0] and table.role(j) == Role.UNKNOWN
        if not named and (found or not first):
            continue
        stamps = [stamp for cell in cells if (stamp := dates.counted(cell))]
        steady = stamps in (sorted(stamps), sorted(stamps, reverse=True))
        whole = [cell.removesuffix(".0") for cell in cells]
        serials = steady and len(table.columns("number")) > 1
        unnamed = all(x.isdigit() and (serials or len(x) >= 8) for x in whole)
        if len(stamps) > 0.9 * len(cells) and (named or unnamed):
            found.append(j)
    return sorted(found, key=lambda j: len(set(table.cells(j)[:5000]) - {""}) < 2)


def _counts_rows(table: Table, index: int) -> bool:
    cells = table.cells(index)[:50]
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    leads = index == 0 and len(table.columns("number")) > 1
    return leads and (cells in counts or (bool(table.header) and not table.labels(0)))


def _is_bar(table: Table, indices: list[int]) -> bool:
    """Whether four unnamed columns are open, high, low and close, or low, high, open and close."""
    cells = [[at(row, j) for j in indices] for _, row in table.body[:500]]
    for mark in ".,":
        rows = [[numbers.number(cell, mark) for cell in row] for row in cells]
        bars = np.array([row for row in rows if len(row) == 4 and all(row)], dtype=float)
        if len(bars) <= len(rows) / 2 or np.abs(bars).max() > 1e100:
            continue
        for high, low in ((1, 2), (1, 0)):
            inside = (bars[:, high] == bars.max(axis=1)) & (bars[:, low] == bars.min(axis=1))
            if inside.mean() > 0.9 and np.median(bars[:, high] / bars[:, low]) < 1.3:
                return True
    return False


def _symbols(table: Table, when: int) -> tuple[int, list[str]] | None:
    """The column that tells the assets of a long table apart, and its symbols."""
    rows = [row for _, row in table.body if any(map(str.isdigit, at(row, when)[:12]))]
    rows = [row for row in rows if sum(map(bool, row)) > 2]
    repeats = len({at(row, when) for row in rows}) < 0.7 * len(rows)
    for j, each in enumerate(table.kinds):
        named = table.role(j) == Role.SYMBOL
        if j != when and (named or (each == "text" and repeats)):
            symbols = Counter(at(row, j) for row in rows if at(row, j))
            if len(symbols) > 1 and (named or not set(map(str.lower, symbols)) <= _SIDES):
                return j, list(symbols)
    return None


def names(columns: list[Column]) -> list[str]:
    """What tells each of some columns from the others."""
    shared = set.intersection(*(set(column.labels) for column in columns))
    return [" ".join(x for x in c.labels if x not in shared) or c.labels[0] for c in columns]


def _listed(columns: list[Column]) -> str:
    shown = [name[:40] for name in dict.fromkeys(names(columns))]
    return ", ".join(shown[:12]) + (f" and {len(shown) - 12} more" if len(shown) > 12 else "")


def choose(columns: list[Column], wanted: str | None) -> Column:
    """The best price among the columns that `wanted` names, or among all."""
    matches = columns if wanted is None else _matching(columns, wanted)
    if not matches:
        raise SigsymError(f"no column of prices is {wanted!r}, only {_listed(columns)}. {CHOOSE}")
    best = min(column.role for column in matches)
    rivals = [column for column in matches if column.role == best]
    if best == Role.PRICE and len(words(rivals[0].labels[0])) > 1:  # "Gold price" and "Silver".
        rivals += [column for column in matches if column.role == Role.UNKNOWN]
    if best == Role.UNKNOWN and wanted is None:  # LOW and OPEN are tickers too.
        rivals = [c for c in matches if c.role == best or not _AMOUNT.search(c.labels[0])]
    if wanted is None:  # Another sheet is another asset, whatever it calls its price.
        sheet = rivals[0].table
        rivals += [c for c in matches if c.table is not sheet and best < c.role <= Role.UNKNOWN]
    if best > Role.UNKNOWN and wanted is None:
        raise SigsymError(f"no column is a closing price, only {_listed(columns)}. {CHOOSE}")
    if len(rivals) > 1 and len(set(names(rivals))) == 1:
        places = ", ".join(str(column.index + 1) for column in rivals[:12])
        raise SigsymError(f"more than one column is {names(rivals)[0]!r}: {places}. {CHOOSE}")
    if len(rivals) > 1:
        raise SigsymError(f"there are several series of prices: {_listed(rivals)}. {CHOOSE}")
    return rivals[0]


def _matching(columns: list[Column], wanted: str) -> list[Column]:
    asked = words(wanted)

    def spells(column: Column) -> bool:
        whole = [word for label in column.labels for word in words(label)]
        return sorted(whole) == sorted(asked) or asked in map(words, column.labels)

    def holds(column: Column) -> bool:
        # "AAPL" may stand for "AAPL.Close", but "Close" not for "Adj Close".
        found = set(words(" ".join(column.labels)))
        fields = role(wanted) in (Role.UNKNOWN, column.role)
        return bool(asked) and set(asked) <= found and fields and column.role != Role.UNKNOWN

    return (
        [column for column in columns if wanted in column.labels]
        or [column for column in columns if asked and spells(column)]
        or [column for column in columns if wanted == str(column.index + 1)]
        or [column for column in columns if holds(column)]
    )
