"""Whether a chain is American, and its forwards once early exercise is allowed for."""

import math
from dataclasses import replace

import numpy as np

from sigsym.calibration.american import NO_CASH, exercise_premium
from sigsym.files.chains.dividends import Cash
from sigsym.files.chains.parity import Forwards, Pairs, pooled

_MOST_PAIRS = 16
"""How many pairs of an expiry are valued on a tree."""


def is_american(styles: list[str], pairs: list[Pairs], notes: list[str]) -> bool:
    """As the file says; or else as the prices show; or else as such contracts usually are."""
    if "american" in styles:
        reason = "as the file says"
    elif set(styles) <= {"european"}:
        return False
    else:
        verdicts = [each for each in map(_shows_exercise, pairs) if each is not None]
        # Among many expiries that do not tell, one that seems to may be noise.
        verdicts *= 5 * len(verdicts) >= len(pairs)
        if 2 * sum(verdicts) > len(verdicts):
            reason = "since early exercise bends put-call parity"
        elif "listed" in styles and not verdicts:
            reason = "as those on stocks and funds in the US are"
        else:
            if "listed" in styles:
                notes.append("The options are taken as European, since they keep put-call parity.")
            return False
    notes.append(
        f"The options are taken as American, {reason}. The forwards allow for early exercise, "
        "and the fit takes out its value. A column named style can say european."
    )
    return True


def _shows_exercise(pairs: Pairs) -> bool | None:
    """Early exercise steepens `C − P` in a wing, to a slope of 1 or more. None if it is unclear."""
    wings = [pairs.where(side) for side in (pairs.call > pairs.put, pairs.call <= pairs.put)]
    if min(len(wing.strike) for wing in wings) < 3:
        return None
    (_, low, low_error), (_, high, high_error) = (wing.fit() for wing in wings)
    if high - low > 4 * math.hypot(low_error, high_error) + 1e-3 and high > 1 - 2 * high_error:
        return True
    return False if 1 - low > 3 * low_error and 1 - high > 3 * high_error else None


def with_cash(found: Forwards, cash: list[Cash | None]) -> Forwards:
    """With the forwards of the expiries that show dividends in cash."""
    F = [each.forward if each else f for each, f in zip(cash, found.forward, strict=True)]
    paid = [each.forward * each.due[0] if each else 0.0 for each in cash]
    return found._replace(forward=np.array(F), cash=np.array(paid))


def forwards(
    rough: Forwards, pairs: list[Pairs], cash: list[Cash | None], spot: float, rate: float | None
) -> Forwards:
    """The forwards and discounts at which the pairs, less their early exercise, keep parity."""
    T, F = rough.maturities, rough.forward.copy()
    # Dividends are not negative, so the rate is at least the carry.
    guess = float(np.clip(math.log((F + rough.cash)[-1] / spot) / max(T[-1], 0.05), 0, 0.08))
    found = [
        (0.0, math.inf) if rate is not None else _rate(p, c, spot, f, t)
        for p, c, f, t in zip(pairs, cash, F, T, strict=True)
    ]
    rates, errors = np.array(found).T
    rates, own = pooled(T, rates, errors, rate, guess, 0.02)
    D = np.exp(-rates * T)
    for i, p in enumerate(pairs):
        near = p.where(np.argsort(np.argsort(np.abs(p.call - p.put))) < 8)
        for _ in range(0 if cash[i] else 2):
            fitted = _european(near, spot, F[i], rates[i] * T[i]).fit(float(D[i])).forward
            F[i] = fitted if fitted > 0 else F[i]
    return Forwards(T, F, D, ~own, rough.cash)


def _european(pairs: Pairs, spot: float, forward: float, interest: float) -> Pairs:
    payout = interest - math.log(forward / spot)
    call, put = (
        prices
        - spot
        * np.array(
            [
                exercise_premium(price / spot, K / spot, sign, interest, payout, NO_CASH)
                for price, K in zip(prices, pairs.strike, strict=True)
            ]
        )
        for prices, sign in ((pairs.call, 1.0), (pairs.put, -1.0))
    )
    return replace(pairs, call=call, put=put)


def _rate(
    pairs: Pairs, cash: Cash | None, spot: float, forward: float, maturity: float
) -> tuple[float, float]:
    """The rate that parity gives back when early exercise is valued at it, and its error."""
    if cash:
        return cash.interest / maturity, 0.02
    # What is worth only its exercise says nothing of the rate, and nor do the puts near to that.
    held = (pairs.call - pairs.slack > spot - pairs.strike) & (pairs.put < 3 * pairs.call)
    if held.sum() < 3:
        return 0.0, math.inf
    chosen = pairs.where(held & (np.cumsum(held) % (held.sum() // _MOST_PAIRS + 1) == 0))

    def gap(rate: float) -> tuple[float, float]:
        _, D, error = _european(chosen, spot, forward, rate * maturity).fit()
        return -math.log(D) / maturity - rate, error / (D * maturity)

    (low, _), (high, error) = gap(0.02), gap(0.06)
    if (slope := (low - high) / 0.04) < 0.1:
        return 0.0, math.inf
    rate = min(max(0.02 + low / slope, 0.0), 0.25)
    step = gap(rate)[0] / slope
    # Wide quotes lean to one side together, so their errors do not average out.
    error = max(3 * error / slope, abs(step) / 2)
    return min(max(rate + step, 0.0), 0.25), error
