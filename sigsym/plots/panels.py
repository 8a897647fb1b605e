"""Several figures in one."""

from matplotlib.figure import Figure

from sigsym.hedging.hedge import Hedge
from sigsym.paths.source import Source
from sigsym.plots import style
from sigsym.plots.distribution import pnl
from sigsym.plots.holdings import position
from sigsym.trading.report import Report


def overview(
    hedge: Hedge,
    paths: Source,
    *,
    report: Report | None = None,
    title: str | None = None,
    spot: float = 1,
    unit: float | None = None,
) -> Figure:
    """The P&L's distribution, and the position along the first path.

    Args:
        hedge: A solved hedge.
        paths: Paths that the fit never saw.
        report: `hedge.report(paths)`, if it has been made already.
        title: Plain text, above both.
        spot: The price on the first day.
        unit: What the P&L's 1 is in money, if that is not the spot.
    """
    figure = style.picture(width=13)
    left, right = figure.subplots(1, 2)
    position(hedge, paths, ax=right, spot=spot)
    pnl(report or hedge.report(paths), ax=left, spot=unit or spot)
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure
