"""Gaussian elimination in any field.

Whether an entry is zero is decided once, in numbers. The exact fields then follow those pivots.
"""

from collections.abc import Callable, Iterable

from sigsym.algebra.fields.balls import Balls
from sigsym.algebra.fields.field import Element, Field

Pivots = list[tuple[int, int]]
"""Pairs of a row and a column, by rising column."""
Rows = list[list[Element]]


def find_pivots(rows: Rows, field: Balls, height: int, width: int) -> Pivots:
    """Eliminate in place, with pivots among the first `height` rows and `width` columns."""
    pivots, unused = [], list(range(len(rows)))
    for column in range(width):
        candidates = sorted((i for i in unused if i < height), key=lambda i: i != column)
        if (
            row := next((i for i in candidates if field.is_nonzero(rows[i][column])), None)
        ) is None:
            continue
        unused.remove(row)
        _clear(rows, field, row, column, unused)
        pivots.append((row, column))
    return pivots


def eliminate(
    rows: Rows, field: Field, pivots: Pivots, before: Callable[[int, Rows], None] | None = None
) -> None:
    """The same, by known pivots. `before` sees each step's number and what is left to do."""
    unused = list(range(len(rows)))
    for step, (row, column) in enumerate(pivots):
        if before is not None:
            before(step, [rows[i][column:] for i in unused])
        unused.remove(row)
        _clear(rows, field, row, column, unused)


def substitute_back(rows: Rows, pivots: Pivots, column: int) -> list[Element]:
    """After elimination, that column of the reduced echelon form: one entry for each pivot."""
    found: dict[int, Element] = {}
    for row, own in reversed(pivots):
        value = rows[row][column]
        for later, x in found.items():
            value = value - rows[row][later] * x
        found[own] = value
    return [found[own] for _, own in pivots]


def _clear(rows: Rows, field: Field, row: int, column: int, others: Iterable[int]) -> None:
    inverse, zero = rows[row][column] ** -1, field.rational(0)
    tail = [x * inverse for x in rows[row][column + 1 :]]
    rows[row] = [*[zero] * column, field.rational(1), *tail]
    live = [(j, x) for j, x in enumerate(tail, start=column + 1) if not field.is_zero(x)]
    for i in others:
        factor, rows[i][column] = rows[i][column], zero
        if not field.is_zero(factor):
            for j, x in live:
                rows[i][j] = rows[i][j] - factor * x
