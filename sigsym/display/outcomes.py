"""How a hedge did: on paths, and walking through a history."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sigsym.display.programs import binding
from sigsym.markup import Html, card, counted, facts, lines, note, number, table
from sigsym.trading.report import WAYS, Report

if TYPE_CHECKING:  # It loads pandas.
    from sigsym.hedging.backtest import Backtest

MOST_YEARS = 20


def report(found: Report) -> Html:
    rows = []
    for name, way in found.outcomes.items():
        money = (number(x, ".5f") for x in (way.mean, way.std, way.expected_shortfall()))
        rows.append((WAYS[name], *money, number(way.turnover, ".2f"), number(way.costs, ".5f")))
    return card(
        "Report",
        f"on {counted(len(found.hedged.pnl), 'path')}",
        table(["P&L", "mean", "std", "ES 95%", "turnover", "costs"], rows),
        facts(
            ("Binds", binding(found.shadow_prices)),
            ("Evidence", found.verdict and str(found.verdict)),
        ),
        note(
            "Money is in the units of the paths' prices, usually fractions of the spot. Turnover "
            "is in units traded. ES 95% is the mean loss in the worst 5% of cases."
        ),
    )


def backtest(walk: Backtest) -> Html:
    (span, *findings), years = walk._findings(), walk.by_year()
    titles = ["year", *(WAYS.get(name, name) for name in years)]
    rows = [
        (year, f"{windows:,}", *(number(x, ".5f") for x in spreads), number(ratio, ".3f"))
        for year, windows, *spreads, ratio in years.itertuples()
    ]
    return card(
        "Backtest",
        span,
        lines(findings),
        table(titles, rows, MOST_YEARS),
        note("A spread is the P&L's standard deviation, in fractions of the first day's price."),
    )
