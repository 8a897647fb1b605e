"""The entries of a basket, as payoffs with their prices."""

import math
from typing import Any, Protocol, runtime_checkable

from sigsym import checks
from sigsym.algebra.parameters import is_sequence, parameter, vector
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.adapters import as_payoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import Book
from sigsym.payoffs.expiring import Expiring


@runtime_checkable
class Quoted(Protocol):
    """A `Quote`: today's bid and ask, as fractions of today's spot, and the years from today."""

    payoff: Payoff
    maturity: float
    bid: float
    ask: float
    american: bool


def holding(entry: Any, observed: Paths | None) -> tuple[Payoff, Any]:
    """The payoff, and its price at time 0: a number, a bid and a higher ask, or None."""
    if isinstance(entry, Quoted):
        return _from_quote(entry, observed)
    payoff, price = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, None)
    return as_payoff(payoff), _price(price)


def _from_quote(quote: Quoted, observed: Paths | None) -> tuple[Payoff, Any]:
    if quote.american:
        raise SigsymError(
            f"A basket is held to expiry, and the price of {quote!r} includes early exercise. "
            "Pass the quotes of implied(chain), which are the European options that they imply."
        )
    if observed is None or len(observed.times) == 1:
        return quote.payoff.expiring(quote.maturity), _price((quote.bid, quote.ask))
    today = observed.maturity
    unit = float(observed.by_asset[0, 0, -1]) * math.exp(-observed.interest[-1])
    legs = Book.of([(1, quote.payoff)]).legs
    late = Book.of((q, Expiring(leg, today + quote.maturity, today)) for q, leg in legs)
    payoff = late if isinstance(quote.payoff, Book) else late.legs[0][1]
    return payoff, _price((unit * quote.bid, unit * quote.ask))


def _price(price: Any) -> Any:
    if not is_sequence(price):
        return None if price is None else parameter("A basket's price", price)
    bid, ask = (checks.number("A bid or an ask", x) for x in vector("(bid, ask)", price, 2))
    return (bid, ask) if checks.number("An ask", ask, least=bid) > bid else bid


def mid(price: Any) -> Any:
    return (price[0] + price[1]) / 2 if isinstance(price, tuple) else price


def half_spread(price: Any) -> float:
    return (price[1] - price[0]) / 2 if isinstance(price, tuple) else 0.0


def paid(price: Any, weight: Any) -> Any:
    """The ask for a purchase, and the bid for a sale."""
    return price[int(weight > 0)] if isinstance(price, tuple) else price
