"""The range in which a hedge was fitted. Outside it, a polynomial is not to be trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled, readable
from sigsym.signals.augmented import Augmented
from sigsym.signals.volatility import Volatility

MARGIN = 0.12
"""The range is widened on each side by this share of its width."""


@dataclass(frozen=True, eq=False)
class Envelope:
    """Bounds on the prices and then the signals, each shaped (channels, dates).

    `volatility` is that of the delta hedge which takes over beyond them.
    """

    low: Floats
    high: Floats
    volatility: Volatility | None

    @classmethod
    def around(cls, extremes: Floats, volatility: Volatility | None) -> "Envelope":
        """From the least and the greatest value at each date, shaped (2, channels, dates)."""
        dates = extremes.shape[2]
        ahead = np.minimum(np.arange(dates) + 1 + dates // 20, dates - 1)
        low = np.minimum.accumulate(extremes[0], axis=1)[:, ahead]
        high = np.maximum.accumulate(extremes[1], axis=1)[:, ahead]
        margin = MARGIN * (high - low) + 1e-6 * np.maximum(np.abs(low), np.abs(high)) + 1e-9
        return cls(low - margin, high + margin, volatility)

    def exits(self, paths: Augmented, times: Floats) -> NDArray[np.intp]:
        """For each path, the index of the first date outside, or else the number of dates."""
        dates = np.minimum(np.searchsorted(times, paths.paths.times - 1e-9), len(times) - 1)
        exits = np.full(len(paths.paths), len(dates))
        low, high = readable(self.low[:, dates]), readable(self.high[:, dates])
        _first_outside(readable(paths.channels), low, high, paths.paths.start, exits)
        return exits


@compiled
def _first_outside(
    channels: Floats, lows: Floats, highs: Floats, start: int, exits: NDArray[np.intp]
) -> None:
    for i in range(len(channels)):
        low, high = lows[i, start:], highs[i, start:]
        for p in range(len(exits)):
            path, strays = channels[i, p, start:], False
            for k in range(len(path)):
                strays |= (path[k] < low[k]) | (path[k] > high[k])
            for k in range(len(path) * strays):
                if path[k] < low[k] or path[k] > high[k]:
                    exits[p] = min(exits[p], start + k)
