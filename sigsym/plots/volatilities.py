"""Fitted against quoted implied volatilities."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sigsym import checks
from sigsym.calibration.black import black_deviation
from sigsym.calibration.model_fit import ModelFit
from sigsym.calibration.quotes import DAYS_A_YEAR
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.payoffs.contracts.vanilla import Vanilla
from sigsym.plots import style

PANELS_ACROSS = 3


def smiles(market: Any, *, expiries: int = 6, title: str | None = None) -> Figure:
    """Each call's and put's bid and ask, and its fitted price, as Black implied volatilities.

    Args:
        market: What `sigsym.implied` or `sigsym.calibrate` returns.
        expiries: The most panels to draw. They are spread over the expiries, and include the last.
        title: Plain text, above the panels.

    >>> import sigsym as ss
    >>> quote = ss.Quote(ss.payoffs.Call(1.0), maturity=1, bid=0.0757, ask=0.0836)
    >>> figure = ss.plots.smiles(ss.implied([quote], rate=0, paths=2000))
    >>> figure.axes[0].lines[0].get_ydata().round(1)  # the bid and the ask, in per cent
    array([19., 21.])
    """
    most = checks.whole("expiries", expiries, least=1)
    if not hasattr(market, "fitted") or not hasattr(market, "quotes"):
        raise SigsymError(f"Pass the market of sigsym.implied, not {type(market).__name__}.")
    pairs = zip(market.quotes, market.fitted, strict=True)
    options = [(quote, price) for quote, price in pairs if isinstance(quote.payoff, Vanilla)]
    if not options:
        raise SigsymError(
            "Only calls and puts have implied volatilities. Quote some, to plot them."
        )
    maturities = sorted({quote.maturity for quote, _ in options})
    places = np.linspace(len(maturities) - 1, 0, min(most, len(maturities))).round()[::-1]

    columns = 2 if len(places) == 4 else min(len(places), PANELS_ACROSS)
    rows = -(-len(places) // columns)
    figure = style.picture(width=max(7.5, 4.3 * columns))
    figure.set_figheight(1.2 + 3.4 * rows)
    for panel, place in enumerate(places, start=1):
        maturity = maturities[int(place)]
        at_expiry = [pair for pair in options if pair[0].maturity == maturity]
        _smile(figure.add_subplot(rows, columns, panel), market, maturity, at_expiry)
    legend = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    if title:
        figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure


def _smile(ax: Axes, market: Any, maturity: float, options: list[tuple[Any, float]]) -> None:
    forward, discount = market.forward(maturity), market.discount(maturity)

    def in_percent(pairs: list[tuple[Any, float]]) -> tuple[Floats, Floats, Floats]:
        """Strikes over the forward; and bid, ask and that price, as such and as volatilities."""
        rows = sorted((q.payoff.strike, q.payoff.sign, q.bid, q.ask, price) for q, price in pairs)
        table = np.transpose(rows)
        strikes, prices = table[0] / forward, table[2:] / (forward * discount)
        return strikes, prices, 100 * black_deviation(prices, strikes, table[1]) / maturity**0.5

    strikes, (bid, ask, price), (low, high, fitted) = in_percent(options)
    bars: dict[str, Any] = {"color": style.GREY, "lw": 1.2}
    ax.vlines(strikes, low, high, label="Bid to ask", **bars)
    ax.plot(np.tile(strikes, 2), np.append(low, high), "_", ms=4, color=style.GREY)
    ax.plot(strikes, fitted, color=style.BLUE, lw=1.1, label="Fitted")
    # A quote of one price has no spread to fall in.
    outside = (bid < ask) & (np.maximum(bid - price, price - ask) > style.NEGLIGIBLE)
    # A model of a few parameters misses most spreads, and the marks would hide its smile.
    if outside.any() and not isinstance(market, ModelFit):
        look: dict[str, Any] = {"color": style.RED, "ms": 4, "label": "Fitted outside the spread"}
        ax.plot(strikes[outside], fitted[outside], "o", **look)
    aside = [
        (quote, quote.price)
        for quote, _ in getattr(market, "set_aside", ())
        if quote.maturity == maturity and isinstance(quote.payoff, Vanilla) and not quote.american
    ]
    if aside:
        where, _, (*_, middle) = in_percent(aside)
        ax.plot(where, middle, "x", color=style.INK, ms=4, label="Set aside")
    ax.locator_params(axis="x", nbins=6)
    days, count = round(maturity * DAYS_A_YEAR), len(options)
    heading = f"{days} calendar day{'s' * (days != 1)}, {count:,} quote{'s' * (count != 1)}"
    style.finished(ax, heading, "Strike / forward", "Implied volatility (%)")
    if (own := ax.get_legend()) is not None:
        own.remove()
