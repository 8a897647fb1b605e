"""What the headers, contract symbols and types of a table of quotes mean."""

import calendar
import datetime
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from sigsym.files.tables.vocabulary import camel_words, words

# A header joins its words. Within a field, the earlier name is preferred.
_FIELDS = {
    "expiry": """expiry expiration expirationdate expirydate expdate exdate expiredate exp expires
        maturitydate maturity verfall verfallstag echeance vencimiento vencimento scadenza""",
    "years": "years maturityyears maturityinyears expiryyears timetomaturity timetoexpiry t tau",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays expirydays",
    "strike": "strike strikes strikeprice exerciseprice k basispreis",
    "type": "type optiontype payoff kind callput putcall cp cpflag right typ tipo",
    "symbol": "contractsymbol optionsymbol contractname contract calls puts symbol",
    "bid": "bid bidprice bestbid geld",
    "ask": "ask askprice offer bestask bestoffer brief",
    "price": "price mid midprice mark premium value settle lastprice last lastsale close preis",
    "barrier": "barrier barrierlevel level",
    "date": "quotedate date asof asofdate valuationdate tradedate datum",
    "traded": "lasttradedate",
    "spot": "spot spotprice underlyingprice underlyinglast stockprice",
}
_NAMES = {
    name: (field, rank)
    for field, names in _FIELDS.items()
    for rank, name in enumerate(names.split())
}
_SIDES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}
_OCC = re.compile(r"([A-Z][A-Z0-9.]{0,6}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})\b")
_LETTERED = re.compile(r"\(([A-Z]+)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)\b")
_MONTHLY = re.compile(r"(\d\d) [A-Z]{3} (\d+(?:\.\d+)?) \([A-Z]+ ?([A-X])[A-Z]\b")


class Heading(NamedTuple):
    field: str
    rank: int
    side: str
    """ "call" or "put" if the name says so, as `Call Bid` does."""


def heading(name: str) -> Heading | None:
    """What a column of this name holds.

    >>> heading("Put Bid")
    Heading(field='bid', rank=0, side='put')
    """
    found = [word for word in camel_words(name) if word not in ("usd", "eur", "gbp")]
    if known := _NAMES.get("".join(found)):
        return Heading(*known, _SIDES.get("".join(found), ""))
    sides = [_SIDES[word] for word in found if word in _SIDES]
    known = _NAMES.get("".join(word for word in found if word not in _SIDES))
    if known and len(sides) == 1:
        return Heading(*known, sides[0])
    return Heading(*_NAMES["price"], sides[0]) if len(found) == len(sides) == 1 else None


class Contract(NamedTuple):
    root: str
    expiry: datetime.date
    side: str
    strike: float


def contract(symbol: str) -> Contract | None:
    """The option that an OCC symbol names, or one of Cboe's older descriptions.

    >>> contract("SPXW260320P06590000")
    Contract(root='SPXW', expiry=datetime.date(2026, 3, 20), side='put', strike=6590.0)
    """
    symbol = symbol[:80].upper()
    with suppress(ValueError):
        if found := _OCC.search(symbol):
            root, year, month, day, side, strike = found.groups()
            expiry = datetime.date(2000 + int(year), int(month), int(day))
            return Contract(root, expiry, _SIDES[side.lower()], int(strike) / 1000)
        if found := _LETTERED.search(symbol):
            root, year, day, letter, strike = found.groups()
        elif found := _MONTHLY.match(symbol):
            (year, strike, letter), root, day = found.groups(), "", ""
        else:
            return None
        # A to L are the months of calls, and M to X those of puts.
        put, index = divmod(ord(letter) - ord("A"), 12)
        third_friday = (
            15 + (calendar.FRIDAY - calendar.weekday(2000 + int(year), index + 1, 15)) % 7
        )
        expiry = datetime.date(2000 + int(year), index + 1, int(day or third_friday))
        return Contract(root, expiry, "put" if put else "call", float(strike))
    return None


@lru_cache(maxsize=256)
def payoff_kind(text: str) -> str | None:
    """The one spelling of a type, or None unless every word of it is understood.

    >>> payoff_kind("C"), payoff_kind("UpAndOut_Call"), payoff_kind("chooser call")
    ('call', 'up-and-out call', None)
    """
    found = set(camel_words(text))
    if not found & {*_SIDES, "swap", "forward"}:
        found = set(words(text))
    found -= {"european", "vanilla", "option", "and", "knock", "barrier", "arithmetic"}
    sides = {_SIDES[word] for word in found if word in _SIDES}
    rest = " ".join(sorted(found - set(_SIDES)))
    if not sides:
        swaps = ("swap variance", "swap var", "varianceswap", "varswap", "variance")
        return "variance swap" if rest in swaps else "forward" if rest == "forward" else None
    style = {
        "": "",
        "american": "american",
        "digital": "digital",
        "binary": "digital",
        "asian": "asian",
        "asian geometric": "geometric",
        "lookback": "lookback",
        "out up": "up-and-out",
        "in up": "up-and-in",
        "down out": "down-and-out",
        "down in": "down-and-in",
    }.get(rest)
    return None if style is None or len(sides) > 1 else f"{style} {sides.pop()}".strip()
