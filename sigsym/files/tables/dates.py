"""Columns of dates, in any usual spelling."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise

from sigsym.errors import SigsymError
from sigsym.files.tables.vocabulary import folded

_NAMES = (
    "january januar janvier enero janeiro gennaio januari styczeń stycznia ocak jänner января",
    "february februar février febrero fevereiro febbraio februari luty lutego şubat февраля",
    "march märz mrz mars marzo março maart mrt marzec marca mart marts марта",
    "april avril abril aprile kwiecień kwietnia nisan апреля",
    "may mai mayo maio maggio mei maj maja mayıs мая май",
    "june juni juin junio junho giugno czerwiec czerwca haziran июня июнь",
    "july juli juillet julio julho luglio lipiec lipca temmuz июля июль",
    "august août agosto augustus augusti sierpień sierpnia ağustos августа",
    "september septembre septiembre setembro settembre wrzesień września eylül сентября",
    "october oktober octobre octubre outubro ottobre październik października ekim октября",
    "november novembre noviembre novembro listopad listopada kasım ноября",
    "december dezember décembre diciembre dezembro dicembre grudzień grudnia aralık декабря",
)
_STEMS = {
    (name[:length], month)
    for month, names in enumerate(_NAMES, 1)
    for name in folded(names).split()
    for length in range(3, len(name) + 1)
}
_MONTHS = {stem: month for stem, month in _STEMS if stem != "jui"}
_FILLER = re.compile(
    r"de|del|of|st|nd|rd|th|er|r|г|[年月日년월일]|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr"
    r"|dienstag|mittwoch|donnerstag|[a-z]+di|lunes|martes|miercoles|jueves|viernes"
)
_CLOCK = re.compile(
    r"(?:^|[ t,_]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[-+]\d\d:?(?:\d\d)?)?(?: [a-z]{3,4})?$"
)
ORDERS = ("dmy", "mdy", "ymd")
Readings = dict[str, datetime]


def clock(cell: str) -> timedelta | None:
    """The time of day in a cell that holds nothing else."""
    found = _CLOCK.match(cell.lower()) if len(cell) < 40 else None
    return _time(found) if found else None


def _time(found: re.Match[str]) -> timedelta:
    hours = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    seconds = float((found[3] or "0").replace(",", "."))
    return timedelta(hours=hours, minutes=int(found[2]), seconds=seconds)


def readings(cell: str) -> Readings:
    """The date that a cell spells under each order of day, month and year that fits it.

    A time zone is dropped, so the date is the one that is written.

    >>> sorted(readings("13/01/2024")), readings("2 févr. 2024")["dmy"].month
    (['dmy'], 2)
    """
    if len(cell) > 60:
        return {}
    text, time = folded(cell).lstrip("'"), timedelta()
    if ":" in text and (found := _CLOCK.search(text)):
        text, time = text[: found.start()], _time(found)
        if re.fullmatch(r"\d{8}", text):
            text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    result = {}
    for order, (year, month, day) in _fields(text).items():
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            full = int(year)
            if len(year) == 2:
                full += 2000 if 2000 + full <= date.today().year + 1 else 1900
            with suppress(ValueError):
                if 1700 <= full <= 2200:
                    result[order] = datetime(full, int(month), int(day)) + time
    return result


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day by order."""
    digits = re.findall(r"[0-9]+", text)
    names = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    if names:
        if len(names) > 1 or names[0] not in _MONTHS:
            return {}
        month = str(_MONTHS[names[0]])
        if len(digits) == 1 and len(digits[0]) == 4:
            return dict.fromkeys(ORDERS, (digits[0], month, "1"))
        if len(digits) != 2:
            return {}
        a, b = digits
        if len(a) == 4:
            return dict.fromkeys(ORDERS, (a, month, b))
        return {"dmy": (b, month, a), "mdy": (b, month, a), "ymd": (a, month, b)}
    if re.fullmatch(r"\d{4}[-/]\d\d", text) and len(digits) == 2:
        return dict.fromkeys(ORDERS, (digits[0], digits[1], "1"))
    if len(digits) != 3 or re.search(r"\d,\d|[$€£%:]", text):
        return {}
    a, b, c = digits
    if len(a) == 4:
        return dict.fromkeys(ORDERS, (a, b, c))
    return {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}


def counted(cell: str) -> datetime | None:
    """The date in a bare number: 20240102, an Excel serial, or Unix time in s, ms, µs or ns.

    >>> {str(counted(cell)) for cell in ("20240102", "45293", "1704153600000")}
    {'2024-01-02 00:00:00'}
    """
    if not re.fullmatch(r"-?[0-9]{4,19}([.,][0-9]{1,20})?", cell):
        return None
    value, size = float(cell.replace(",", ".")), len(re.split("[.,]", cell)[0])
    if size in (8, 12, 14) and 1800 <= int(cell[:4]) <= 2100:
        with suppress(ValueError):
            return datetime.strptime(cell[:size].ljust(14, "0"), "%Y%m%d%H%M%S")
    if 3000 <= value < 80000:
        return datetime(1899, 12, 30) + timedelta(seconds=round(value * 86400))
    for unit in (1, 1e3, 1e6, 1e9):
        if 1e8 <= abs(value) / unit < 4e9:
            return datetime(1970, 1, 1) + timedelta(seconds=value / unit)
    return None


def settled(cells: list[str], found: list[Readings], dayfirst: bool | None) -> list[datetime]:
    """One reading of a whole column: the only order that fits, or the only even one."""
    orders = ORDERS if dayfirst is None else ("dmy" if dayfirst else "mdy", "ymd")
    fits: dict[str, list[datetime]] = {}
    for order in orders:
        if all(order in each for each in found):
            dates = [each[order] for each in found]
            if dates not in fits.values():
                fits[order] = dates
    if not fits:
        odd = (next(c for c, r in zip(cells, found, strict=True) if o not in r) for o in orders[:2])
        raise SigsymError(
            f"no one order of day and month fits the dates: see {' and '.join(map(repr, odd))}. "
            "Spell them alike, and check any --day-first or --month-first (dayfirst= in Python)."
        )
    gaps = {
        order: max(((b - a).days for a, b in pairwise(sorted(dates))), default=0)
        for order, dates in fits.items()
    }
    least = max(min(gaps.values()), 1)
    # Twelve days of one month are also one day of twelve months: it takes more to tell.
    enough = len(set(cells)) > 12
    even = [o for o in fits if gaps[o] < 5 * least or (not enough and o != "ymd")]
    if len(even) > 1 and dayfirst is not None:
        return fits[even[0]]
    if len(even) > 1:
        pairs = zip(cells, fits[even[0]], fits[even[1]], strict=True)
        cell, one, other = next(pair for pair in pairs if pair[1] != pair[2])
        raise SigsymError(
            f"{cell!r} may be {one.date()} or {other.date()}, and no other date settles it. "
            "Pass --day-first or --month-first (dayfirst= in Python)."
        )
    return fits[even[0]]


def typed(text: str, dayfirst: bool | None) -> date | None:
    """One date that a user gives. Of bare numbers, only one such as 20240131 is a date."""
    if found := readings(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)):
        return settled([text], [found], dayfirst)[0].date()
    return None
