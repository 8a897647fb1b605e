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
NO_CASH = np.zeros(STEPS)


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
        premium = quote.exercise_value
        if premium is None:
            premium = spot * exercise_premium(*terms, NO_CASH)
        if premium > 0 and quote.bid <= sign * (spot - strike) + 1e-9:
            exercised.append((quote, "its bid is no more than its exercise pays today"))
        else:
            less = {name: getattr(quote, name) - premium for name in ("price", "bid", "ask")}
            kept.append(replace(quote, american=False, exercise_value=None, **less))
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
    price: float, strike: float, sign: float, interest: float, payout: float, due: Floats
) -> float:
    """How much of an American option's price pays for early exercise, at a spot of 1.

    `sign` is 1 for a call and −1 for a put. `interest` and `payout` are the rate and the dividend
    yield, each times the maturity. `due` has, for each step of the tree, the dividends in cash
    that are still to come. The spot of 1 is without them.
    """
    if (sign * payout <= 0 <= sign * interest and due[0] == 0) or strike <= 0:
        return 0.0
    low, high, american = 1e-3, 5.0, 0.0
    for _ in range(BISECTIONS):
        deviation = math.sqrt(low * high)
        american = _on_tree(strike, sign, interest, payout, due, deviation, True)
        low, high = (low, deviation) if american > price else (deviation, high)
    return max(american - _on_tree(strike, sign, interest, payout, due, deviation, False), 0.0)


@compiled
def parity_gap(
    price: float,
    strike: float,
    sign: float,
    guess: float,
    interest: float,
    payout: float,
    due: Floats,
) -> float:
    """What early exercise adds to `C − P`, at the `σ√T` near `guess` that gives one leg's price."""
    last, deviation = 1.05 * guess, guess
    above = _on_tree(strike, sign, interest, payout, due, last, True)
    own = _on_tree(strike, sign, interest, payout, due, deviation, True)
    for _ in range(6):
        if abs(own - price) < 1e-5 * price or own == above:
            break
        secant = deviation + (price - own) * (last - deviation) / (above - own)
        last, deviation = deviation, min(max(secant, deviation / 2), deviation * 2)
        above, own = own, _on_tree(strike, sign, interest, payout, due, deviation, True)
    other = _on_tree(strike, -sign, interest, payout, due, deviation, True)
    return sign * (own - other) - math.exp(-payout) + strike * math.exp(-interest)


@compiled
def _on_tree(
    strike: float,
    sign: float,
    interest: float,
    payout: float,
    due: Floats,
    deviation: float,
    early: bool,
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
        values[j] = max(held, sign * (spots[j] + due[-1] - strike)) if early else held
    for nodes in range(STEPS - 1, 0, -1):
        for j in range(nodes):
            spots[j] *= back
            held = discount * (up * values[j + 1] + (1 - up) * values[j])
            values[j] = max(held, sign * (spots[j] + due[nodes - 1] - strike)) if early else held
    return float(values[0])
