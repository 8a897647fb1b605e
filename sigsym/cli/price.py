"""`sigsym price`."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar

market = o.under("Market")


def price(
    payoff: o.PayoffName = "asian-call",
    strike: o.Strike = None,
    barrier: o.Barrier = None,
    barrier_kind: o.BarrierKind = None,
    barrier_on: o.BarrierOn = None,
    average: o.Average = None,
    reset: o.Reset = None,
    periods: o.Periods = None,
    floor: o.Floor = None,
    cap: o.Cap = None,
    weights: o.Weights = None,
    days: Annotated[int, o.under("Payoff")("Its life, at 252 days a year.", "N")] = o.TRADING_DAYS,
    quotes: o.Quotes = None,
    method: Annotated[
        o.Text, market("How to fit the quotes.  [default: entropy]", "entropy|regression")
    ] = None,
    date: o.Date = None,
    expiry: o.Expiry = None,
    day_first: o.DayFirst = None,
    decimal: o.Decimal = None,
    spot: o.Spot = None,
    rate: o.Rate = None,
    dividend: o.Dividend = None,
    model: Annotated[
        o.Text, market("Price in a model of 'sigsym hedge', such as heston, instead.", "NAME")
    ] = None,
    parameters: o.Parameters = None,
    paths: o.PathCount = None,
    seed: o.Seed = None,
    bounds: Annotated[
        bool,
        o.option(
            "Add the least and greatest price over the measures on the prior's paths that fit "
            "the quotes. It is slow.",
            None,
            "--bounds",
        ),
    ] = False,
    plot: Annotated[
        Path | None, o.option("Draw fitted against quoted implied volatilities.", "FILE")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Price a payoff from quoted options, or in a model.

    Without --spot, strikes, barriers and the price are fractions of the spot, and the price is
    also given in money at the chain's spot. With --spot, all of them are in money.

    \b
    Examples:
      sigsym price --quotes chain.csv --payoff asian-call --strike 1 --days 63
      sigsym price --quotes chain.csv --payoff barrier --barrier 1.1 --bounds
      sigsym price --quotes calls.csv --date 2025-10-01 --spot 255 --rate 0.04
      sigsym price --model heston --payoff lookback
    """
    asked = SimpleNamespace(**locals())
    o.check_sizes(0, paths)
    with progress_bar():
        from sigsym.cli.results import pricing

        facts, text = pricing.priced(asked)
    if as_json:
        print_json(facts)
    else:
        print(text)
