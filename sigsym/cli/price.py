"""`sigsym price`."""

from pathlib import Path
from types import SimpleNamespace

from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar
from sigsym.cli.declaring import Option, switch, takes, under
from sigsym.cli.inputs import values

DAYS = Option("days", int, "Its life, at 252 days a year.  [default: 252, or until --expiry]", "N")
METHOD = Option("method", str, "How to fit the quotes.  [default: entropy]", "entropy|regression")
MODEL = Option("model", str, "Price in a model of 'sigsym hedge', such as heston, instead.", "NAME")


@takes(
    *under("Payoff", *o.PAYOFF, DAYS),
    *under("Market", o.QUOTES, o.PRIOR, METHOD, *o.DATES_OF_QUOTES, *o.FILE_FORMAT),
    *under("Market", o.SPOT, *o.RATES, MODEL, *o.SIMULATION),
    switch(
        "bounds",
        "Add the least and the greatest price that allow no arbitrage against the quotes, with "
        "their hedges. It can take minutes.",
    ),
    Option("plot", Path, "Draw fitted against quoted implied volatilities.", "FILE"),
    o.JSON,
)
def price(asked: SimpleNamespace) -> None:
    """Price a payoff from quoted options, or in a model.

    Without --spot, strikes, barriers and the price are fractions of the spot, and the price is
    also given in money at the chain's spot. With --spot, all of them are in money.

    Quoted calls and puts do not determine a path-dependent price, so it is also given under a
    second prior: a calibrated Heston model, or the default if --prior names another.

    \b
    Examples:
      sigsym price --quotes chain.csv --payoff asian-call --strike 1 --days 63
      sigsym price --quotes chain.csv --payoff barrier --barrier 1.1 --bounds
      sigsym price --quotes chain.csv --payoff cliquet --prior heston
      sigsym price --quotes calls.csv --date 2025-10-01 --spot 255 --rate 0.04
      sigsym price --model heston --payoff lookback
    """
    values.check_sizes(0, asked.paths)
    with progress_bar():
        from sigsym.cli.results import pricing

        facts, text = pricing.priced(asked)
    if asked.json:
        print_json(facts)
    else:
        print(text)
