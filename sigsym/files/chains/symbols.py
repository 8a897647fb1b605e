"""The contracts that symbols name."""

import calendar
import datetime
import re
from contextlib import suppress
from typing import NamedTuple

from sigsym.files.tables.vocabulary import words

_MONTHS = words("jan feb mar apr may jun jul aug sep oct nov dec")
_INDICES = words("""SPX SPXW SPXQ SPXPM XSP NANOS NDX NDXP NQX XND MNX RUT RUTW MRUT RUI VIX VIXW
    DJX XEO MXEA MXEF SPESG XAU SOX HGX OSX UTY BKX CBTX MBTX""")
"""The European options of American exchanges."""
_PARTS = {
    "root": r"(?P<root>\d?[A-Z][A-Z0-9.]{0,9}?)",
    "pair": r"(?P<root>[A-Z][A-Z0-9]{1,9})(?:[-_]USD[TC]?(?:_UM)?)?",
    "ymd": r"(?:20)?(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "mdy": r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?:20)?(?P<year>\d\d)",
    "spelt": r"(?P<day>\d\d?) ?(?P<month>[A-Z]{3}) ?(?P<year>\d\d)",
    "side": r"(?P<side>[CP])(?:ALL|UT|E)?",
    "strike": r"(?P<strike>\d+(?:[.D]\d+)?)",
}
_FORMS = [
    (re.compile(form.format(**_PARTS)), style)
    for form, style in (
        (r"{root} *{ymd}{side}{strike}\b", "listed"),  # SPY250620C00600000, .SPY250620C600
        (r"{pair}-{spelt}-{strike}-{side}\b", "european"),  # BTC-20JUN25-90000-C
        (r"{pair}-{ymd}-{strike}-{side}\b", "european"),  # BTC-USD-250620-90000-C
        (r"{root} US {mdy} {side}{strike}\b", "listed"),  # SPY US 06/20/25 C600 Equity
        (r"{root}(?: [A-Z]{{2}})? {mdy} {side}{strike}\b", ""),
        (r"{root} {mdy} {strike} ?{side}\b", "listed"),  # SPY 06/20/2025 600.00 C
        (r"{root}\|{ymd}\|{strike}W?{side}\b", "listed"),  # SPY|20250620|600.00C
        (r"{root} {spelt} {strike} {side}\b", ""),  # SPY 20JUN25 600 C
        (r"{root}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){side}{strike}\b", "listed"),
    )
]
_LETTERED = re.compile(r"\(([A-Z]+)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)\b")
_MONTHLY = re.compile(r"(\d\d) [A-Z]{3} (\d+(?:\.\d+)?) \([A-Z]+ ?([A-X])[A-Z]\b")


class Contract(NamedTuple):
    root: str
    expiry: datetime.date
    side: str
    strike: float
    style: str = ""
    """ "european", or "listed" for a stock or fund on an American exchange, where that shows."""


def contract(symbol: str) -> Contract | None:
    """The option that a symbol names: the OCC's, a coin exchange's or a broker's.

    >>> contract("SPXW260320P06590000")[:4]
    ('SPXW', datetime.date(2026, 3, 20), 'put', 6590.0)
    >>> contract("BTC-2JUN25-35000-C")[:4]
    ('BTC', datetime.date(2025, 6, 2), 'call', 35000.0)
    """
    if len(symbol := symbol[:80].upper()) < 9:
        return None
    with suppress(ValueError):
        for form, style in _FORMS:
            if found := form.search(symbol):
                root, month, digits = found["root"], found["month"], found["strike"]
                number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
                expiry = datetime.date(2000 + int(found["year"]), number, int(found["day"]))
                padded = style == "listed" and len(digits) == 8 and digits.isdigit()
                strike = float(digits.replace("D", ".")) / (1000 if padded else 1)
                side = "call" if found["side"] == "C" else "put"
                return Contract(root, expiry, side, strike, known_style(root) or style)
        return _described(symbol)
    return None


def known_style(root: str) -> str:
    return "european" if root.lstrip("^$._").lower() in _INDICES else ""


def _described(symbol: str) -> Contract | None:
    """One of Cboe's older descriptions."""
    if found := _LETTERED.search(symbol):
        root, year, day, letter, strike = found.groups()
    elif found := _MONTHLY.match(symbol):
        (year, strike, letter), root, day = found.groups(), "", ""
    else:
        return None
    # A to L are the months of calls, and M to X those of puts.
    put, index = divmod(ord(letter) - ord("A"), 12)
    third_friday = 15 + (calendar.FRIDAY - calendar.weekday(2000 + int(year), index + 1, 15)) % 7
    expiry = datetime.date(2000 + int(year), index + 1, int(day or third_friday))
    return Contract(root, expiry, "put" if put else "call", float(strike), known_style(root))
