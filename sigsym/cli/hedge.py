"""`sigsym hedge`."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from sigsym.cli import options as o
from sigsym.cli.console import print_json, progress_bar
from sigsym.cli.options import Number, Text, Texts
from sigsym.errors import SigsymError
from sigsym.files.writing import check_writable

market, holding, judging = o.under("Market"), o.under("Basket"), o.under("Loss")
trading, fitting = o.under("Costs and limits"), o.under("Fitting")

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


def hedge(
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
    days: o.Days = None,
    spot: o.Spot = None,
    model: o.ModelName = None,
    parameters: o.Parameters = None,
    paths: o.PathCount = None,
    seed: o.Seed = None,
    history: Annotated[Path | None, market("A file of past prices.", "FILE")] = None,
    quotes: o.Quotes = None,
    date: o.Date = None,
    expiry: o.Expiry = None,
    column: o.Columns = None,
    first_date: o.From = None,
    last_date: o.To = None,
    day_first: o.DayFirst = None,
    decimal: o.Decimal = None,
    rate: o.Rate = None,
    dividend: o.Dividend = None,
    observed: Annotated[
        Texts,
        market(
            "Start hedging late, after these prices: one a trading day, from the option's first. "
            "A list such as 100,101.5,99, a file with one a line, or a file like --history's. "
            "Repeat it for each asset.",
            "PRICES",
        ),
    ] = None,
    basket: Annotated[
        Texts,
        holding(
            "An option to buy or sell at the start and hold: call:1.1, put:0.9@0.031 at a given "
            "price, or call:0.7..1.5:9 for nine strikes. Repeat it for more.",
            "OPTION",
        ),
    ] = None,
    quoted_basket: Annotated[
        int | None,
        holding(
            "Hold N options of --quotes that expire with the payoff, bought at the ask and sold "
            "at the bid.",
            "N",
        ),
    ] = None,
    long_only: Annotated[bool, holding("Sell none of them.", None, "--long-only")] = False,
    box: Annotated[
        Text, holding("Bounds on each weight. One may be left out.", "LOW..HIGH")
    ] = None,
    budget: Annotated[Number, holding("The most that the basket may cost.", "MONEY")] = None,
    gross: Annotated[Number, holding("The most options held, long plus short.", "UNITS")] = None,
    loss: Annotated[str, judging(f"One of {', '.join(o.LOSSES)}.", "NAME")] = "quadratic",
    coefficients: Annotated[
        Text, judging("Of a convex polynomial in the shortfall R, lowest first.", "A0,A1,...")
    ] = None,
    aversion: Annotated[Number, judging("The exponential loss is E exp(A R).", "A")] = None,
    es_level: Annotated[Number, judging("Of expected shortfall.  [default: 0.95]", "P")] = None,
    capital: Annotated[Number, judging("Start with this, and solve for no price.", "MONEY")] = None,
    fixed_costs: Annotated[
        Number, trading("Pay A v^2 a year to trade at v units a year.", "A")
    ] = None,
    proportional_costs: Annotated[Number, trading("Pay A (v price)^2 a year.", "A")] = None,
    initial_position: Annotated[
        Text, trading("Held at the start: one number, or a list by asset.", "UNITS")
    ] = None,
    position_limit: Annotated[
        Text, trading("Bounds on the units held. One may be left out.", "LOW..HIGH")
    ] = None,
    speed_limit: Annotated[Number, trading("The greatest speed, in units a year.", "V")] = None,
    rms_speed: Annotated[Number, trading("The greatest root mean square speed.", "V")] = None,
    coefficient_bound: Annotated[
        Number, trading("On the norm of the strategy's coefficients, or the speed's.", "B")
    ] = None,
    norm: Annotated[Text, trading("That norm.  [default: 2]", "1|2|inf")] = None,
    level: Annotated[int, fitting("The length of the strategy's longest word.", "N")] = 3,
    signals: Annotated[bool, fitting("Use the payoff's signals, or time and price alone.")] = True,
    drift: Annotated[str, fitting("Keep it to bet on the paths' trend.", "remove|keep")] = "remove",
    ridge: Annotated[str, fitting("The pull toward the delta hedge.", "auto|NUMBER")] = "auto",
    scheduler: Annotated[
        Text, fitting("Fit on the Dask cluster whose scheduler is there.", "ADDRESS")
    ] = None,
    plot: Annotated[
        Path | None, o.option("Draw the P&L and a position: .png, .svg or .pdf.", "FILE")
    ] = None,
    plot_levels: Annotated[
        Path | None, o.option("Draw the error against the level, with a fit for each.", "FILE")
    ] = None,
    save: Annotated[Path | None, o.option("Save the hedge, for sigsym position.", "FILE")] = None,
    as_json: o.Json = False,
) -> None:
    """Fit a hedge, and test it on paths that the fit never saw.

    With no options, it hedges a one-year Asian call in a Heston market.

    Amounts are fractions of the spot unless --spot is given: see the end of this page.

    \b
    Examples:
      sigsym hedge --payoff barrier --basket call:0.7..1.5:9 --gross 10
      sigsym hedge --payoff call --fixed-costs 1e-5 --speed-limit 5
      sigsym hedge --payoff put --spot 100 --loss exponential --aversion 0.5
      sigsym hedge --payoff call --days 21 --observed 100,101.5,103
      sigsym hedge --payoff exchange --param sigma=0.2,0.3
      sigsym hedge --payoff lookback --model rough-bergomi --plot pnl.png
      sigsym hedge --payoff put --model bootstrap --history spx.csv
      sigsym hedge --quotes chain.csv --days 63 --quoted-basket 5
    """
    asked = SimpleNamespace(**locals())
    o.check_sizes(level, paths)
    with progress_bar(), ExitStack() as stack:
        from sigsym.cli.inputs import limits, markets, problems
        from sigsym.cli.results import figures, summary
        from sigsym.paths import cluster

        figures.check(asked)
        _check_save(asked)
        if scheduler is not None:
            stack.enter_context(cluster.using(stack.enter_context(cluster.connect(scheduler))))
        setting = markets.chosen(asked)
        bounds = limits.chosen(asked, setting.money)
        fitted = problems.solved(asked, setting, bounds)
        if spot is not None or setting.money.spot != 1:
            fitted = replace(fitted, spot=setting.money.spot)
        result = summary.Summary(fitted, setting.report(fitted), setting, bounds, asked)
        facts = result.facts()
        if save is not None:
            fitted.save(save)
        figures.draw(result, facts)
    if as_json:
        print_json(facts)
    else:
        print(result.text(facts))


def _check_save(asked: SimpleNamespace) -> None:
    if asked.save is None:
        return
    others = [asked.history, asked.quotes, asked.plot, asked.plot_levels, *(asked.observed or ())]
    if os.path.realpath(asked.save) in map(os.path.realpath, filter(None, others)):
        raise SigsymError(f"--save would overwrite {asked.save}, which another option names.")
    check_writable(asked.save)
