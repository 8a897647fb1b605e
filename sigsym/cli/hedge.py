"""`sigsym hedge`."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar
from sigsym.cli.declaring import Option, takes, under
from sigsym.cli.inputs import values
from sigsym.errors import SigsymError
from sigsym.files.disk import check_writable, resolved

OBSERVED = Option(
    "observed",
    list[str],
    "Start hedging late, after these prices: one a trading day, from the option's first. "
    "A list such as 100,101.5,99, a file with one a line, or a file like --history's. "
    "Repeat it for each asset.",
    "PRICES",
)
QUOTED_BASKET = Option(
    "quoted_basket",
    int,
    "Choose among N options of --quotes that expire with the payoff or before, bought at the ask "
    "and sold at the bid.",
    "N",
)
TICKET = (
    Option("ticket", Path, "Write the first orders as CSV, in whole contracts.", "FILE"),
    Option(
        "quantity", float, "How many were sold, each on one unit of the asset.  [default: 1]", "N"
    ),
    Option("multiplier", float, "The units of the asset in a contract.  [default: 100]", "N"),
)
SCHEDULER = Option("scheduler", str, "Fit on the Dask cluster whose scheduler is there.", "ADDRESS")

UNITS = """\
The spot is each asset's price on the option's first day: --spot, or the first price of --observed,
or 1. Strikes and barriers are prices on that scale. Positions and weights are in units, and a
strategy reads prices as fractions of the spot.

Capital, basket prices, budget, P&L, costs and the shortfall R are in the money of the day on which
hedging starts. So --aversion is per unit of money.

A shadow price is the fall in the loss for each unit by which a limit is eased. The quadratic loss
is in money squared, and the exponential loss and expected shortfall are in money.

A variance swap is struck at a variance. Its notional is the spot, as is a cliquet's, and a digital
pays the spot.
"""


@takes(
    *under("Payoff", *o.PAYOFF, o.DAYS),
    *under("Market", o.SPOT, o.MODEL, *o.SIMULATION, o.HISTORY, o.QUOTES, o.PRIOR),
    *under("Market", *o.DATES_OF_QUOTES),
    *under("Market", o.IMPLIED, *o.PART_OF_HISTORY, *o.FILE_FORMAT, *o.RATES, OBSERVED),
    *under("Basket", o.BASKET, QUOTED_BASKET, *o.BASKET_LIMITS),
    *under("Loss", *o.LOSS),
    *under("Costs and limits", *o.COSTS_AND_LIMITS),
    *under("Fitting", *o.FITTING, SCHEDULER),
    *under("Ticket", *TICKET),
    Option("plot", Path, "Draw the P&L and a position: .png, .svg or .pdf.", "FILE"),
    Option("plot_levels", Path, "Draw the error against the level, with a fit for each.", "FILE"),
    Option("save", Path, "Save the hedge, for sigsym position.", "FILE"),
    o.JSON,
)
def hedge(asked: SimpleNamespace) -> None:
    """Fit a hedge, and test it on paths that the fit never saw.

    With no options, it hedges a one-year Asian call in a Heston market.

    Amounts are fractions of the spot unless --spot is given: see the end of this page.

    \b
    Examples:
      sigsym hedge --payoff barrier --basket call:0.7..1.5:9 --gross 10
      sigsym hedge --payoff call --linear-costs 0.001 --position-limit 0..1
      sigsym hedge --payoff call --fixed-costs 1e-5 --speed-limit 5
      sigsym hedge --payoff put --spot 100 --loss exponential --aversion 0.5
      sigsym hedge --payoff call --days 21 --observed 100,101.5,103
      sigsym hedge --payoff exchange --param sigma=0.2,0.3
      sigsym hedge --payoff lookback --model rough-bergomi --plot pnl.png
      sigsym hedge --payoff put --model bootstrap --history spx.csv
      sigsym hedge --quotes chain.csv --days 63 --quoted-basket 5
      sigsym hedge --quotes chain.csv --expiry 2024-04-02 --ticket orders.csv
    """
    values.check_sizes(asked.level, asked.paths)
    with progress_bar(), ExitStack() as stack:
        from sigsym.cli.inputs import constraints, markets, problems
        from sigsym.cli.results import figures, summary
        from sigsym.files import orders
        from sigsym.paths import cluster

        figures.check(asked)
        _check_outputs(asked)
        if asked.scheduler is not None:
            stack.enter_context(
                cluster.using(stack.enter_context(cluster.connect(asked.scheduler)))
            )
        market = markets.chosen(asked)
        limits = constraints.chosen(asked, market.money)
        fitted = problems.solved(asked, market, limits)
        if asked.spot is not None or market.money.spot != 1:
            fitted = replace(fitted, spot=market.money.spot)
        result = summary.Summary(fitted, market, limits, asked)
        facts = result.facts()
        if asked.save is not None:
            fitted.save(asked.save)
        if asked.ticket is not None:
            orders.write_ticket(result.ticket, asked.ticket)
        figures.draw(asked, fitted, market, result.report, summary.title(facts))
    if asked.json:
        print_json(facts)
    else:
        print(result.text(facts))


def _check_outputs(asked: SimpleNamespace) -> None:
    from sigsym.files import orders

    if asked.ticket is not None:
        orders.check_name(asked.ticket)
    sizes = {"--quantity": asked.quantity, "--multiplier": asked.multiplier}
    for flag, size in sizes.items():
        checks.number(flag, 1 if size is None else size, above=0)
    has_spot = asked.spot is not None or asked.quotes or asked.observed or asked.history
    if not has_spot and any(x is not None for x in (asked.ticket, *sizes.values())):
        raise SigsymError("A ticket is in money. Give the price of the asset with --spot.")
    others = [asked.history, asked.implied_volatility, asked.quotes, asked.plot, asked.plot_levels]
    others += asked.observed or ()
    for flag, file in ("--save", asked.save), ("--ticket", asked.ticket):
        if file is not None:
            if resolved(file) in map(resolved, filter(None, others)):
                raise SigsymError(f"{flag} would overwrite {file}, which another option names.")
            check_writable(file)
            others.append(file)
