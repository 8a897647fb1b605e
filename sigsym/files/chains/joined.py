"""The forward of an expiry that is quoted only out of the money."""

import numpy as np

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
