"""The position along one path."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sigsym import checks
from sigsym.errors import SigsymError
from sigsym.hedging.formulas import names_of
from sigsym.hedging.hedge import Hedge, trader_of
from sigsym.paths.source import CHUNK, Source
from sigsym.plots import style
from sigsym.trading.report import WAYS, deltas


def position(
    hedge: Hedge, paths: Source, index: int = 0, ax: Axes | None = None, *, spot: float = 1
) -> Figure:
    """The units held along one path, beside the delta hedge's, with the price on a second axis.

    Under `LinearCosts`, the band in which the hedge does not trade is shaded.

    Args:
        hedge: A solved hedge. If it starts late, the observed days are shaded.
        paths: Paths of its market, which end at its maturity.
        index: Which of them to follow, from 0.
        ax: Where to draw. None: on a new figure.
        spot: The price on the first day.

    >>> import sigsym as ss
    >>> fit, test = (ss.BlackScholes(0.2).simulate(1, 12, 1000, seed) for seed in (0, 1))
    >>> hedge = ss.Problem(ss.payoffs.Call(1.0), level=1).solve(fit)
    >>> held = ss.plots.position(hedge, test, index=3).axes[0].patches[0]
    >>> print(held.get_data().values[0].round(1))  # units at the start
    0.5
    """
    if not isinstance(hedge, Hedge):
        raise SigsymError(f"Pass a solved hedge, not {type(hedge).__name__}.")
    unit, ax = style.money(spot), style.axes(ax)
    paths = trader_of(hedge).whole(paths, to_maturity=True)
    index = checks.whole("index", index)
    checks.number("index", index, below=len(paths))
    path = paths.chunk(index // CHUNK)[index % CHUNK]
    trader, count = trader_of(hedge), trader_of(hedge).strategy.traded
    held = hedge.positions(path).reshape(-1, count).T
    edges = (
        [x[0, :-1].reshape(-1, count).T for x in trader.edges(path)]
        if trader.strategy.bands
        else []
    )
    pairs = zip(deltas(trader, paths), np.exp(path.payouts), strict=False)
    rivals = [(delta(path)[0] * shares)[:-1] for delta, shares in pairs]
    names = names_of(path.assets, count - path.assets, hedge.tickers or path.tickers, first=1)

    behind = ax.twinx()
    dates, live = path.times[path.start :], slice(path.start, None)
    lines: list[Any] = []
    for asset, colour in zip(range(count), cycle(style.PALETTE)):
        alone = count == 1
        tag = "" if alone else ", " + names[asset].replace("$", r"\$")
        if edges:
            low, high = (edge[asset, live] for edge in edges)
            shade: dict[str, Any] = {"color": colour, "alpha": 0.2, "label": f"No trade{tag}"}
            lines.append(ax.stairs(high, dates, baseline=low, fill=True, lw=0, **shade))
        ways = [("hedged", held[asset], colour, "-", 1.6)]
        if asset < len(rivals):
            ways.append(("delta", rivals[asset], style.RED if alone else style.INK, "--", 0.9))
        for name, units, ink, dashes, width in ways:
            look: dict[str, Any] = {
                "color": ink,
                "ls": dashes,
                "lw": width,
                "label": WAYS[name] + tag,
            }
            lines.append(ax.stairs(units[live], dates, baseline=None, **look))
        if asset >= path.assets:
            continue
        faint: dict[str, Any] = (
            {"color": style.GREY, "alpha": 0.7} if alone else {"color": colour, "alpha": 0.3}
        )
        prices = spot * path.by_asset[asset, 0]
        lines += behind.plot(path.times, prices, lw=1, label=f"Price{tag}", **faint)
    if path.start:
        lines.append(ax.axvspan(0, dates[0], color=style.GREY, alpha=0.12, lw=0, label="Observed"))

    # Rounding in a constant position would otherwise fill the whole height.
    # So would a band that opens wide near maturity.
    shown = np.concatenate([x[live] for x in (*held, *rivals)])
    low, high = shown.min() - 0.1 * bool(edges), shown.max() + 0.1 * bool(edges)
    margin = max(0.06 * (high - low), 0.02)
    ax.set(xlim=(0, path.maturity), ylim=(low - margin, high + margin))
    ax.set_zorder(behind.get_zorder() + 1)
    ax.patch.set_visible(False)
    style.quiet(behind)
    behind.set_ylabel(f"Price ({unit})", color=style.INK, parse_math=False)
    return style.finished(
        ax,
        f"Position along path {index}",
        "Time (years)",
        "Position (units of the asset)",
        handles=lines,
        ncols=4 if count == 1 else min(count, 3),
    )
