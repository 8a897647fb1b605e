"""A backtest through time."""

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
    """
    if not isinstance(result, Backtest):
        raise SigsymError(f"Pass the result of backtest, not {type(result).__name__}.")
    figure, frame, years = style.picture(width=13), result.to_frame(), result.by_year()
    left, right = figure.subplots(1, 2)
    for way, colour, shift in (result.rival, style.RED, 0.2), ("hedged", style.BLUE, -0.2):
        left.bar(years.index + shift, years[way], width=0.4, color=colour, label=WAYS[way])
        right.plot(frame.index, frame[way], color=colour, lw=0.6, alpha=0.8, label=WAYS[way])
    left.xaxis.get_major_locator().set_params(integer=True)
    unit, rival = style.money(1), "the delta's" if result.rival == "delta" else "no hedge's"
    spreads = f"Spread by year: {result.ratio:.3f} of {rival} overall"
    style.finished(left, spreads, "Year of the sale", f"Standard deviation, {unit}")
    style.finished(
        right, f"P&L of each {result.days}-day window", "Day of the sale", f"P&L, {unit}"
    )
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure
