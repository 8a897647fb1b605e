"""Bounds on a price, and the portfolios that enforce them."""

from sigsym.calibration.bounds import Bounds, Portfolio
from sigsym.markup import Html, card, code, counted, facts, lines, note, number, table


def bounds(found: Bounds) -> Html:
    hedges = ("Sub-hedge", found.sub_hedge), ("Super-hedge", found.super_hedge)
    return card(
        "Bounds",
        "on the price, in fractions of the spot",
        facts(
            ("Least", number(found.low)),
            ("Greatest", number(found.high)),
            *((name, str(hedge)) for name, hedge in hedges if hedge is not None),
            ("Caveats", lines(found.caveats)),
        ),
        note("A price outside them allows an arbitrage: sell sub_hedge, or buy super_hedge."),
    )


def portfolio(hedge: Portfolio) -> Html:
    rows = [
        (code(quote.payoff), number(quote.maturity, ".4f"), number(quantity, ".4g"), number(price))
        for quote, quantity, price in zip(hedge.quotes, hedge.quantities, hedge.prices, strict=True)
    ]
    return card(
        "Portfolio",
        f"{counted(len(rows), 'option')}, cash and a strategy",
        table(["option", "maturity", "quantity", "price"], rows),
        facts(
            ("Cash", number(hedge.cash)),
            ("Cost", number(hedge.cost)),
            ("Fails on", hedge.failures),
        ),
        note("Money is in fractions of the spot. positions(paths) runs the strategy."),
    )
