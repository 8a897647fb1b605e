"""Which listed options `--quoted-basket` offers to the hedge."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from sigsym.calibration.quotes import Quote
from sigsym.cli import options
from sigsym.cli.inputs import chains, claims
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.contracts.vanilla import Vanilla


def maturity_for(quotes: Iterable[Quote], days: int) -> float:
    """The listed expiry that `--days` stands for, or else those days, if any expiry is earlier."""
    vanillas, years = (
        [q for q in quotes if isinstance(q.payoff, Vanilla)],
        days / options.TRADING_DAYS,
    )
    try:
        return chains.nearest_expiry(vanillas, days, "--quoted-basket")
    except SigsymError:
        if not any(quote.maturity < years for quote in vanillas):
            raise
    return years


def basket(quotes: Iterable[Quote], count: int, sold: Payoff, paths: Paths) -> list[Quote]:
    """`count` calls and puts that expire with the payoff or before.

    The last expiry has at least half of them if it can, and all if the payoff reads only the last
    price. The others share the rest by the time since the expiry before.
    """
    listed: dict[float, dict[float, Quote]] = {}
    # Of a call and a put at one strike, the cheaper is out of the money.
    for quote in sorted(quotes, key=lambda quote: (quote.maturity, -quote.price)):
        if isinstance(quote.payoff, Vanilla) and quote.maturity <= paths.maturity + 1e-9:
            listed.setdefault(quote.maturity, {})[quote.payoff.strike] = quote
    if count > (sizes := np.array([len(each) for each in listed.values()])).sum():
        raise SigsymError(
            f"The expiries up to the payoff's have usable quotes at {sizes.sum()} strikes. Give "
            "--quoted-basket at most that many."
        )
    shares, counts = np.diff([0, *listed]), np.zeros(len(sizes), dtype=int)
    shares[-1] = shares.sum() * (1 if sold.counts_dates else count + 1)
    for _ in range(count):
        counts[np.where(counts < sizes, shares / (counts + 1), 0).argmax()] += 1
    held: list[Quote] = []
    for (expiry, by_strike), size in zip(listed.items(), counts, strict=True):
        prices = paths.prices[:, np.abs(paths.times - expiry).argmin()]
        strikes = _strikes(list(by_strike), size, claims.price_levels(sold), prices, paths)
        held += [by_strike[strike] for strike in sorted(strikes)]
    return held


def _strikes(
    listed: list[float], count: int, levels: Sequence[float], prices: np.ndarray, paths: Paths
) -> list[float]:
    """The strikes nearest to the payoff's own `levels`, and to quantiles of the `prices`."""
    shares = scipy.special.ndtr(np.linspace(-2.5, 2.5, 2 * count + 1)[1::2])
    targets = np.quantile(prices, shares, weights=paths.masses, method="inverted_cdf").tolist()
    for level in levels[:count]:
        targets.pop(int(np.abs(np.subtract(targets, level)).argmin()))
    return [
        listed.pop(int(np.abs(np.subtract(listed, target)).argmin()))
        for target in [*levels[:count], *targets]
    ]
