"""What an implied market's prices rest on besides the quotes: its dynamics, and its tails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sigsym.calibration.black import implied_deviation
from sigsym.calibration.quotes import Quote
from sigsym.calibration.smiles import vanillas
from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of

MONTH = 21
"""The steps in a window of realised volatility."""
NEARBY = 1.5
"""The strikes of expiries within this factor of a maturity count as quoted for it."""
MOST_UNQUOTED, MOST_UNQUOTED_AT_LEVEL = 0.1, 0.005
"""The share of a price that may rest on unquoted tails: in general, and with a strike in them."""
CALM = 0.4
"""The least ratio of the median month's volatility to the implied. The S&P 500's is about 0.75."""


class Volatility(NamedTuple):
    """A market's implied volatility at the forward, and the realised volatility of its paths.

    `realised` is the root of the mean realised variance until `maturity`. `monthly` has the 5%,
    50% and 95% quantiles of the realised volatility in windows of 21 steps.
    """

    maturity: float
    implied: float
    realised: float
    monthly: tuple[float, float, float]

    @classmethod
    def of(cls, X: Floats, times: Floats, weights: Floats) -> "Volatility":
        """From the discounted price, shaped (dates, paths)."""
        length, maturity = min(MONTH, len(times) - 1), float(times[-1])
        edges = range(0, len(times), length)
        sums = np.array(
            [(np.diff(np.log(X[k : k + length + 1]), axis=0) ** 2).sum(0) for k in edges]
        )
        months = np.sqrt(sums[:-1] / np.diff(times[::length])[:, None])
        masses = np.tile(weights, len(months))
        quantiles = np.quantile(
            months.ravel(), [0.05, 0.5, 0.95], weights=masses, method="inverted_cdf"
        )
        call = np.array([weights @ np.abs(X[-1] - 1) / 2])
        implied = float(implied_deviation(np.ones(1), call)[0]) / maturity**0.5
        realised = float(np.sqrt(sums.sum(axis=0) @ weights / maturity))
        return cls(maturity, implied, realised, tuple(quantiles.tolist()))

    def __str__(self) -> str:
        low, median, high = self.monthly
        return (
            f"{self.implied:.1%} implied at the money, {self.realised:.1%} realised; "
            f"in a month, a median of {median:.1%}, and from {low:.1%} to {high:.1%} in 90% of them"
        )


def warn_of_calm_paths(volatility: Volatility) -> None:
    if (median := volatility.monthly[1]) < CALM * volatility.implied:
        warn(
            f"Under this prior the median month has a realised volatility of {median:.1%}, against "
            f"{volatility.implied:.1%} implied. Real markets are rarely so calm, so distrust "
            "path-dependent prices, or use the default prior."
        )


def warn_of_unquoted_levels(
    claim: Payoff, values: Floats, paths: Paths, quotes: Sequence[Quote]
) -> None:
    """Warn if the price of the discounted `values` depends on the law beyond the quoted strikes.

    The outermost quotes fix the probability and the mean of each tail, and so the price of what is
    linear in it. The prior alone prices the rest of `E[payoff | last price]`.
    """
    smiles, T = vanillas(quotes), paths.maturity
    if not smiles or any(q.payoff == claim and abs(q.maturity - T) < 1e-9 for q in quotes):
        return
    dates = np.array(list(smiles))
    first, last = dates[(np.searchsorted(dates, T) - np.array([1, 0])).clip(0, len(dates) - 1)]
    first = last if abs(last - T) < 1e-9 else first
    near = {date for date in smiles if min(first, T / NEARBY) <= date <= max(last, T * NEARBY)}
    strikes = [x for quote in quotes if quote.maturity in near for x in _levels(quote.payoff)]
    low, high, ends, weights = min(strikes), max(strikes), paths.prices[:, -1], paths.masses
    unquoted = sum(_nonlinear(ends[t], values[t], weights[t]) for t in (ends < low, ends > high))
    size = float(weights @ np.abs(values))
    # Quotes on other payoffs may well price the tails, so then only a named level counts.
    only_vanillas = sum(map(len, smiles.values())) == len(quotes)
    if any(not low * (1 - 1e-9) <= level <= high * (1 + 1e-9) for level in _levels(claim)):
        # Cash and forwards add to the size of a price, and nothing to its doubt.
        size = min(size, float(weights @ np.abs(_residuals(ends, values, weights))))
        doubtful = unquoted >= MOST_UNQUOTED_AT_LEVEL * size
    else:
        doubtful = only_vanillas and unquoted > MOST_UNQUOTED * size
    if doubtful:
        warn(
            f"The price of {claim!r} rests on levels beyond the quoted strikes, which run from "
            f"{low:.4g} to {high:.4g} of the spot near that maturity. The prior alone decides "
            "there, and the standard error does not cover it. Add quotes at further strikes, or "
            "see the bounds."
        )


def _levels(payoff: Payoff) -> list[float]:
    return [x for leg in legs_of(payoff) for x in leg.price_levels().values() if x > 0]


def _nonlinear(ends: Floats, values: Floats, weights: Floats) -> float:
    """`E|E[residual | last price]|`, for the residual of a straight line in the last price."""
    if len(ends) < 3:
        return 0.0
    residuals = _residuals(ends, values, weights)
    # Bins of 250 paths or more, so that a path-dependent payoff's noise averages out.
    bins = np.array_split(np.argsort(ends), np.clip(len(ends) // 250, 3, 12))
    return float(sum(abs(weights[each] @ residuals[each]) for each in bins))


def _residuals(ends: Floats, values: Floats, weights: Floats) -> Floats:
    basis, root = np.column_stack([np.ones(len(ends)), ends - ends.mean()]), np.sqrt(weights)
    return np.asarray(values - basis @ np.linalg.lstsq(basis * root[:, None], values * root)[0])
