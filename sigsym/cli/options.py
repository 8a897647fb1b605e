"""The options that several commands share, and the names that they take."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

from sigsym.cli.declaring import Option, switch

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
    "autocallable": "Autocallable",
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
PRIORS = {"two-factor": ""} | {
    name: kind for name, kind in MODELS.items() if name not in ("correlated", "bootstrap")
}
# Each loss, and the option that belongs to it.
LOSSES = {
    "quadratic": "",
    "polynomial": "coefficients",
    "exponential": "aversion",
    "expected-shortfall": "es_level",
    "semivariance": "",
}


def _listed(names: Iterable[str]) -> str:
    """Lines that the help leaves as they are: it would fold a name at its hyphen."""
    return "\n\n\b\n" + textwrap.fill(", ".join(names), 50, break_on_hyphens=False) + "\n\n"


PAYOFF = (
    Option(
        "payoff",
        str,
        f"One of:{_listed(PAYOFFS)}A name without its -call or -put is the call, except that "
        "lookback and american are puts.",
        "NAME",
        "asian-call",
    ),
    Option(
        "strike",
        float,
        "A price. It makes a floating lookback fixed. A variance swap's is a variance, and a "
        "forward start's a fraction of the price at the reset.  [default: the spot, 0.04 or 1]",
        "K",
    ),
    Option(
        "barrier",
        float,
        "A price.  [default: 1.3 times the spot, or 0.7 for an autocallable]",
        "LEVEL",
    ),
    Option(
        "barrier_kind",
        str,
        "up-and-out (the default), up-and-in, down-and-out or down-and-in.",
        "KIND",
    ),
    Option("barrier_on", str, "The option that it ends or starts.  [default: call]", "call|put"),
    Option("average", str, "An Asian's: arithmetic (the default) or geometric.", "KIND"),
    Option(
        "reset",
        float,
        "When a forward start is struck, as a share of its life.  [default: 0.5]",
        "FRACTION",
    ),
    Option("periods", int, "The number of a cliquet's periods.  [default: 4]", "N"),
    Option("floor", float, "The least return that a period counts.  [default: 0]", "RETURN"),
    Option("cap", float, "The greatest.  [default: 0.08]", "RETURN"),
    Option("observations", int, "The dates that may end an autocallable.  [default: 4]", "N"),
    Option("trigger", float, "The price that ends it on one.  [default: the spot]", "LEVEL"),
    Option("coupon", float, "What it adds for each so far: 0.02 is 2%.  [default: 0.02]", "RETURN"),
    Option(
        "asset",
        int,
        "Which of several assets the payoff is on, counted from 0. Its strikes and barriers are "
        "read as if it began at the first asset's spot.",
        "N",
    ),
    Option("weights", str, "Of the assets of a basket option.  [default: 0.5,0.5]", "W1,W2,..."),
)
DAYS = Option(
    "days",
    int,
    "The option's life in trading days or rows.  [default: 252, 21 on a history, or until "
    "--expiry]",
    "N",
)

SPOT = Option("spot", float, "The price on the option's first day.", "S")
MODEL = Option(
    "model",
    str,
    f"One of:{_listed(MODELS)}The default is heston, or correlated for a payoff on several "
    "assets. That is Black-Scholes with a sigma for each, as in --param sigma=0.2,0.3. "
    "A bootstrap resamples the earlier dates of --history, and is tested on the later ones.",
    "NAME",
)
PARAMETERS = Option(
    "parameters", list[str], "A parameter of the model, such as sigma=0.2.", "NAME=VALUE"
)
SIMULATION = (
    PARAMETERS,
    Option("paths", float, "Paths to simulate.  [default: 100000]", "N"),
    Option("seed", int, "The seed of the simulation.  [default: 0]", "N"),
)
HISTORY = Option("history", Path, "A file of past prices.", "FILE")
PART_OF_HISTORY = (
    Option(
        "column",
        list[str],
        "The file's column, ticker or sheet. Repeat it for more assets.",
        "NAME",
    ),
    Option("first_date", str, "The first date of the history to use.", "DATE"),
    Option("last_date", str, "The last.", "DATE"),
)
IMPLIED = Option(
    "implied_volatility",
    Path,
    "A file of implied volatilities by date, such as the VIX, in per cent or as fractions.",
    "FILE",
)
QUOTES = Option("quotes", Path, "A file of option quotes, which imply the market.", "FILE")
PRIOR = Option(
    "prior",
    str,
    f"The dynamics of the paths that are weighted to fit --quotes:{_listed(PRIORS)}The default is "
    "two-factor. Heston, Black-Scholes, Merton and Kou are calibrated to the quotes, except for "
    "what --param fixes.",
    "NAME",
)
DATES_OF_QUOTES = (
    Option("date", str, "The day of the quotes: one of the file's, or if it has none.", "DATE"),
    Option("expiry", str, "Their expiry, likewise. Without --days, the payoff's too.", "DATE"),
)
FILE_FORMAT = (
    Option("day_first", bool, "How to read 01/02/2024.", opposite="--month-first"),
    Option("decimal", str, "The file's decimal mark.", ".|,"),
)
RATES = (
    Option(
        "rate", float, "The interest rate: 0.02 is 2% a year.  [default: 0, or the quotes']", "R"
    ),
    Option("dividend", str, "The dividend yield, likewise: a number, or a list by asset.", "Q"),
)

BASKET = Option(
    "basket",
    list[str],
    "An option to buy or sell at the start and hold: call:1.1, put:0.9@0.031 at a given "
    "price, or call:0.7..1.5:9 for nine strikes. Among several assets, put/1:0.9 is on asset 1. "
    "Repeat it for more.",
    "OPTION",
)
BASKET_LIMITS = (
    switch("long_only", "Sell none of them."),
    Option("box", str, "Bounds on each weight. One may be left out.", "LOW..HIGH"),
    Option("budget", float, "The most that the basket may cost.", "MONEY"),
    Option("gross", float, "The most options held, long plus short.", "UNITS"),
)
LOSS = (
    Option("loss", str, f"One of {', '.join(LOSSES)}.", "NAME", "quadratic"),
    Option(
        "coefficients", str, "Of a convex polynomial in the shortfall R, lowest first.", "A0,A1,..."
    ),
    Option("aversion", float, "The exponential loss is E exp(A R).", "A"),
    Option("es_level", float, "Of expected shortfall.  [default: 0.95]", "P"),
    Option("capital", float, "Start with this, and solve for no price.", "MONEY"),
)
COSTS_AND_LIMITS = (
    Option(
        "linear_costs",
        str,
        "A spread: each trade pays this share of its value, so 0.001 is ten basis points. "
        "One number, or a list by asset.",
        "RATE",
    ),
    Option(
        "fixed_costs", float, "Market impact, not a spread: A v^2 a year, at v units a year.", "A"
    ),
    Option("proportional_costs", float, "Market impact, not a spread: A (v price)^2 a year.", "A"),
    Option("initial_position", str, "Held at the start: one number, or a list by asset.", "UNITS"),
    Option("position_limit", str, "Bounds on the units held. One may be left out.", "LOW..HIGH"),
    Option("speed_limit", float, "The greatest speed, in units a year.", "V"),
    Option("rms_speed", float, "The greatest root mean square speed.", "V"),
    Option(
        "coefficient_bound",
        float,
        "On the norm of the strategy's coefficients, or the speed's.",
        "B",
    ),
    Option("norm", str, "That norm.  [default: 2]", "1|2|inf"),
)
FITTING = (
    Option(
        "level",
        int,
        "The length of the strategy's longest word.  "
        "[default: 3; on a history, the delta, which is left only on evidence]",
        "N",
    ),
    Option(
        "signals",
        bool,
        "Use the payoff's signals, or time and price alone.",
        default=True,
        opposite="--no-signals",
    ),
    Option("drift", str, "Keep it to bet on the paths' trend.", "remove|keep", "remove"),
    Option("ridge", str, "The pull toward the delta hedge.", "auto|NUMBER", "auto"),
)

LATEX = switch("latex", "Print LaTeX.")
JSON = switch("json", "Print JSON.")
