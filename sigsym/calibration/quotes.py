"""Quoted prices, alone and as a chain."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from sigsym import checks
from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.markup import Shown
from sigsym.payoffs.adapters import as_payoff
from sigsym.payoffs.contracts.vanilla import Call, Put

DAYS_A_YEAR = 365
"""The maturity of a dated quote is counted in calendar days."""
TOLERANCE = 1e-4
"""By how much, of the spot, a quote with no spread may be missed."""


@dataclass(frozen=True, repr=False)
class Quote:
    """Today's price of a payoff, as a fraction of the spot: one `price`, or a `bid` and an `ask`.

    Args:
        payoff: Any payoff on one asset.
        maturity: In years.
        price: With a bid and an ask, it is their middle unless it is given.
        forward: The forward price for that maturity over the spot, if it is known.
        discount: The discount factor for that maturity, if it is known.
        american: Whether this call or put may be exercised early.
        exercise_value: What that right adds to its price, if it is known.

    >>> from sigsym.payoffs import Call
    >>> Quote(Call(1.1), maturity=1, bid=0.03, ask=0.04)
    Quote(Call(strike=1.1), maturity=1, bid=0.03, ask=0.04)
    """

    payoff: Any
    maturity: float
    price: Any = None
    _: KW_ONLY
    bid: Any = None
    ask: Any = None
    forward: float | None = None
    discount: float | None = None
    american: bool = False
    exercise_value: float | None = None

    def __post_init__(self) -> None:
        sides = (self.bid is not None) + (self.ask is not None)
        if sides == 1 or (sides == 0 and self.price is None):
            raise SigsymError("A quote needs a price, or both a bid and an ask.")
        bid, ask = (
            checks.number(name, getattr(self, name))
            for name in (("bid", "ask") if sides else ("price", "price"))
        )
        if bid > ask:
            raise SigsymError(f"The bid {bid:g} is above the ask {ask:g}. Drop the quote.")
        price = (bid + ask) / 2 if self.price is None else self.price
        vars(self).update(
            payoff=as_payoff(self.payoff),
            maturity=checks.number("maturity", self.maturity, above=0),
            price=checks.number("price", price, least=bid, most=ask),
            bid=bid,
            ask=ask,
        )
        for name in ("forward", "discount"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), above=0)
        if self.exercise_value is not None:
            checks.number("exercise_value", self.exercise_value, least=0)
            if not self.american:
                raise SigsymError(
                    "Only an American quote has an exercise_value. Add american=True."
                )
        if self.american and type(self.payoff) not in (Call, Put):
            raise SigsymError(f"american=True is for a Call or a Put, not {self.payoff!r}.")
        if self.payoff.assets not in (None, 1):
            raise SigsymError(f"Quotes are on one asset, and {self.payoff!r} is not.")

    def __repr__(self) -> str:
        prices = f"bid={self.bid:.6g}, ask={self.ask:.6g}"
        shown = prices if self.bid < self.ask else f"price={self.price:.6g}"
        shown += ", american=True" * self.american
        return f"Quote({self.payoff!r}, maturity={self.maturity:.6g}, {shown})"


def beyond_spread(quote: Quote, price: float) -> float:
    """How far a price is outside the quote, or 0 if it counts as inside."""
    miss = float(max(quote.bid - price, price - quote.ask))
    return 0.0 if miss <= (1e-12 if quote.bid < quote.ask else TOLERANCE) else miss


def count_within_spread(quotes: Iterable[Quote], prices: Iterable[float]) -> int:
    return sum(miss == 0 for miss in map(beyond_spread, quotes, prices))


def strike_of(quote: Quote) -> float:
    """Of a call or a put, as a fraction of the spot. Any other payoff has NaN."""
    return float(quote.payoff.strike) if type(quote.payoff) in (Call, Put) else math.nan


def as_frame(quotes: Sequence[Quote], spot: float = 1) -> pd.DataFrame:
    """A row for each quote, with money at that spot."""

    def money(x: float) -> float:
        """The quotes were divided by the spot, and a strike of 190 must come back as 190."""
        return x if spot == 1 else float(f"{spot * x:.14g}")

    kinds: dict[type, str] = {Call: "call", Put: "put"}
    rows = [
        (
            q.maturity,
            kinds.get(type(q.payoff)) or repr(q.payoff),
            *map(money, (strike_of(q), q.bid, q.ask, q.price)),
        )
        for q in quotes
    ]
    return pd.DataFrame(rows, columns=["maturity", "type", "strike", "bid", "ask", "price"])


def beside_fitted(quotes: Sequence[Quote], fitted: Iterable[float]) -> pd.DataFrame:
    within = [miss == 0 for miss in map(beyond_spread, quotes, fitted)]
    return as_frame(quotes).assign(fitted=fitted, within_spread=within)


class Expiry(NamedTuple):
    """One date of a chain. The forward is in money, and the maturity in years of 365 days.

    Calls and puts that expire then obey `call − put = discount·(forward − strike)`.

    >>> import sigsym as ss
    >>> rows = {"maturity": 1, "type": ["put", "call"], "strike": [90, 110], "price": [3, 5]}
    >>> (expiry,) = ss.read_chain(pd.DataFrame(rows), spot=100, rate=0.04).expiries
    >>> round(expiry.forward, 2), round(expiry.discount, 4)
    (104.08, 0.9608)
    """

    date: datetime.date | None
    maturity: float
    forward: float
    discount: float


@dataclass(frozen=True, repr=False)
class Chain(Shown):
    """The usable quotes of a file, as fractions of `spot`. It iterates over them.

    Attributes:
        quotes: Each has its expiry's forward and discount.
        spot: The price of the asset, in the file's money.
        date: The day of the quotes, if it is known.
        expiries: In the order of time.
        notes: What was assumed, mended or dropped, and why.

    >>> import sigsym as ss
    >>> rows = {"maturity": 0.25, "type": ["put", "call"], "strike": [190, 210], "price": [4, 3]}
    >>> chain = ss.read_chain(pd.DataFrame(rows), spot=200, rate=0)
    >>> chain.quotes[0]
    Quote(Put(strike=0.95), maturity=0.25, price=0.02)
    >>> chain.to_frame()[["type", "strike", "price"]]
       type  strike  price
    0   put   190.0    4.0
    1  call   210.0    3.0
    """

    _card = "quotes.chain"

    quotes: tuple[Quote, ...]
    spot: float
    date: datetime.date | None
    expiries: tuple[Expiry, ...]
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each quote, in the file's money.

        The columns are `expiry`, `maturity` in years, `type`, `strike`, `bid`, `ask`, `price`,
        the expiry's `forward` and `discount`, and `american`.
        """
        known = {expiry.maturity: expiry for expiry in self.expiries}
        expiries = [known[quote.maturity] for quote in self.quotes]
        frame = as_frame(self.quotes, self.spot)
        frame.insert(0, "expiry", pd.to_datetime([expiry.date for expiry in expiries]))
        return frame.assign(
            forward=[expiry.forward for expiry in expiries],
            discount=[expiry.discount for expiry in expiries],
            american=[quote.american for quote in self.quotes],
        )

    def __iter__(self) -> Iterator[Quote]:
        return iter(self.quotes)

    def __len__(self) -> int:
        return len(self.quotes)

    def __repr__(self) -> str:
        when = f" on {self.date}" if self.date else ""
        return (
            f"<Chain{when}: {len(self):,} quotes at {len(self.expiries)} expiries, "
            f"spot {self.spot:g}>"
        )
