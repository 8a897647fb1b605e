"""Sample paths cut from one history."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.volatility import DECAY, LEAST_VOLATILITY, LONG_DECAY, smoothed

WARM_UP = 20
"""The number of returns that give the first window its volatility."""


def trailing_volatility(history: Paths) -> Floats:
    """The running and the long-run volatility along one long path: (dates, assets, 2).

    From date `WARM_UP` on, it is known from the past alone.
    """
    rates = np.diff(np.log(history.by_asset[:, 0])) ** 2 / np.diff(history.times)
    first = rates[:, :WARM_UP].mean(axis=1)
    variances = [smoothed(rates, history.times, first, rate) for rate in (DECAY, LONG_DECAY)]
    return np.maximum(np.sqrt(variances), LEAST_VOLATILITY).T


def windows(history: Paths, steps: int) -> Paths:
    """Every run of `steps` steps in one long path on an even grid, after the warm-up."""
    dates = len(history.times)
    if dates <= WARM_UP + steps:
        raise SigsymError(
            f"The history is too short: it has {dates} dates, and one window of {steps} steps "
            f"needs {WARM_UP + steps + 1}. Use a longer history or fewer days."
        )
    cut = sliding_window_view(history.by_asset[:, 0, WARM_UP:], steps + 1, axis=1)
    return history.replace(
        prices=np.ascontiguousarray(np.moveaxis(cut / cut[:, :, :1], 0, 2)),
        times=history.times[: steps + 1],
        volatility=trailing_volatility(history)[WARM_UP : dates - steps],
        overlap=steps,
    )


def split(paths: Paths, test: float = 0.3) -> tuple[Paths, Paths]:
    """Earlier windows to fit on, and the last share `test` to judge on.

    A window's length lies between the last date of the one and the first date of the other.
    """
    first_test = round(len(paths) * (1 - test))
    last_fit = first_test - 2 * paths.overlap
    if last_fit < 1 or first_test >= len(paths):
        raise SigsymError(
            f"The history is too short: its {len(paths)} windows cannot be split into earlier "
            "and later ones with a gap between. Use a longer history or fewer days."
        )
    return paths[:last_fit], paths[first_test:]
