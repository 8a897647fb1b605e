"""Columns of numbers, with any decimal mark, thousands mark and currency sign."""

import math
import re
import unicodedata
from collections.abc import Iterable

from sigsym.errors import SigsymError
from sigsym.files.tables.cells import Stored

_MISSING = re.compile(
    r"[-–—.?*]*|#.*|null|none|nil|na[nt]?|<na>|n[/.]\s?[adv]\.?|nd|k\.a\.|missing|no data",
    re.IGNORECASE,
)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₿¢฿₪₫]|[A-Z]{3}T?|GBp|zł|kr\.?|Kč|Ft|Fr\.|Rs\.?|Rp|円|元)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+(]?) ?(?:{_CURRENCY} |[A-Z]{{0,2}}[$€£¥₹₩₽₺₿]|USD|EUR|GBP|CHF)? ?"
    r"(?P<inner>[-(]?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d{1,3})?"
    rf" ?(?P<unit>[%kKMB]?) ?{_CURRENCY}?(?P<after>[-)]?)"
)
_SPELLING = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d\d)*(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or marks a missing value, as `.`, `null` and `#N/A` do."""
    return _MISSING.fullmatch(cell) is not None


def _parts(cell: str) -> re.Match[str] | None:
    if len(cell) > 60:
        return None
    cell = unicodedata.normalize("NFKC", cell) if "．" in cell else cell
    return _NUMBER.fullmatch(cell.replace("−", "-").replace("’", "'").lstrip("'"))


def marks(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number: none, one or both.

    >>> marks("$1,020.62"), marks("100.923"), marks("Close")
    (['.'], ['.', ','], [])
    """
    parts = _parts(cell)
    return [mark for mark in ".," if parts and _SPELLING[mark].fullmatch(parts["digits"])]


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell, or None. A percentage or a rounded `1.2M` has none.

    >>> number("1.020,62 €", ",")
    1020.62
    """
    decimal = "." if isinstance(cell, Stored) else decimal
    parts = _parts(cell)
    if not parts or parts["unit"] or not _SPELLING[decimal].fullmatch(parts["digits"]):
        return None
    digits = re.sub(rf"[^\d{decimal}]", "", parts["digits"]).replace(",", ".")
    value = float(digits + (parts["power"] or ""))
    negative = parts["sign"] in ("-", "(") or parts["inner"] or parts["after"]
    return (-value if negative else value) if math.isfinite(value) else None


def decimal_mark(cells: list[str], others: Iterable[str], implied: str | None = None) -> str:
    """The decimal mark of a column: as its own cells show it, or else the other columns."""
    cells = [cell for cell in cells if not isinstance(cell, Stored)]
    doubtful = [cell for cell in cells if re.search(r"\d[.,]\d", cell)]
    if not doubtful:
        return "." if not any("," in cell for cell in cells) else ","
    for cell in doubtful:
        if len(shown := marks(cell)) == 1:
            return shown[0]
    if not (doubtful := list(filter(marks, doubtful))):
        return implied or "."
    rest = [cell for cell in others if not isinstance(cell, Stored)]
    if len(seen := {shown[0] for cell in rest if len(shown := marks(cell)) == 1}) == 1:
        return seen.pop()
    used, unused = ".," if "." in doubtful[0] else ",."
    whole = [cell for cell in cells if re.fullmatch(r"[5-9]\d\d", cell)]
    if whole and any(re.match(r"1[.,]", cell) for cell in doubtful):
        return unused  # 999 beside 1.001.
    if any(re.fullmatch(r"[1-9]\d{3,6}", cell) for cell in rest):
        return used  # This file does not group its thousands.
    if implied:
        return implied
    raise SigsymError(
        f"{doubtful[0]!r} may hold a decimal mark or a thousands mark. Name the decimal mark with "
        "--decimal . or --decimal , (decimal= in Python)."
    )
