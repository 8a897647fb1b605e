"""Warnings that a sample is too thin for the price and its standard error to be trusted."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from sigsym.errors import warn
from sigsym.hedging.estimation.trend import Trend
from sigsym.paths.paths import Paths
from sigsym.payoffs.adapters import FunctionPayoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import is_ours, legs_of
from sigsym.payoffs.cash import Cash
from sigsym.programs.lowering.columns import Columns

FEW = 30
"""With fewer independent cases than this, a mean is far from normal."""
RARE = 0.05
"""What happens on a larger share of the paths is not rare, however few they are."""


def is_settled(payoff: Payoff, paths: Paths) -> bool:
    """Whether what it pays is known when hedging starts."""
    ends = payoff.ends(paths) if paths.start else None
    has_ended = ends is not None and ends.max() <= paths.start
    return has_ended or all(isinstance(leg, Cash) for leg in legs_of(payoff))


def is_rare(columns: Columns, symbol: sp.Symbol) -> bool:
    return columns.evidence is not None and columns.evidence.unusual.get(symbol, 1) < RARE


def few_pay(columns: Columns) -> dict[sp.Symbol, float]:
    """The opaque payoffs that few paths pay, with the number of independent ones that do."""
    shares = {} if columns.evidence is None else columns.evidence.unusual
    counts = {s: x * columns.independent_paths for s, x in shares.items() if x < RARE}
    return {symbol: count for symbol, count in counts.items() if count < FEW}


def warn_of_rare_payoffs(
    columns: Columns, payoffs: Mapping[sp.Symbol, Payoff], pinned: bool
) -> None:
    if few := few_pay(columns):
        counts = ", ".join(f"{payoffs[symbol]!r} on {count:.0f}" for symbol, count in few.items())
        is_own = any(not n and _is_own(payoffs[symbol]) for symbol, n in few.items())
        warn(
            f"Few paths pay: {counts} of {columns.independent_paths:,.0f} independent paths. "
            + "So the price and the hedge are those of the Black–Scholes delta. " * pinned
            + "The price can be out by more than its standard error. Use more paths."
            + " A payoff of your own sees prices as fractions of the spot, not as money." * is_own
        )


def _is_own(payoff: Payoff) -> bool:
    """Whether its strikes may be hidden in the user's code, where their units cannot be checked."""
    return not is_ours(payoff) or any(isinstance(leg, FunctionPayoff) for leg in legs_of(payoff))


def warn_of_thin_tail(share: float, independent: float) -> None:
    if share * independent < FEW:
        warn(
            f"Few paths decide this loss: in effect {share * independent:.0f} of "
            f"{independent:,.0f} independent paths. The price can be out by more than its "
            "standard error, and is likely too low. Use more paths, or a milder loss."
        )


def warn_of_strong_trend(trend: Trend | None, independent: float) -> None:
    """The weights that undo a trend are lognormal, and weigh more where no delta hedges."""
    if trend and (2 if trend.deltas else 8) * trend.squared_sharpe > np.log(independent / 10):
        warn(
            f"The paths' trend is so strong, at a Sharpe ratio of {trend.squared_sharpe**0.5:.2g} "
            "over the maturity, that few of them resemble a market without it. The price can be "
            "out by more than its standard error. Simulate without the drift, or use more paths."
        )


def warn_of_unremoved_trend(squared_sharpe: float, left: float, variance: float) -> None:
    """An expected signature has only the words to remove its drift with."""
    if squared_sharpe * left > 1e-6 * variance:
        warn(
            "The drift was removed only from the part of the payoff that the words hedge, so "
            f"the price can be out by about {np.sqrt(squared_sharpe * left):.2g}. Raise the level, "
            "or use the model without its drift."
        )
