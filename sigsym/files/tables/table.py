"""The table in a sheet: where its rows start, what its columns hold and what they are called."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from sigsym.files.tables import dates, numbers
from sigsym.files.tables.cells import Sheet
from sigsym.files.tables.vocabulary import Role, role

_SAMPLE = 100
Body = list[tuple[int, list[str]]]
"""The line number and the cells of each of some rows."""


def kind(cell: str) -> str:
    """One of "date", "clock", "number" and "text", or "" for a missing value."""
    if numbers.is_missing(cell):
        return ""
    if dates.readings(cell):
        return "date"
    if dates.clock(cell) is not None:
        return "clock"
    return "number" if numbers.marks(cell) else "text"


def at(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    kinds: list[str]
    """What most cells of each column are."""
    header: list[list[str]]
    """The rows that name the columns, the lowest first."""
    start: int
    """The index of the first row of data."""

    @cached_property
    def body(self) -> Body:
        """The rows from the start on that are not blank."""
        rows = enumerate(self.sheet.rows[self.start :], self.start + 1)
        return [(line, row) for line, row in rows if any(row)]

    def columns(self, wanted: str) -> list[int]:
        return [j for j, each in enumerate(self.kinds) if each == wanted]

    def cells(self, index: int) -> list[str]:
        return [at(row, index) for _, row in self.body]

    def labels(self, index: int) -> list[str]:
        """The header cells above a column, the most telling first."""
        labels = [at(row, index) for row in self.header if at(row, index)]
        return sorted(labels, key=lambda label: (role(label) == Role.UNKNOWN, -role(label)))

    def role(self, index: int) -> Role:
        return next(map(role, self.labels(index)), Role.UNKNOWN)


def find_table(sheet: Sheet) -> Table | None:
    """The rows that look like most rows, and the header above them. None if there is no number."""
    filled = [row for row in sheet.rows if any(row)]
    sample = ([kind(cell) for cell in row] for row in filled[:: len(filled) // _SAMPLE + 1])
    shapes = [shape for shape in sample if "number" in shape]
    if not shapes:
        return None
    # Lines such as "Rows: 40" must not outvote a short table.
    shapes = [shape for shape in shapes if "date" in shape] or shapes
    votes: list[Counter[str]] = [Counter() for _ in range(max(map(len, shapes)))]
    for shape in reversed(shapes):
        for vote, each in zip(votes, shape, strict=False):
            vote.update([each] if each else [])
    kinds = [max(vote, key=vote.__getitem__, default="") for vote in votes]
    values = [j for j, each in enumerate(kinds) if each in ("date", "number")]

    def is_data(row: list[str]) -> bool:
        found = [kind(at(row, j)) for j in values]
        matches = sum(each == kinds[j] for each, j in zip(found, values, strict=True))
        return "number" in found and found[0] != "text" and matches >= min(2, len(values))

    start = next((i for i, row in enumerate(sheet.rows) if is_data(row)), None)
    if start is None:
        return None
    # The first rows may lack a price, or have a damaged date that must not pass for a title.
    key = kinds.index("date") if "date" in kinds else values[0]
    for i in reversed(range(start)):
        cell, rest = at(sheet.rows[i], key), [j for j in values if j != key]
        priced = rest and all(kind(at(sheet.rows[i], j)) == kinds[j] for j in rest)
        dirty = cell and (len(rest) > 1 or any(map(str.isdigit, cell)))
        if kind(cell) == kinds[key] or (priced and dirty and role(cell) == Role.UNKNOWN):
            start = i
        elif any(sheet.rows[i]):
            break
    header: list[list[str]] = []
    for row in reversed(sheet.rows[:start]):
        named = any(at(row, j) for j in values[len(values) > 1 :])
        if len(header) == 3 or (header and not named and any(header[-1][1:])):
            break
        if named or any(role(cell) == Role.DATE for cell in row):
            header.append(row)
    # Above a full row of names, a narrower row is a title.
    full = max((sum(map(bool, row[1:])) for row in header), default=0)
    header = header[:1] + [row for row in header[1:] if 2 * sum(map(bool, row[1:])) > full]
    width = max([len(kinds), *map(len, header)])
    return Table(sheet, kinds + [""] * (width - len(kinds)), header, start)
