"""A backtest through time."""

from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from sigsym.errors import SigsymError
from sigsym.hedging.backtest import Backtest
from sigsym.plots import style
from sigsym.trading.report import WAYS


def backtest(result: Backtest, *, title: str | None = None) -> Figure:
    """The spread in each year beside the delta hedge's, and the P&L of each window.

    Args:
        result: What `sigsym.backtest` gave.
        title: Plain text, above both.

    >>> import numpy as np, pandas as pd, sigsym as ss
    >>> prices = ss.BlackScholes(0.2).simulate(maturity=3, steps=756, paths=1).prices[0]
    >>> history = pd.Series(prices, pd.bdate_range("2020-01-01", periods=757))
    >>> problem = ss.Problem(ss.payoffs.Call(1.0), level=1)
    >>> result = ss.backtest(problem, history, days=5, start="2022-01-01")
    >>> ss.plots.backtest(result).axes[1].get_title("left")
    'P&L of each 5-day window'
    """
    if not isinstance(result, Backtest):
        raise SigsymError(f"Pass the result of backtest, not {type(result).__name__}.")
    figure, frame, years = style.picture(width=13), result.to_frame(), result.by_year()
    left, right = figure.subplots(1, 2)
    for way, colour, shift in (result.rival, style.RED, 0.2), ("hedged", style.BLUE, -0.2):
        left.bar(years.index + shift, years[way], width=0.4, color=colour, label=WAYS[way])
        right.plot(frame.index, frame[way], color=colour, lw=0.6, alpha=0.8, label=WAYS[way])
    left.xaxis.get_major_locator().set_params(integer=True)
    if frame.index.dtype.kind == "M":
        dates = ConciseDateFormatter(right.xaxis.get_major_locator())  # type: ignore[no-untyped-call]
        right.xaxis.set_major_formatter(dates)
    unit, rival = style.money(1), "the delta's" if result.rival == "delta" else "no hedge's"
    spreads = f"Spread by year: {result.ratio:.3f} of {rival} overall"
    style.finished(left, spreads, "Year of the sale", f"Standard deviation, {unit}")
    style.finished(
        right, f"P&L of each {result.days}-day window", "Day of the sale", f"P&L, {unit}"
    )
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure
