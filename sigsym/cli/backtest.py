"""`sigsym backtest`."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import labelled, print_json, progress_bar
from sigsym.cli.declaring import Option, takes, under
from sigsym.cli.inputs import values
from sigsym.errors import SigsymError

DAYS = 21


@takes(
    *under("Payoff", *o.PAYOFF, Option("days", int, "Rows from each sale to maturity.", "N", DAYS)),
    *under("History", o.HISTORY, o.IMPLIED, *o.PART_OF_HISTORY, *o.FILE_FORMAT, *o.RATES),
    *under(
        "Walking forward",
        Option("start", str, "The first day of a sale.  [default: after 30% of them]", "DATE"),
        Option("refit", int, "Fit again after this many rows.", "N", 252),
    ),
    *under("Basket", o.BASKET, *o.BASKET_LIMITS),
    *under("Loss", *o.LOSS),
    *under("Costs and limits", *o.COSTS_AND_LIMITS),
    *under("Fitting", *o.FITTING),
    Option("plot", Path, "Draw the spread by year and the P&L: .png, .svg or .pdf.", "FILE"),
    o.JSON,
)
def backtest(asked: SimpleNamespace) -> None:
    """Sell an option on every day of a history, and hedge it from the past alone.

    Strikes and amounts are fractions of the price on the day of each sale.

    \b
    Examples:
      sigsym backtest --history spx.csv --payoff call --days 21 --plot years.png
      sigsym backtest --history spx.csv --implied-volatility vix.csv --payoff put --strike 0.95
    """
    if asked.history is None:
        raise SigsymError("A backtest needs past prices. Give them with --history.")
    values.check_sizes(asked.level, None)
    days = checks.whole("--days", asked.days, least=1)
    refit = checks.whole("--refit", asked.refit, least=1)
    with progress_bar():
        import sigsym as ss
        from sigsym.cli.inputs import claims, constraints, histories, problems
        from sigsym.cli.inputs.money import Money
        from sigsym.cli.results import figures, summary

        figures.check(asked)
        read, implied, money = histories.prices(asked), histories.implied(asked), Money()
        limits = constraints.chosen(asked, money)
        problem = problems.stated(asked, limits, read.frame.shape[1], money)
        rates = {"rate": asked.rate or 0.0, "dividend": values.dividend(asked) or 0.0}
        options: dict[str, Any] = rates | implied.series | problems.fitting(asked)
        result = ss.backtest(problem, read.frame, days, start=asked.start, refit=refit, **options)
        sold = {"payoff": claims.described(problem.claim, money), "days": days}
        if asked.plot is not None:
            figures.save(result.plot(title=summary.title(sold)), asked.plot)
    if not asked.json:
        print(labelled([("Payoff", summary.title(sold)), *read.lines, *implied.lines]), end="\n\n")
        print(result.summary())
        return
    frame, (low, high) = result.to_frame(), result.interval
    fits = [
        {"from": histories.label(date), "verdict": summary.verdict_facts(hedge.verdict)}
        for date, hedge in result.hedges.items()
    ]
    found = {
        "windows": len(frame),
        "from": histories.label(frame.index[0]),
        "to": histories.label(frame.index[-1]),
        "std": frame.drop(columns="premium").std(ddof=0).to_dict(),
        "rival": result.rival,
        "ratio": result.ratio,
        "interval": [low, high] if low else None,
        "fits": fits,
        "years": result.by_year().reset_index().to_dict("records"),
    }
    print_json(sold | read.facts | implied.facts | found)
