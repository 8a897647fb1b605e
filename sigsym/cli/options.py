"""The options that several commands share, and the names that they take."""

from typing import Annotated, Any

import typer

from sigsym import checks
from sigsym.errors import SigsymError

PAYOFFS = {"call": "Call", "put": "Put", "asian-call": "AsianCall"}
MODELS = {"heston": "Heston", "black-scholes": "BlackScholes"}


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


PayoffName = Annotated[str, option(f"One of {', '.join(PAYOFFS)}.", "NAME")]
Strike = Annotated[
    float | None, option("As a fraction of the spot, or in money with --spot.  [default: 1]", "K")
]
Days = Annotated[
    int | None,
    option("Trading days to maturity.  [default: 252, or 21 on a history]", "N"),
]
Spot = Annotated[float | None, option("Today's price. Strikes and results are then in money.", "S")]
ModelName = Annotated[str | None, option(f"One of {', '.join(MODELS)}.  [default: heston]", "NAME")]
Parameters = Annotated[
    list[str] | None, option("A parameter of the model, such as xi=0.5.", "NAME=VALUE", "--param")
]
Rate = Annotated[float, option("The interest rate: 0.02 is 2% a year.", "R")]
Dividend = Annotated[float, option("The dividend yield.", "Q")]
PathCount = Annotated[float | None, option("Paths to simulate.  [default: 100000]", "N")]
Seed = Annotated[int, option("The seed of the simulation.", "N")]
Column = Annotated[str | None, option("The file's column of prices.", "NAME")]
Level = Annotated[int, option("The length of the longest word in the strategy.", "N")]
Json = Annotated[bool, option("Print JSON.", None, "--json")]


def named(flag: str, name: str, choices: dict[str, str]) -> str:
    """The class that a name on the command line stands for."""
    if name not in choices:
        raise SigsymError(f"{flag} must be one of {', '.join(choices)}, not {name!r}.")
    return choices[name]


def number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise SigsymError(f"{flag} needs a number, not {text!r}.") from None


def settings(given: list[str] | None, names: list[str]) -> dict[str, str]:
    """The text of each `--param NAME=VALUE`, by name."""
    pairs = [setting.partition("=")[::2] for setting in given or ()]
    for name, _ in pairs:
        checks.one_of("--param", name, names)
    return dict(pairs)
