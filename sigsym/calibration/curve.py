"""Discount factors and forwards: given with the quotes, or found from what the quotes replicate."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sigsym.calibration.grid import grid
from sigsym.calibration.quotes import Chain, Quote
from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff, checked_ends
from sigsym.payoffs.book import legs_of


@dataclass(frozen=True)
class Curve:
    """The mean rate and dividend yield to each maturity where they are known.

    A chain also gives its spot and its day.
    """

    rates: dict[float, float]
    dividends: dict[float, float]
    spot: float | None = None
    today: datetime.date | None = None

    @classmethod
    def of(
        cls, quotes: Sequence[Quote] | Chain, rate: float | None, dividend: float | None
    ) -> "Curve":
        rates, dividends = {}, {}
        for T in sorted({quote.maturity for quote in quotes}):
            same = [quote for quote in quotes if quote.maturity == T]
            discount = next((q.discount for q in same if q.discount), None)
            forward = next((q.forward for q in same if q.forward), None)
            discount = discount if rate is None else float(np.exp(-rate * T))
            share = None if dividend is None else float(np.exp(-dividend * T))
            if forward is None or discount is None:
                discount, share = _replicated(same, discount, share)
            if discount is None and forward is not None:
                discount = (share or 1) / forward
            if discount is not None:
                rates[T] = -float(np.log(discount)) / T
                share = discount * forward if forward and dividend is None else share
            if share is not None:
                dividends[T] = -float(np.log(share)) / T
        if not rates:
            warn("These quotes do not settle the interest rate, so it is taken as 0. Pass rate=.")
        return cls(
            rates, dividends, *((quotes.spot, quotes.date) if isinstance(quotes, Chain) else ())
        )

    def rate(self, maturity: float) -> float:
        return _mean_to(maturity, self.rates)

    def dividend(self, maturity: float) -> float:
        return _mean_to(maturity, self.dividends)

    def discount(self, maturity: float) -> float:
        return float(np.exp(-self.rate(maturity) * maturity))

    def forward(self, maturity: float) -> float:
        return float(np.exp((self.rate(maturity) - self.dividend(maturity)) * maturity))

    def with_forwards(self, forwards: dict[float, float]) -> "Curve":
        changed = {T: self.rate(T) - float(np.log(F)) / T for T, F in forwards.items()}
        return replace(self, dividends=dict(sorted((self.dividends | changed).items())))

    def paths(self, X: Floats, times: Floats, weights: Floats) -> Paths:
        """Prices from `X`, shaped (dates, paths), on the forward of every date."""
        means = np.array([[self.rate(t), self.dividend(t)] for t in times[1:]]).T
        curve = np.pad(means * times[1:], [(0, 0), (1, 0)])
        return Paths.trusted(
            np.multiply(X.T, np.exp(curve[0] - curve[1]), order="C"),
            times,
            *means[:, -1].tolist(),
            weights=weights,
            curve=curve if np.ptp(means, axis=1).max() > 1e-12 else None,
            spots=None if self.spot is None else np.full((len(weights), 1), self.spot),
        )


def _mean_to(maturity: float, means: dict[float, float]) -> float:
    """Constant between the known maturities, and the last mean beyond them."""
    dates = np.array([0, *means])
    totals = dates * [0, *means.values()]
    within = min(maturity, dates[-1])
    return float(np.interp(within, dates, totals) / within) if means else 0.0


def _replicated(
    quotes: Sequence[Quote], discount: float | None, share: float | None
) -> tuple[float | None, float | None]:
    """The prices of 1 and of `S_T`, where a portfolio of the quotes pays just that on every path.

    Put-call parity is one such portfolio, and two swaps with different strikes are another.
    """
    usable = [q for q in quotes if _is_plain(q.payoff) and not q.american]
    usable = sorted(usable, key=lambda quote: quote.ask - quote.bid)[:400]
    if not usable or (discount and share):
        return discount, share
    random, times = np.random.default_rng(0), grid([usable[0].maturity])
    widths = np.geomspace(0.03, 3, 3000)[:, None] / np.sqrt(len(times))
    logs = np.cumsum(widths * random.standard_normal((len(widths), len(times))), axis=1)
    paths = Paths(np.exp(logs), times)
    # What is paid early earns interest until maturity, at a rate that is not yet known.
    usable = [q for q in usable if not any(_pays_early(leg, paths) for leg in legs_of(q.payoff))]
    if not usable:
        return discount, share
    last, size = paths.prices[:, -1], paths.prices.max(axis=1)
    noise = np.array([quote.ask - quote.bid + 1e-5 for quote in usable])
    columns = np.array([quote.payoff(paths) for quote in usable]).T / noise
    prices = np.array([quote.price for quote in usable]) / noise

    def price_of(target: Floats, *known: tuple[Floats, float]) -> float | None:
        matrix = np.column_stack([columns, *(1e5 * pays for pays, _ in known)]) / size[:, None]
        amounts = np.linalg.lstsq(matrix, target / size, rcond=1e-11)[0]
        price = float(amounts @ [*prices, *(1e5 * price for _, price in known)])
        return (
            price if np.abs(matrix @ amounts - target / size).max() < 1e-8 and price > 0 else None
        )

    one = np.ones(len(paths))
    discount = discount or price_of(one) or price_of(one, (last, share or 1))
    return discount, share or (price_of(last, (one, discount)) if discount else None)


def _is_plain(payoff: Payoff) -> bool:
    """Whether what it pays can be read off the prices, with no rate and no rule to learn."""
    return all(leg.functional is None and not leg.learns for leg in legs_of(payoff))


def _pays_early(payoff: Payoff, paths: Paths) -> bool:
    ends = checked_ends(payoff, paths)
    return ends is not None and bool(np.any(payoff(paths) * (ends < len(paths.times) - 1)))
