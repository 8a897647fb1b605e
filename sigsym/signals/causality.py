"""The check that a signal does not look into the future."""

import numpy as np

from sigsym.errors import SigsymError
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.signals.base import Signal

_MOST_CUTS = 256


def check_causal(signal: Signal, paths: Paths) -> None:
    """Change a few paths after each date in turn, and refuse a signal that notices in advance."""
    dates = len(paths.times)
    cuts = np.unique(np.linspace(paths.start, dates - 2, min(dates, _MOST_CUTS)).astype(int))
    future = np.arange(dates) > cuts[:, None]
    random = np.random.default_rng(0)
    for row, direction in zip(
        np.linspace(0, len(paths) - 1, 4).astype(int), (1, -1) * 2, strict=True
    ):
        same = paths[np.full(len(cuts), row)]
        shocks = np.exp(direction * random.uniform(0.05, 1, same.by_asset.shape) * future)
        changed = same.replace(prices=np.moveaxis(same.by_asset * shocks, 0, 2))
        before, after = (
            checked("signal", signal, signal(p), future.shape) for p in (same, changed)
        )
        noticed = ~future & (np.abs(after - before) > 1e-9 * np.abs(before).max() + 1e-12)
        if noticed.any():
            cut, date = np.argwhere(noticed)[0]
            raise SigsymError(
                f"The signal {signal.label} looks into the future: its value at date {date} moved "
                f"when prices after date {cuts[cut]} were changed. At each date it may use only "
                "its own path up to that date."
            )
