"""Dividends in cash, as the pairs of an American expiry show them.

A call is exercised on the eve of a dividend if it is then in the money. So `C − P` has a step at
the money, which an even yield does not give, and its middle is not the forward.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import lsq_linear

from sigsym.calibration.american import NO_CASH, STEPS, exercise_premium, parity_gap
from sigsym.calibration.black import black_deviation
from sigsym.compiled import Floats
from sigsym.files.chains.parity import Pairs

_FEWEST_PAIRS, _MOST_PAIRS = 7, 20
_STEPS_LEFT = (1, 3, 6, 10, 15, 22, 30, 40, 52)
"""The dates that are tried for the last dividend, in steps of the tree before the expiry."""
_NOISE = 0.2
"""The usual error of a pair's middle, as a share of its slack."""
_EVIDENCE = 10
"""How many squared errors cash must explain, beyond what an even yield does."""


class Cash(NamedTuple):
    """An expiry with dividends in cash. `due` is as in `exercise_premium`, over `F·D`."""

    forward: float
    interest: float
    due: Floats

    @property
    def bare(self) -> float:
        """The spot without these dividends."""
        return self.forward * math.exp(-self.interest)

    def premium(self, price: float, strike: float, sign: float) -> float:
        terms = price / self.bare, strike / self.bare, sign, self.interest, 0.0
        return self.bare * exercise_premium(*terms, self.due)


def in_cash(pairs: Pairs, maturity: float, rate: float | None, paying: bool) -> Cash | None:
    """The one dividend or the quarterly ones that fit the pairs, if an even yield does not.

    If an earlier expiry is `paying`, cash need only fit about as well.
    """
    # A running median keeps a step, and shows a wrong quote.
    levels = pairs.call - pairs.put + pairs.strike
    pairs = pairs.where(
        np.abs(levels - median_filter(levels, 5, mode="mirror"))
        <= 5 * pairs.slack + 1e-3 * pairs.strike
    )
    cheaper = np.minimum(pairs.call, pairs.put)
    dear = cheaper >= min(0.02 * cheaper.max(), np.sort(cheaper)[-_FEWEST_PAIRS:][0])
    pairs = pairs.where(dear & (np.cumsum(dear) % (dear.sum() // _MOST_PAIRS + 1) == 0))
    if len(pairs.strike) < _FEWEST_PAIRS or not pairs.call[0] > pairs.put[0]:
        return None
    evidence = -_EVIDENCE if paying else _EVIDENCE
    # The exercise of puts and that of calls each make a minimum.
    even = min(_fit(pairs, maturity, rate, NO_CASH, start)[0].sum() for start in (0, 0.05))
    if even < evidence * _NOISE**2:
        return None
    fits = [_fit(pairs, maturity, rate, counts, 0.05) for counts in _schedules(maturity)]
    losses, cash = min(fits, key=lambda fit: fit[0].sum())
    # The median, or a few wrong quotes would hide any step.
    loss, noise = losses.sum(), max(3 * float(np.median(losses)), _NOISE**2)
    shows = cash.bare * cash.due[0] > np.median(pairs.near_the_money().slack) / 2
    return cash if even - loss > evidence * noise and shows and cash.due[0] < 0.2 else None


def _schedules(maturity: float) -> list[Floats]:
    """How many dividends are still to come at each step of the tree."""
    quarter, found = 0.25 * STEPS / maturity, list[Floats]()
    for left in _STEPS_LEFT:
        ahead = STEPS - left + 0.5 - np.arange(STEPS)
        found.append((ahead > 0).astype(float))
        if left < quarter < ahead[0]:
            found.append(np.ceil(ahead / quarter).clip(0))
    return found


def _fit(
    pairs: Pairs, maturity: float, rate: float | None, counts: Floats, start: float
) -> tuple[Floats, Cash]:
    """Each pair's loss, after robust Gauss-Newton steps in the forward, the payout and the rate.

    With no dividends in `counts`, the payout is an even yield. It starts at `start` times `σ√T`.
    """
    K, y, even = pairs.strike, pairs.call - pairs.put, not counts.any()
    level = pairs.near_the_money().fit(1.0).forward
    width = np.maximum(pairs.slack, max(0.5 * float(np.median(pairs.slack)), 5e-5 * level))
    side, outside = np.where(y < 0, 1.0, -1.0), np.minimum(pairs.call, pairs.put)
    known, doubt = (0.03, 0.02) if rate is None else (rate, 1e-5)
    shares = counts / max(counts[0], 1)
    deviation = 2.5 * outside.max() / level
    guesses = np.nan_to_num(black_deviation(outside / level, K / level, side), nan=deviation)

    def misses(x: Floats) -> Floats:
        F, payout, interest = level * math.exp(x[0]), x[1], x[2] * maturity
        spot = F * math.exp(even * payout - interest)
        terms = interest, even * payout, payout * shares
        legs = zip(outside / spot, K / spot, side, guesses, strict=True)
        early = spot * np.array([parity_gap(*leg, *terms) for leg in legs])
        z = (y - early - math.exp(-interest) * (F - K)) / width
        return np.append(z, _NOISE * (x[2] - known) / doubt)

    def losses(z: Floats) -> Floats:
        return np.asarray(2 * np.sqrt(1 + z**2) - 2)

    least = np.array([-0.3, -0.1 * maturity * even, min(known, 0)])
    most = np.array([0.3, 0.5, max(known, 0.25)])
    # Far from the fit nothing is exercised, or everything, and there is no slope to return by.
    reach = np.array([0.3 * deviation, 0.3 * deviation, 0.015])
    x, nudges = np.array([0, start * deviation, known]), reach * [0.01, 0.01, 0.1]
    z = misses(x)
    for _ in range(12):
        slopes = np.array([misses(x + h) - z for h in np.diag(nudges)]).T / nudges
        w = (1 + z**2) ** -0.25
        room = np.maximum(least - x, -reach), np.minimum(most - x, reach)
        step = lsq_linear(slopes * w[:, None], -z * w, room, "bvls").x
        trials = ((x + step / k, misses(x + step / k)) for k in (1, 3, 9))
        before = losses(z).sum()
        x, z = next((each for each in trials if losses(each[1]).sum() < before), (x, z))
        if losses(z).sum() > 0.98 * before - 0.01:
            break
    return losses(z), Cash(level * math.exp(x[0]), x[2] * maturity, x[1] * shares)
