"""From the bytes of a text file or a workbook to rows of cells."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from sigsym import limits
from sigsym.errors import SigsymError
from sigsym.files.disk import read_bytes
from sigsym.files.tables.vocabulary import known_words

_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "mac_roman")


class Stored(str):
    """A number that a workbook stores as a number, so that its decimal mark is not in doubt."""


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a text file."""
    rows: list[list[str]]
    decimal: str | None = None
    """The decimal mark that the format implies, for numbers that do not show theirs."""


def plain(text: object) -> str:
    r"""Text without terminal escapes, control characters or surplus spaces.

    >>> plain("\x1b[31mAdj\tClose ")
    'Adj Close'
    """
    words = " ".join(_ESCAPES.sub("", str(text)).split())
    return words if words.isprintable() else "".join(filter(str.isprintable, words)).strip()


def read_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet of a text file. Every cell is plain text."""
    name = plain(path)
    data = read_bytes(path, name)
    if data.startswith(_WORKBOOKS):
        return _workbook(data, name)
    text = _decoded(data).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:4000])) > 20:
        raise SigsymError(f"{name} is not text or a workbook. Unpack it, or save it as CSV.")
    if not text.strip():
        raise SigsymError(f"{name} is empty, so it holds no prices. Export it again.")
    lines = re.split(r"\r*\n|\r", text)
    separator = _separator(lines)
    try:
        rows = [[plain(cell) for cell in row] for row in _split(lines, separator)]
    except csv.Error as error:
        raise SigsymError(f"{name} is not a table ({error}). Save it as CSV.") from None
    # A locale that groups digits with points has a decimal comma, which would need quotes here.
    quoted = re.search(r'"[^",\n]{0,4}\d[\d.,]*"', text)
    return [Sheet("", rows, "." if separator == "," and not quoted else None)]


def _decoded(data: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    head = data[:2000]
    if head.count(0) > len(head) / 3:
        little = head[1::2].count(0) > head[::2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    # A table has too few letters for statistics: take the code page that spells known words.
    page = max(_CODE_PAGES, key=lambda page: known_words(head.decode(page, "replace")))
    return data.decode(page, "replace")


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        return [line.split() for line in lines]
    if not separator:
        return [[line.strip().strip('"')] for line in lines]
    ended = (line + "\n" for line in lines)
    return list(csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=False))


def _separator(lines: list[str]) -> str:
    """The first separator that cuts most lines. A comma comes late: numbers hold commas too."""
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [line[:5000] for line in islice(filter(str.strip, lines), 400)]
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    counts = Counter(mark for line in bare for mark in "\t;|," if mark in line.strip(" "))
    spaced = sum(bool(re.match(r"\s*\d[\d./-]{7,9} +[^\s,]+(,\d+)?( |$)", x)) for x in sample)
    for mark in "\t;|":
        if counts[mark] > len(sample) / 2:
            return mark
    if spaced > len(sample) / 2:
        return " "
    lone = all(re.fullmatch(r"[\d. ]+(,[\d.]+)?", line.strip()) for line in bare[1:])
    if lone and "," not in bare[0] and counts[","]:
        return ""
    return max(",\t;|", key=counts.__getitem__)


def _workbook(data: bytes, name: str) -> list[Sheet]:
    import zipfile

    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            limits.check("file_bytes", size, f"{name}, unpacked,")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {title: book.get_sheet_by_name(title).to_python() for title in book.sheet_names}
    except (SigsymError, KeyboardInterrupt):
        raise
    except BaseException:  # A panic in calamine's Rust is not an Exception.
        raise SigsymError(
            f"{name} is an archive, or a damaged or locked workbook. Unpack it, or save it as CSV."
        ) from None
    return [
        Sheet(plain(title), [[_cell(value) for value in row] for row in rows])
        for title, rows in sheets.items()
    ]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return Stored(int(value) if value.is_integer() else repr(value))
    return plain(value)
