"""The options that several commands share, and the names that they take."""

import math
import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from sigsym import checks, limits
from sigsym.errors import SigsymError

TRADING_DAYS = 252
PAYOFFS = {
    "forward": "Forward",
    "call": "Call",
    "put": "Put",
    "digital-call": "DigitalCall",
    "digital-put": "DigitalPut",
    "asian-call": "AsianCall",
    "asian-put": "AsianPut",
    "barrier": "Barrier",
    "lookback-call": "LookbackCall",
    "lookback-put": "LookbackPut",
    "variance-swap": "VarianceSwap",
    "forward-start-call": "ForwardStart",
    "forward-start-put": "ForwardStart",
    "cliquet": "Cliquet",
    "exchange": "Exchange",
    "basket-call": "BasketCall",
    "basket-put": "BasketPut",
    "american-put": "AmericanPut",
}
SHORT_NAMES = {
    "digital": "digital-call",
    "asian": "asian-call",
    "lookback": "lookback-put",
    "forward-start": "forward-start-call",
    "basket": "basket-call",
    "american": "american-put",
}
MODELS = {
    "heston": "Heston",
    "black-scholes": "BlackScholes",
    "correlated": "BlackScholes",
    "merton": "Merton",
    "kou": "Kou",
    "local-volatility": "LocalVolatility",
    "rough-bergomi": "RoughBergomi",
    "bootstrap": "Bootstrap",
}
# Each loss, and the option that belongs to it.
LOSSES = {
    "quadratic": "",
    "polynomial": "coefficients",
    "exponential": "aversion",
    "expected-shortfall": "es_level",
}


def option(text: str, metavar: str | None = None, *names: str, heading: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=heading)


def under(heading: str) -> Callable[..., Any]:
    """`option`, for those that the help lists under one heading."""
    return partial(option, heading=heading)


_payoff, _market = under("Payoff"), under("Market")
Number = float | None
Text = str | None
Texts = list[str] | None


def _listed(names: Iterable[str]) -> str:
    """Lines that the help leaves as they are: it would fold a name at its hyphen."""
    return "\n\n\b\n" + textwrap.fill(", ".join(names), 50, break_on_hyphens=False) + "\n\n"


PayoffName = Annotated[
    str,
    _payoff(
        f"One of:{_listed(PAYOFFS)}A name without its -call or -put is the call, except that "
        "lookback and american are puts.",
        "NAME",
    ),
]
Strike = Annotated[
    Number,
    _payoff(
        "A price. It makes a floating lookback fixed. A variance swap's is a variance, and a "
        "forward start's a fraction of the price at the reset.  [default: the spot, 0.04 or 1]",
        "K",
    ),
]
Average = Annotated[Text, _payoff("An Asian's: arithmetic (the default) or geometric.", "KIND")]
Reset = Annotated[
    Number,
    _payoff("When a forward start is struck, as a share of its life.  [default: 0.5]", "FRACTION"),
]
Periods = Annotated[int | None, _payoff("The number of a cliquet's periods.  [default: 4]", "N")]
Floor = Annotated[Number, _payoff("The least return that a period counts.  [default: 0]", "RETURN")]
Cap = Annotated[Number, _payoff("The greatest.  [default: 0.08]", "RETURN")]
Weights = Annotated[
    Text, _payoff("Of the assets of a basket option.  [default: 0.5,0.5]", "W1,W2,...")
]
Barrier = Annotated[Number, _payoff("A price.  [default: 1.3 times the spot]", "LEVEL")]
BarrierKind = Annotated[
    Text, _payoff("up-and-out (the default), up-and-in, down-and-out or down-and-in.", "KIND")
]
BarrierOn = Annotated[
    Text, _payoff("The option that it ends or starts.  [default: call]", "call|put")
]
Days = Annotated[
    int | None,
    _payoff(
        "The option's life in trading days or rows.  [default: 252, or 21 on a history]",
        "N",
    ),
]
Spot = Annotated[Number, _market("The price on the option's first day.", "S")]
ModelName = Annotated[
    Text,
    _market(
        f"One of:{_listed(MODELS)}The default is heston, or correlated for a payoff on several "
        "assets. That is Black-Scholes with a sigma for each, as in --param sigma=0.2,0.3. "
        "A bootstrap resamples the earlier dates of --history, and is tested on the later ones.",
        "NAME",
    ),
]
Parameters = Annotated[
    Texts, _market("A parameter of the model, such as sigma=0.2.", "NAME=VALUE", "--param")
]
Quotes = Annotated[Path | None, _market("A file of option quotes, which imply the market.", "FILE")]
Date = Annotated[Text, _market("The day of the quotes, if the file lacks it.", "DATE")]
Expiry = Annotated[Text, _market("Their expiry, if the file lacks it.", "DATE")]
Rate = Annotated[
    Number, _market("The interest rate: 0.02 is 2% a year.  [default: 0, or the quotes']", "R")
]
Dividend = Annotated[Number, _market("The dividend yield, likewise.", "Q")]
PathCount = Annotated[Number, _market("Paths to simulate.  [default: 100000]", "N")]
Seed = Annotated[int | None, _market("The seed of the simulation.  [default: 0]", "N")]
Column = Annotated[Text, _market("The file's column of prices.", "NAME")]
Columns = Annotated[
    Texts, _market("The file's column, ticker or sheet. Repeat it for more assets.", "NAME")
]
From = Annotated[Text, _market("The first date of the history to use.", "DATE", "--from")]
To = Annotated[Text, _market("The last.", "DATE", "--to")]
DayFirst = Annotated[
    bool | None, _market("How to read 01/02/2024.", None, "--day-first/--month-first")
]
Decimal = Annotated[Text, _market("The file's decimal mark.", ".|,")]
Level = Annotated[int, option("The length of the longest word in the strategy.", "N")]
Json = Annotated[bool, option("Print JSON.", None, "--json")]


def named(flag: str, name: str, choices: dict[str, str]) -> str:
    """The class that a name on the command line stands for."""
    if name not in choices:
        raise SigsymError(f"{flag} must be one of {', '.join(choices)}, not {name!r}.")
    return choices[name]


def flag_of(name: str) -> str:
    renamed = {"parameters": "--param", "first_date": "--from", "last_date": "--to"}
    return renamed.get(name, f"--{name.replace('_', '-')}")


def refuse_beside(asked: SimpleNamespace, chosen: str, *names: str) -> None:
    """An option that would be ignored is a mistake."""
    for name in names:
        if (value := getattr(asked, name)) is not None and value is not False:
            raise SigsymError(f"{flag_of(name)} does not apply to {chosen}. Leave it out.")


def number(flag: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SigsymError(f"{flag} needs a number, not {text!r}.")
    return value


def numbers(flag: str, text: str) -> list[float]:
    return [number(flag, part) for part in text.split(",")]


def each(flag: str, text: str) -> float | list[float]:
    """One number for all the assets, or a list with one for each."""
    return numbers(flag, text) if "," in text else number(flag, text)


def settings(given: list[str] | None, names: list[str]) -> dict[str, str]:
    """The text of each `--param NAME=VALUE`, by name."""
    pairs = [setting.partition("=")[::2] for setting in given or ()]
    for name, _ in pairs:
        checks.one_of("--param", name, names)
        if sum(name == other for other, _ in pairs) > 1:
            raise SigsymError(f"--param {name} is given twice. Keep one.")
    return dict(pairs)


def path_count(asked: SimpleNamespace) -> int:
    return checks.whole("--paths", 100_000 if asked.paths is None else asked.paths, least=2)


def check_sizes(level: int, paths: float | None) -> None:
    """Refuse what is too large at once, before the numerical libraries are loaded."""
    limits.check_level(level)
    limits.check("paths", paths or 0, "--paths", f"{limits.most('paths'):,.0f} would fit.")
