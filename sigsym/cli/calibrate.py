"""`sigsym calibrate`."""

from pathlib import Path
from types import SimpleNamespace

from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar
from sigsym.cli.declaring import Option, takes, under

QUOTES = o.QUOTES._replace(text="A file of option quotes.")
EXPIRIES = (
    Option("days", int, "Fit the expiries up to the first at or after this, at 252 a year.", "N"),
    Option("shortest", int, "Leave out those sooner than this, likewise.", "N", 0),
)
MODEL = (
    Option("model", str, "One of heston, black-scholes, merton, kou.", "NAME", "heston"),
    o.PARAMETERS._replace(text="Where a parameter starts, such as kappa=3."),
    Option("fixed", list[str], "A parameter that keeps its start. Repeat it for more.", "NAME"),
)
SPOT = o.SPOT._replace(text="The asset's price, if the file has none.")


@takes(
    *under("Quotes", QUOTES, *o.DATES_OF_QUOTES, *o.FILE_FORMAT, SPOT, *o.RATES, *EXPIRIES),
    *under("Model", *MODEL),
    Option("plot", Path, "Draw fitted against quoted implied volatilities.", "FILE"),
    o.JSON,
)
def calibrate(asked: SimpleNamespace) -> None:
    """Fit a model's parameters to quoted calls and puts.

    It minimises the squared errors in implied volatility, and shows them by expiry.

    \b
    Examples:
      sigsym calibrate --quotes chain.csv --model heston --plot smiles.png
      sigsym calibrate --quotes chain.csv --param kappa=3 --fixed kappa
      sigsym calibrate --quotes chain.csv --model kou --shortest 10 --days 63
    """
    with progress_bar():
        from sigsym.cli.results import calibration

        facts, text = calibration.described(asked)
    if asked.json:
        print_json(facts)
    else:
        print(text)
