"""`sigsym hedge`."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar
from sigsym.cli.options import option


def hedge(
    payoff: o.PayoffName = "asian-call",
    strike: o.Strike = None,
    days: o.Days = None,
    spot: o.Spot = None,
    model: o.ModelName = None,
    parameters: o.Parameters = None,
    paths: o.PathCount = None,
    seed: o.Seed = 0,
    history: Annotated[Path | None, option("A file of past prices, not a model.", "FILE")] = None,
    column: o.Column = None,
    rate: o.Rate = 0,
    dividend: o.Dividend = 0,
    level: o.Level = 3,
    signals: Annotated[bool, option("Use the payoff's signals, or time and price alone.")] = True,
    as_json: o.Json = False,
) -> None:
    """Fit a hedge, and test it on paths that the fit never saw.

    With no options, it hedges a one-year Asian call in a Heston market.
    """
    asked = SimpleNamespace(**locals())
    with progress_bar():
        from sigsym.cli import markets, problems, summary

        market = markets.chosen(asked)
        fitted = problems.chosen(asked, market).solve(market.fit)
        result = summary.Summary(fitted, fitted.report(market.test), market, asked)
        facts = result.facts()
    if as_json:
        print_json(facts)
    else:
        print(result.text(facts))
