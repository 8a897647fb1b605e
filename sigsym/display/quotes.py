"""Chains of quotes, and the markets that they imply."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sigsym.calibration.market import ImpliedMarket
from sigsym.calibration.quotes import Chain, Quote, count_within_spread, strike_of
from sigsym.calibration.regression import RegressedMarket
from sigsym.compiled import Floats
from sigsym.markup import Html, card, code, counted, facts, joined, lines, note, number, table

UNITS = "Money is in fractions of the spot, and maturities are in years."


def chain(quotes: Chain) -> Html:
    places, rows = _by_maturity(quotes.quotes), []
    for expiry in quotes.expiries:
        same = [quotes.quotes[i] for i in places[expiry.maturity]]
        strikes = [k * quotes.spot for quote in same if np.isfinite(k := strike_of(quote))]
        rows.append(
            (
                expiry.date or "",
                number(expiry.maturity, ".4f"),
                f"{len(same):,}",
                f"{number(min(strikes))} to {number(max(strikes))}" if strikes else "",
                number(expiry.forward),
                number(expiry.discount, ".5f"),
            )
        )
    titles = ["expiry", "years", "quotes", "strikes", "forward", "discount"]
    first = 0 if any(expiry.date for expiry in quotes.expiries) else 1
    return card(
        "Chain",
        f"{counted(len(quotes), 'quote')} at {counted(len(rows), 'expiry', 'expiries')}"
        + f" on {quotes.date}" * (quotes.date is not None)
        + f", spot {number(quotes.spot)}",
        table(titles[first:], [row[first:] for row in rows]),
        facts(("Notes", lines(quotes.notes))),
        note("Money is the file's. to_frame() has every quote."),
    )


def implied_market(market: ImpliedMarket) -> Html:
    aside = market.set_aside
    reasons = [joined([code(quote), ": ", reason]) for quote, reason in aside[:3]]
    more = [f"and {len(aside) - 3:,} more"] * (len(aside) > 3)
    return card(
        "ImpliedMarket",
        f"{market.within_spread:,} of {counted(len(market.quotes), 'quote')} within their spreads, "
        f"{market.effective_paths:,.0f} effective paths",
        _fit(market.quotes, market.fitted),
        facts(
            ("Prior", str(market._sample.prior)),
            ("Volatility", str(market.volatility)),
            ("Set aside", lines(reasons + more)),
        ),
        note(UNITS, " to_frame() has every quote beside its fitted price."),
    )


def regressed_market(market: RegressedMarket) -> Html:
    return card(
        "RegressedMarket",
        f"at level {market.level}, from {counted(len(market.quotes), 'quote')}",
        _fit(market.quotes, market.fitted),
        facts(("Faults", lines(market.faults, 6) or "none found")),
        note(UNITS, " With a fault, it is the expected signature of no market."),
    )


def _by_maturity(quotes: Sequence[Quote]) -> dict[float, list[int]]:
    places = defaultdict(list)
    for i, quote in enumerate(quotes):
        places[quote.maturity].append(i)
    return places


def _fit(quotes: Sequence[Quote], fitted: Floats) -> Html:
    rows = []
    for maturity, places in sorted(_by_maturity(quotes).items()):
        same, prices = [quotes[i] for i in places], fitted[places]
        within = count_within_spread(same, prices)
        miss = np.abs(prices - [quote.price for quote in same]).max()
        rows.append((number(maturity, ".4f"), f"{len(same):,}", f"{within:,}", number(miss, ".2g")))
    return table(["maturity", "quotes", "within spread", "furthest from the mid"], rows)
