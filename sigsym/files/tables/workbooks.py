"""The values in the visible sheets of a workbook."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from functools import reduce

from sigsym import limits
from sigsym.errors import SigsymError
from sigsym.files.tables.archives import ZIP, Budget, members

WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>(?!</)"""
    rb".*?(?:</(?:\w+:)?c>|\Z)",
    re.DOTALL,
)
_ODS_SHEET = re.compile(rb"<table:table\s.*?(?:</table:table>|\Z)", re.DOTALL)
_ODS_TAG = re.compile(rb"<table:(table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*?)/?>")
_ODS_REPEAT = re.compile(rb"""-repeated=["'](\d{1,18})""")
_FAR_ROWS, _FAR_COLUMNS, _STRAYS = 1000, 50, 5
_CELL_BYTES = 32


def workbook_rows(data: bytes, budget: Budget) -> list[tuple[str, int, Sequence[Sequence[object]]]]:
    """Each visible sheet's title, the number of blank rows at its top, and the rows below."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(ZIP):
            data = _tidied(data, budget)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = (
            book.get_sheet_by_name(about.name)
            for about in book.sheets_metadata
            if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet
        )
        found: list[tuple[str, int, Sequence[Sequence[object]]]] = []
        for sheet in sheets:
            _check_area(sheet.height * sheet.width, budget.name)
            found.append((sheet.name, sheet.start[0] if sheet.start else 0, sheet.to_python()))
    except (SigsymError, KeyboardInterrupt):
        raise
    except BaseException:  # A panic in calamine's Rust is not an Exception.
        raise SigsymError(
            f"{budget.name} is a damaged or locked workbook. Save it again, or as CSV."
        ) from None
    return found


def _tidied(data: bytes, budget: Budget) -> bytes:
    """The workbook without stray cells: calamine fills the rectangle around a sheet's cells."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for part, content in members(data, budget).items():
            if part == "content.xml":
                content = _ODS_SHEET.sub(lambda sheet: _tidy_ods(sheet[0], budget.name), content)
            elif part.lower().endswith(".xml") and b"sheetData" in content:
                content = _tidy_xlsx(content, budget.name)
            archive.writestr(part, content)
    return packed.getvalue()


def _tidy_xlsx(xml: bytes, name: str) -> bytes:
    rows, letters = Counter[int](), Counter[bytes]()
    for cell in _CELL.finditer(xml):
        letters[cell[1]] += 1
        rows[int(cell[2])] += 1
    if not rows:
        return xml
    columns = Counter({_column(each): count for each, count in letters.items()})
    down, across = _rectangle(rows, columns, name)
    if max(rows) in down and max(columns) in across:
        return xml
    return _CELL.sub(lambda c: c[0] if int(c[2]) in down and _column(c[1]) in across else b"", xml)


def _tidy_ods(xml: bytes, name: str) -> bytes:
    """OpenDocument gives no addresses: rows and cells follow each other, and may repeat."""
    rows, columns, cells = Counter[int](), Counter[int](), list[tuple[int, int, int, int]]()
    i = j = top = 0
    for tag in _ODS_TAG.finditer(xml):
        count = int(found[1]) if (found := _ODS_REPEAT.search(tag[2])) else 1
        if tag[1] == b"table-row":
            top, i, j = i + 1, i + count, 0
            continue
        left, j = j + 1, j + count
        if b"office:value-type" in tag[2]:
            size = (i - top + 1) * count
            rows.update(dict.fromkeys((top, i), size))
            columns.update(dict.fromkeys((left, j), size))
            cells.append((i, j, *tag.span(2)))
    if not cells:
        return xml
    down, across = _rectangle(rows, columns, name)
    tidy = bytearray(xml)
    for i, j, start, end in cells:
        if i not in down or j not in across:
            tidy[start:end] = b" " * (end - start)  # Without its type, a cell's text is not read.
    return bytes(tidy)


def _rectangle(rows: Counter[int], columns: Counter[int], name: str) -> tuple[range, range]:
    down, across = _span(rows, _FAR_ROWS), _span(columns, _FAR_COLUMNS)
    _check_area(len(down) * len(across), name)
    return down, across


def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)


def _span(cells: Counter[int], far: int) -> range:
    """The rows or columns in use, but for a few last cells that lie far beyond all the others."""
    used, beyond = sorted(cells), 0
    last, most = used[-1], min(_STRAYS, cells.total() // 2)
    for k in reversed(range(1, len(used))):
        if (beyond := beyond + cells[used[k]]) > most:
            break
        if used[k] - used[k - 1] > far:
            last = used[k - 1]
    return range(used[0], last + 1)


def _check_area(cells: int, name: str) -> None:
    way_out = "Delete the cells that lie far from the table, or save it as CSV."
    limits.check("file_bytes", cells * _CELL_BYTES, f"A sheet of {name}, unpacked,", way_out)
