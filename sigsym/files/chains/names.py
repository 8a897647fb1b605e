"""What the headers and types of a table of quotes mean."""

import re
from functools import lru_cache
from typing import NamedTuple

from sigsym.files.tables.vocabulary import camel_words, words

# A header joins its words. Within a field, the earlier name is preferred.
_FIELDS = {
    "expiry": """expiry expiration expirationdate expirydate expdate exdate expiredate expirdate
        expirydt xprydt exp expires expirationtimestamp expirytimestamp expirytime exptime
        expirationtime expiredt lasttradedateorcontractmonth deliverytime maturitydate maturity
        verfall verfallstag echeance vencimiento vencimento scadenza""",
    "years": """years maturityyears maturityinyears expiryyears timetomaturity timetoexpiry t tau
        yte""",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays expirydays",
    "strike": "strike strikes strikeprice strikepr strkpric exerciseprice k basispreis",
    "type": """optiontype callput putcall putcallind cp cpflag pc optiontyp optntp opttype right
        type contracttype payoff kind typ tipo instrumentclass side""",
    "style": "exercisestyle exercisetype exercise optionstyle style",
    "symbol": """contractsymbol optionsymbol contractname contract calls puts symbol instrumentname
        instrument""",
    "root": """root rootsymbol optionroot underlyingsymbol underlyingticker actsymbol ticker
        tckrsymb secid""",
    "bid": "bidprice bestbid geld",
    "ask": "askprice bestask bestoffer brief",
    "price": """price mid midprice midpoint mark markprice premium value settle settlement
        settleprice settlementprice settlepr sttlmpric""",
    "last": """lastprice last lastsale latest ltp lasttradeprice pricelast close closeprice clspric
        dayclose preis""",
    "barrier": "barrier barrierlevel level",
    "date": """quotedate date asof asofdate valuationdate datadate tradedate traddt snapshotdate
        pricedate businessdate datum""",
    "time": """quotedatetime quotereadtime quotetime quotetimestamp snapshottime snapshot datetime
        timestamp tsrecv tsevent ts time quoteunixtime creationtimestamp fetchedat downloadedat
        lastupdated updated updatedat hour""",
    "traded": "lasttradedate lasttrade lasttradetime lasttradedatetime cfdate",
    "spot": """spot spotprice indexprice idxprice estimateddeliveryprice activeunderlyingprice
        underlyingprice underlyinglast underlyinglastprice underlyingclose underlyingvalue
        underlyingmid underlyingassetprice undrlygpric undprice stockprice stkprice underlying
        impliedunderlyingprice""",
}
_NAMES = {
    name: (field, rank)
    for field, names in _FIELDS.items()
    for rank, name in enumerate(names.split())
}
_SIDES = {
    **dict.fromkeys(("c", "ce", "call", "calls"), "call"),
    **dict.fromkeys(("p", "pe", "put", "puts"), "put"),
}
_BOOK = {"bid": "bid", "bids": "bid", "ask": "ask", "asks": "ask", "offer": "ask"}
_DECORATION = frozenset(words("usd usdt eur gbp inr cf opt eod details utc et est edt"))
_NO_PRICE = frozenset(
    words("""size sizes sz qty quantity amount volume vol vols volatility iv ivol ivm implied imp
    impl delta gamma vega theta yield underlying und undl stock stk index spot future futures fut
    forward date time timestamp exchange exch ex x condition cond count ct orders change chg spread
    pct % prev previous id pb""")
)
"""Beside one of these words, a bid or an ask is not that of the option's price."""


class Heading(NamedTuple):
    field: str
    rank: int
    side: str
    """ "call" or "put" if the name says so, as `Call Bid` does."""
    name: str = ""
    """Its words, which tell `bid_1545` from `bid_eod`."""


def heading(name: str) -> Heading | None:
    """What a column of this name holds.

    >>> heading("Put Bid")[:3], heading("bid_1545").field, heading("bid_size_1545")
    (('bid', 0, 'put'), 'bid', None)
    """
    if re.search(r"[:=] *[-+$]?\d+(\.|$)", name) and not re.search(r"\d:\d\d$", name):
        return None
    # pandas numbers the second column of a name, as in `Bid.1`.
    name = re.sub(r"\.1$", "", name[:80])
    spelt = camel_words(re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", name))
    found = ["price" if w in ("px", "prc") else w for w in spelt if w not in _DECORATION]
    found = [word for word in found if not word.isdigit()]
    whole = " ".join(spelt)
    if known := _NAMES.get("".join(spelt)) or _NAMES.get("".join(found)):
        return Heading(*known, _SIDES.get("".join(found), ""), whole)
    sides = [_SIDES[word] for word in found if word in _SIDES]
    rest = [word for word in found if word not in _SIDES]
    if len(sides) > 1:
        return None
    side = "".join(sides)
    if known := _NAMES.get("".join(rest)):
        return Heading(*known, side, whole)
    book = [_BOOK[word] for word in rest if word in _BOOK]
    if len(book) == 1 and len(rest) < 6 and not _NO_PRICE & set(rest):
        others = set(rest) - {*_BOOK, "price", "best"}
        rank = len(others) + 5 * bool(others & {"open", "high", "low"})
        return Heading(book[0], rank, side, whole)
    return Heading(*_NAMES["price"], side, whole) if side and not rest else None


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
