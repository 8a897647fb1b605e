"""The distribution of the P&L."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sigsym.errors import SigsymError
from sigsym.hedging.hedge import Hedge
from sigsym.paths.source import Source
from sigsym.plots import style
from sigsym.trading.report import WAYS, Outcome, Report

LOOKS = {
    "hedged": (style.BLUE, "-"),
    "delta": (style.RED, "--"),
    "limited_delta": (style.RED, "-."),
    "band": (style.GREEN, ":"),
    "limited_band": (style.GREEN, "-."),
    "unhedged": (style.GREY, "-"),
}
TAIL = 0.005


def pnl(
    hedge: Hedge | Report, paths: Source | None = None, ax: Axes | None = None, *, spot: float = 1
) -> Figure:
    """The P&L's distribution, beside the delta hedge's and no hedge's.

    The view is framed on the hedges. The legend gives each standard deviation, over all the
    paths, and the share of them that is out of view.

    Args:
        hedge: A hedge, or a `Report` that has been made already.
        paths: Paths that the fit never saw. A report needs none.
        ax: Where to draw. None: on a new figure.
        spot: The first price, to show the P&L in money. 1: in fractions of the spot.

    >>> import sigsym as ss
    >>> fit, test = (ss.BlackScholes(0.2).simulate(1, 12, 1000, seed) for seed in (0, 1))
    >>> hedge = ss.Problem(ss.payoffs.Call(1.0), level=1).solve(fit)
    >>> legend = ss.plots.pnl(hedge, test, spot=100).axes[0].get_legend()
    >>> [text.get_text().splitlines()[:2] for text in legend.get_texts()]
    [['This hedge', 'std 1.9...'], ['Delta hedge', 'std 1.9...'], ['No hedge', 'std 13...']]
    """
    unit, ax = style.money(spot), style.axes(ax)
    report = _report(hedge, paths)
    count = len(report.hedged.pnl)
    edges = np.linspace(*_window(report), int(np.clip(4 * count ** (1 / 3), 15, 140)) + 1)
    heights = {}
    for name, way in report.outcomes.items():
        (colour, dashes), exact = LOOKS[name], way.std < style.NEGLIGIBLE
        label = f"{WAYS[name]}\nstd {0 if exact else way.std * spot:.3g}"
        if exact:
            ax.axvline(way.mean * spot, color=colour, ls=dashes, label=f"{label}\non every path")
            continue
        shares = 100 * np.histogram(way.pnl, edges, weights=way.weights)[0]
        if (hidden := 100 - shares.sum()) >= 0.05:
            label += f"\n{hidden:.1f}% out of view"
        if name in ("hedged", "unhedged"):
            ax.stairs(shares, edges * spot, fill=True, color=colour, alpha=0.16, lw=0)
        front = 1.5 if name == "unhedged" else 2
        ax.stairs(shares, edges * spot, color=colour, ls=dashes, lw=1.3, label=label, zorder=front)
        heights[name] = shares

    # An option that expires worthless puts half of the unhedged paths in one bin.
    bare = heights.pop("unhedged", np.zeros(1))
    top = 1.15 * (max(map(np.max, heights.values()), default=bare.max()) or 100)
    for k in np.flatnonzero(bare > top):
        ax.text(edges[k + 1] * spot, top, f" ↑ {bare[k]:.0f}%", va="top", color=style.INK, size=9)
    ax.set(xlim=(edges[0] * spot, edges[-1] * spot), ylim=(0, top))
    title = f"P&L on {count:,} path{'s' * (count > 1)}"
    return style.finished(ax, title, f"P&L ({unit})", "Share of paths in each bin (%)", ncols=4)


def _report(hedge: Hedge | Report, paths: Source | None) -> Report:
    if isinstance(hedge, Report) and paths is None:
        return hedge
    if isinstance(hedge, Hedge) and paths is not None:
        return hedge.report(paths)
    raise SigsymError("Pass a solved hedge and the paths to run it on, or a report alone.")


def _window(report: Report) -> tuple[float, float]:
    """All but the far tails of the hedges, and of no hedge too if the hedge is perfect."""
    ways = [report.hedged, report.delta]
    if report.hedged.std < style.NEGLIGIBLE:
        ways.append(report.unhedged)
    ends = np.array([_bulk(way) for way in ways if way is not None])
    low, high = ends.min(), ends.max()
    margin = 0.2 * (high - low) if high - low > style.NEGLIGIBLE else 0.01
    return low - margin, high + margin


def _bulk(way: Outcome) -> tuple[float, float]:
    low, high = np.quantile(way.pnl, [TAIL, 1 - TAIL], weights=way.weights, method="inverted_cdf")
    return low, high
