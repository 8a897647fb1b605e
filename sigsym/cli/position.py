"""`sigsym position`: what a saved hedge holds now."""

import datetime
import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import Lines, print_json, progress_bar, table
from sigsym.cli.declaring import Argument, Option, switch, takes
from sigsym.errors import SigsymError

ENDINGS = {
    "exercise": ("Exercised", "by the rule that was fitted"),
    "knock-out": ("Ended", "knocked out at its barrier"),
    "call": ("Ended", "called at its trigger"),
    "terms": ("Ended", "by its own terms"),
}
REMAINS = {
    "basket": "The basket is still held, and the position now hedges that.",
    "speed": "The hedge trades at a speed, so it cannot close its position at once.",
}


@takes(
    Argument("hedge", Path, "A file from 'sigsym hedge --save'.", "HEDGE"),
    Argument("prices", Path, "Prices up to now, one row a step of the hedge.", "PRICES"),
    Option("start", str, "The day the option began.  [default: the first row]", "DATE"),
    Option("column", list[str], "The column of prices. Repeat it for each asset.", "NAME"),
    *o.FILE_FORMAT,
    o.IMPLIED,
    Option("quantity", float, "How many options were sold.", "N", 1),
    Option(
        "held",
        str,
        "The units held now, for all those options: a number, or a list by asset.  "
        "[default: what the hedge held]",
        "UNITS",
    ),
    switch(
        "fixed_strikes",
        "Keep strikes and barriers at the prices that 'sigsym hedge' was given. Otherwise they "
        "are the same fractions of the price on the first day.",
    ),
    o.JSON,
)
def position(asked: SimpleNamespace) -> None:
    """Say what a saved hedge holds now, in units and in money.

    \b
    Example:
      sigsym position hedge.json spx.csv --start 2024-03-01 --quantity 100
    """
    start, quantity = asked.start, checks.number("--quantity", asked.quantity, above=0)
    try:
        began = None if start is None else datetime.date.fromisoformat(start)
    except ValueError:
        raise SigsymError(f"--start needs a date such as 2024-01-31, not {start!r}.") from None
    with progress_bar():
        from sigsym.cli.inputs import histories, values
        from sigsym.cli.inputs.prices import read_life
        from sigsym.cli.results.holdings import facts_of
        from sigsym.files.saved.document import load

        saved = load(asked.hedge)
        reading = {"dayfirst": asked.day_first, "decimal": asked.decimal}
        implied = histories.implied(asked)
        life = read_life(saved, asked.prices, asked.column or [], began, implied.series, **reading)
        held = None if asked.held is None else values.numbers("--held", asked.held)
        facts = facts_of(saved, life, quantity, asked.fixed_strikes, held) | implied.facts
    if asked.json:
        print_json(facts)
    else:
        print(_text(facts, implied.lines))


def _text(facts: dict[str, Any], more: Lines) -> str:
    days, steps = facts["days_left"], facts["steps_left"]
    left = f"{days} day{'s' * (days != 1)}"
    if days != steps:
        left = f"{steps} step{'s' * (steps != 1)}, about {days} trading day{'s' * (days != 1)}"
    spots = " and ".join(f"{asset['spot']:,.8g}" for asset in facts["assets"])
    if facts["spot_differs"]:
        spots += f", and the hedge was saved at a spot of {facts['saved_spot']:,.8g}"
    lines = [
        ("Sold", f"{facts['quantity']:,g} of {_printable(facts['contract'])}"),
        ("Began", f"{facts['start']}, at {spots}"),
        ("Now", f"{facts['date']}, with {left} left"),
        *more,
    ]
    if facts["ended"] is not None:
        label, cause = ENDINGS[facts["ended_by"]]
        lines.append((label, f"{facts['ended']}, {cause}"))
    if facts["held_for"] is not None:
        lines.append(("", REMAINS[facts["held_for"]]))
    holdings = [
        ("Asset", "Price", "Hold (units)", "Hold (money)", "Trade (units)", "Trade (money)")
    ]
    for a in facts["assets"]:
        places = max(
            2, 3 - math.floor(math.log10(abs(a["price"]) or 1) + math.log10(facts["quantity"]))
        )
        held = (f"{a['units']:,.4f}", f"{a['money']:,.{places}f}")
        traded = (f"{a['trade_units']:+,.4f}", f"{a['trade_money']:+,.{places}f}")
        if a["band"] is not None:
            lines.append(
                (
                    "Band",
                    "{}: no trade from {:,.4f} to {:,.4f} units".format(
                        _printable(a["name"]), *a["band"]
                    ),
                )
            )
            traded = traded if a["trade_units"] else ("no trade", "")
        holdings.append((_printable(a["name"]), f"{a['price']:,.8g}", *held, *traded))
    parts = [table(lines), table(holdings, "<>")]
    if held_options := [g for g in facts["basket"] if round(g["units"], 4) and not g["expired"]]:
        options = [(_printable(g["contract"]), f"{g['units']:,.4f}") for g in held_options]
        parts.append(table([("Basket", "Held throughout"), *options], "<>"))
    return "\n\n".join(parts)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
