"""What a smooth smile settles: a forward with no pairs, and which leg of a pair is wrong."""

import numpy as np
from scipy.ndimage import median_filter

from sigsym.calibration.black import black_calls, black_deviation
from sigsym.files.chains.listings import Board, Vanillas
from sigsym.files.chains.parity import Pairs


def joined(board: Board) -> Pairs | None:
    """A pair at the forward that makes one smooth smile of the puts below and the calls above."""
    puts, calls = (
        [board[key] for key in sorted(key for key in board if key[0] == side)]
        for side in ("put", "call")
    )
    if min(len(puts), len(calls)) < 2 or len(puts) + len(calls) < 5:
        return None
    quoted = Vanillas.of(puts[-5:] + calls[:5])
    K, count = quoted.strike, len(quoted.strike)
    if np.any(np.diff(K) <= 0):
        return None
    basis = np.vander((K - K.mean()) / np.ptp(K), 3 + (count > 7))
    # Each quote is left out in turn, so that a wrong one does not move the forward.
    subsets = [np.arange(count) != i for i in (range(count) if count > 7 else [-1])]
    low, high, best = K[quoted.sign < 0][-2], K[quoted.sign > 0][1], 0.0
    for _ in range(3):
        trials = np.linspace(low, high, 41)
        deviations = quoted.deviations(trials[:, None]).T
        misses = [
            (basis[s] @ np.linalg.pinv(basis[s]) @ deviations[s] - deviations[s]) for s in subsets
        ]
        errors = np.nan_to_num(np.square(misses).sum(axis=1), nan=np.inf).min(axis=0)
        if not np.isfinite(errors.min()):
            return None
        best, step = trials[errors.argmin()], trials[1] - trials[0]
        low, high = max(best - step, K[0]), best + step
    price = np.array([quoted.bid.max()])
    return Pairs(np.array([best]), price, price, np.array([np.median(quoted.ask - quoted.bid)]))


def misquoted(pairs: Pairs, forward: float, discount: float) -> set[float]:
    """The strikes whose pair breaks parity by the fault of the leg that is out of the money."""
    if len(pairs.strike) < 6:
        return set()
    K, unit = pairs.strike / forward, forward * discount
    below, calls, puts = K < 1, pairs.call / unit, pairs.put / unit + 1 - K
    outside, inside = np.where(below, puts, calls), np.where(below, calls, puts)
    values = outside - np.maximum(1 - K, 0)
    # Early exercise breaks parity too, but smoothly.
    gaps = np.abs(calls - puts - median_filter(calls - puts, 5, mode="mirror"))
    dearest = np.sort(values)[-2]
    broken = gaps > pairs.slack / unit + max(0.005 * dearest, 5 * np.median(gaps))
    deviations = black_deviation(outside, K, np.ones(len(K)))
    sound, found = np.flatnonzero(~broken & np.isfinite(deviations)), set[float]()
    for i in np.flatnonzero(broken & (values > 0.05 * dearest)) if len(sound) > 3 else ():
        near = sound[np.argsort(np.abs(K[sound] - K[i]))[:4]]
        basis = np.vander((K[near] - K[i]) / np.ptp(K[near]), 3)
        smooth = np.linalg.lstsq(basis, deviations[near], rcond=None)[0][-1:]
        fair = black_calls(K[i : i + 1], smooth.clip(1e-4))[0]
        if abs(inside[i] - fair) < abs(outside[i] - fair):
            found.add(float(pairs.strike[i]))
    return found
