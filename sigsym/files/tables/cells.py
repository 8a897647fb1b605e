"""From a file or a DataFrame to rows of cells."""

import codecs
import csv
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import TYPE_CHECKING, TypeAlias, cast

from sigsym.errors import SigsymError
from sigsym.files.disk import read_bytes
from sigsym.files.tables.archives import Budget, unpacked
from sigsym.files.tables.frames import PARQUET, frame_rows, is_frame, parquet_frame
from sigsym.files.tables.vocabulary import known_words
from sigsym.files.tables.workbooks import WORKBOOKS, workbook_rows

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series"

_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)")
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "mac_roman")


class Stored(str):
    """A number that its source stores as a number, so that its decimal mark is not in doubt."""


@dataclass(frozen=True)
class Sheet:
    name: str
    """A sheet's title, or a file's name among several in an archive. Otherwise empty."""
    rows: list[list[str]]
    """From the first line or row on, blank ones too, so that errors can number them."""
    decimal: str | None = None
    """The decimal mark that the format implies, for numbers that do not show theirs."""


def plain(text: object) -> str:
    r"""Text without terminal escapes, control characters or surplus spaces.

    >>> plain("\x1b[31mAdj\tClose ")
    'Adj Close'
    """
    if not isinstance(text, str) and is_frame(text):
        return source_name(text)
    words = " ".join(_ESCAPES.sub("", str(text)).split())
    return words if words.isprintable() else "".join(filter(str.isprintable, words)).strip()


def source_name(source: object) -> str:
    """What a message calls a file or a DataFrame."""
    return f"The {type(source).__name__}" if is_frame(source) else plain(source)


def read_sheets(source: Source) -> list[Sheet]:
    """The tables in text, a workbook, Parquet, an archive of these, or a DataFrame or Series.

    The content decides which it is. Every cell is plain text.
    """
    if is_frame(source):
        return [_sheet("", 0, frame_rows(source))]
    name = source_name(source)
    budget, sheets = Budget(name), list[Sheet]()
    refusal = f"{name} is empty, so it holds no prices. Export it again."
    for title, data in unpacked(read_bytes(cast(str, source), name), budget):
        if data.startswith(WORKBOOKS):
            found = workbook_rows(data, budget)
            sheets += [_sheet(f"{title} {tab}", blank, rows) for tab, blank, rows in found]
        elif data.startswith(PARQUET) and b"\0" in data:
            sheets.append(_sheet(title, 0, frame_rows(parquet_frame(data, budget))))
        elif (text := _text(data)) is None:
            refusal = f"{name} is not text, a workbook or Parquet. Unpack it, or save it as CSV."
        elif text.strip():
            sheets.append(_parsed(plain(title), text, name))
    if not sheets:
        raise SigsymError(refusal)
    return sheets


def _text(data: bytes) -> str | None:
    text = _decoded(data).replace("\ufeff", "").rstrip("\x1a\0")
    binary = "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:4000])) > 20
    return None if binary else text


def _parsed(title: str, text: str, name: str) -> Sheet:
    lines = re.split(r"\r*\n|\r", text)
    separator = _separator(lines)
    try:
        rows = [[plain(cell) for cell in row] for row in _split(lines, separator)]
    except csv.Error as error:
        raise SigsymError(f"{name} is not a table ({error}). Save it as CSV.") from None
    # A locale that groups digits with points has a decimal comma, which would need quotes here.
    quoted = re.search(r'"[^",\n]{0,4}\d[\d.,]*"', text)
    return Sheet(title, rows, "." if separator == "," and not quoted else None)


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


def _sheet(title: str, blank: int, rows: Sequence[Sequence[object]]) -> Sheet:
    above: list[list[str]] = [[]] * blank
    return Sheet(plain(title), above + [[_cell(value) for value in row] for row in rows])


def _cell(value: object) -> str:
    if isinstance(value, str | bool):
        return plain(value)
    if isinstance(value, Integral):
        return Stored(value)
    if isinstance(value, Real | Decimal):
        return Stored(repr(float(value)).removesuffix(".0"))
    return "" if value is None else plain(value)
