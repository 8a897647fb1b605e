"""American calls and puts as the European ones that they imply.

Each quote gets the volatility at which a binomial tree reprices it. What early exercise adds on
that tree is then taken off the bid and the ask.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import Quote
from sigsym.compiled import Floats, compiled

STEPS, BISECTIONS = 64, 14
SOON, MOST_YIELD = 0.04, 0.05
"""Before a first expiry within this many years, no greater dividend yield is believed."""


def as_european(
    quotes: Sequence[Quote], curve: Curve
) -> tuple[list[Quote], list[tuple[Quote, str]]]:
    """The quotes with none American, and those that imply no European price, with the reason."""
    maturities = sorted({quote.maturity for quote in quotes})
    spot = _spot(curve, maturities[0])
    carry = {
        T: (curve.rate(T) * T, max(curve.dividend(T) * T + math.log(spot), 0.0)) for T in maturities
    }
    kept, exercised = [], []
    for quote in quotes:
        if not quote.american:
            kept.append(quote)
            continue
        strike, sign = float(quote.payoff.strike), float(quote.payoff.sign)
        terms = quote.price / spot, strike / spot, sign, *carry[quote.maturity]
        premium = spot * exercise_premium(*terms)
        if premium > 0 and quote.bid <= sign * (spot - strike) + 1e-9:
            exercised.append((quote, "its bid is no more than its exercise pays today"))
        else:
            less = {name: getattr(quote, name) - premium for name in ("price", "bid", "ask")}
            kept.append(replace(quote, american=False, **less))
    return kept, exercised


def _spot(curve: Curve, first: float) -> float:
    """The spot at which the options were quoted, as the first forward shows it.

    A spot from another minute looks like a huge yield over a few days, and so like a reason to
    exercise.
    """
    shown = curve.dividend(first)
    believed = np.clip(shown, 0, MOST_YIELD if first < SOON else np.inf)
    return math.exp((believed - shown) * first)


@compiled
def exercise_premium(
    price: float, strike: float, sign: float, interest: float, payout: float
) -> float:
    """How much of an American option's price pays for early exercise, at a spot of 1.

    `sign` is 1 for a call and −1 for a put. `interest` and `payout` are the rate and the dividend
    yield, each times the maturity.
    """
    if sign * payout <= 0 <= sign * interest or strike <= 0:
        return 0.0
    low, high, american = 1e-3, 5.0, 0.0
    for _ in range(BISECTIONS):
        deviation = math.sqrt(low * high)
        american = _on_tree(strike, sign, interest, payout, deviation, True)
        low, high = (low, deviation) if american > price else (deviation, high)
    return max(american - _on_tree(strike, sign, interest, payout, deviation, False), 0.0)


@compiled
def _on_tree(
    strike: float, sign: float, interest: float, payout: float, deviation: float, early: bool
) -> float:
    """The tree follows the forward. Black's formula on its last step smooths the strike's kink."""
    step, growth = deviation / math.sqrt(STEPS), math.exp((interest - payout) / STEPS)
    discount, up = math.exp(-interest / STEPS), 1 / (1 + math.exp(step))
    spots: Floats = np.exp(step * (2 * np.arange(STEPS) - STEPS + 1)) * growth ** (STEPS - 1)
    values, back = np.empty(STEPS), math.exp(step) / growth
    for j in range(STEPS):
        d = math.log(spots[j] * growth / strike) / step + step / 2
        share, cash = math.erfc(-sign * d / 2**0.5), math.erfc(-sign * (d - step) / 2**0.5)
        held = discount * sign * (spots[j] * growth * share - strike * cash) / 2
        values[j] = max(held, sign * (spots[j] - strike)) if early else held
    for nodes in range(STEPS - 1, 0, -1):
        for j in range(nodes):
            spots[j] *= back
            held = discount * (up * values[j + 1] + (1 - up) * values[j])
            values[j] = max(held, sign * (spots[j] - strike)) if early else held
    return float(values[0])
