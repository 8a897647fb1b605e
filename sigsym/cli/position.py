"""`sigsym position`: what a saved hedge holds now."""

import datetime
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar, table
from sigsym.errors import SigsymError

if TYPE_CHECKING:
    from sigsym.cli.position_rows import Rows
    from sigsym.hedging.hedge import Hedge


def position(
    hedge: Annotated[
        Path, typer.Argument(metavar="HEDGE", help="A file from 'sigsym hedge --save'.")
    ],
    prices: Annotated[
        Path,
        typer.Argument(metavar="PRICES", help="Prices up to now, one row a step of the hedge."),
    ],
    start: Annotated[
        str | None, o.option("The day the option began.  [default: the first row]", "DATE")
    ] = None,
    column: Annotated[
        list[str] | None, o.option("The column of prices. Repeat it for each asset.", "NAME")
    ] = None,
    day_first: o.DayFirst = None,
    decimal: o.Decimal = None,
    quantity: Annotated[float, o.option("How many options were sold.", "N")] = 1,
    as_json: o.Json = False,
) -> None:
    """Say what a saved hedge holds now, in units and in money.

    \b
    Example:
      sigsym position hedge.json spx.csv --start 2024-03-01 --quantity 100
    """
    checks.number("--quantity", quantity, above=0)
    try:
        began = None if start is None else datetime.date.fromisoformat(start)
    except ValueError:
        raise SigsymError(f"--start needs a date such as 2024-01-31, not {start!r}.") from None
    with progress_bar():
        from sigsym.cli.position_rows import read_rows
        from sigsym.files.saved import load

        saved = load(hedge)
        rows = read_rows(saved, prices, column or [], began, dayfirst=day_first, decimal=decimal)
        facts = _facts(saved, rows, quantity)
    if as_json:
        print_json(facts)
    else:
        print(_text(facts))


def _facts(hedge: "Hedge", rows: "Rows", quantity: float) -> dict[str, Any]:
    path, problem = rows.path, hedge.problem
    now = len(path.times) - 1
    held = hedge.desk.positions(path).reshape(now + 1, path.assets)
    if now > (0 if problem.observed is None else len(problem.observed.times) - 1):
        before = held[-2].tolist()
    else:
        before = [float(first or 0) for first in problem.first_positions]
    assets = []
    for i, name in enumerate(rows.names):
        # The hedge sees each asset start at 1, and one option is on the first asset's spot.
        scale, price = quantity * float(rows.spots[0] / rows.spots[i]), float(rows.latest[i])
        units, trade = float(held[-1, i]) * scale + 0.0, float(held[-1, i] - before[i]) * scale
        if not math.isfinite((abs(units) + abs(trade)) * price):
            raise SigsymError("The position is too large for a number. Lower --quantity.")
        amounts = {"units": units, "money": units * price}
        trades = {"trade_units": trade + 0.0, "trade_money": trade * price + 0.0}
        assets.append({"name": name, "spot": rows.spots[i], "price": price} | amounts | trades)
    end = hedge.desk.end(path)
    basket = zip(hedge.basket, problem.holdings, strict=True)
    totals = {
        key: assets[0][key] if len(assets) == 1 else [asset[key] for asset in assets]
        for key in ("price", "units", "money")
    }
    return {
        "payoff": repr(problem.claim),
        "quantity": quantity,
        "start": rows.dates[0],
        "date": rows.dates[-1],
        "steps_left": len(rows.grid) - 1 - now,
        "days_left": rows.days_left,
        "years_left": rows.grid[-1] - rows.grid[now],
        "exercised": None if end is None else rows.dates[end],
        **totals,
        "assets": assets,
        "basket": [{"payoff": repr(g), "units": quantity * float(w)} for w, (g, _) in basket],
    }


def _text(facts: dict[str, Any]) -> str:
    days, steps = facts["days_left"], facts["steps_left"]
    left = f"{days} day{'s' * (days != 1)}"
    if days != steps:
        left = f"{steps} step{'s' * (steps != 1)}, about {days} trading day{'s' * (days != 1)}"
    spots = " and ".join(f"{asset['spot']:,.8g}" for asset in facts["assets"])
    lines = [
        ("Sold", f"{facts['quantity']:,g} of {_plain(facts['payoff'])}"),
        ("Began", f"{facts['start']}, at {spots}"),
        ("Now", f"{facts['date']}, with {left} left"),
    ]
    if facts["exercised"] is not None:
        lines.append(("Exercised", f"{facts['exercised']}, by the rule that was fitted"))
    holdings = [
        ("Asset", "Price", "Hold (units)", "Hold (money)", "Trade (units)", "Trade (money)")
    ]
    for a in facts["assets"]:
        places = max(2, 3 - math.floor(math.log10(a["price"]) + math.log10(facts["quantity"])))
        held = (f"{a['units']:,.4f}", f"{a['money']:,.{places}f}")
        traded = (f"{a['trade_units']:+,.4f}", f"{a['trade_money']:+,.{places}f}")
        holdings.append((_plain(a["name"]), f"{a['price']:,.8g}", *held, *traded))
    parts = [table(lines), table(holdings, "<>")]
    if facts["basket"]:
        options = [(_plain(g["payoff"]), f"{g['units']:,.4f}") for g in facts["basket"]]
        parts.append(table([("Basket", "Held throughout"), *options], "<>"))
    return "\n\n".join(parts)


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
