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

    >>> import sigsym as ss
    >>> fit, test = (ss.BlackScholes(0.2).simulate(1, 12, 1000, seed) for seed in (0, 1))
    >>> hedge = ss.Problem(ss.payoffs.Call(1.0), level=1).solve(fit)
    >>> [ax.get_title("left") for ax in ss.plots.overview(hedge, test).axes[:2]]
    ['P&L on 1,000 paths', 'Position along path 0']
    """
    figure = style.picture(width=13)
    left, right = figure.subplots(1, 2)
    position(hedge, paths, ax=right, spot=spot)
    pnl(report or hedge.report(paths), ax=left, spot=unit or spot)
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure
