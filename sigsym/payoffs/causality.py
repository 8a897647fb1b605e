"""Checks that signals, and payoffs that end early, do not look into the future."""

import numpy as np

from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.returned import checked, checked_ends
from sigsym.payoffs.signals import Signal

MOST_CUTS = 256


def check_causal(signal: Signal, paths: Paths) -> None:
    """Change a few paths after each date in turn, and refuse a signal that notices in advance."""
    dates = len(paths.times)
    cuts = np.unique(np.linspace(paths.start, dates - 2, min(dates, MOST_CUTS)).astype(int))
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


def check_stopping(payoff: Payoff, paths: Paths) -> None:
    """Galmarino's test: what a path does after its end must move neither the end nor the pay."""
    if (ends := checked_ends(payoff, paths)) is None:
        return
    prices, paid = paths.by_asset, payoff.discounted(paths)
    future = np.arange(len(paths.times)) > ends[:, None]
    last = np.take_along_axis(prices, ends[None, :, None], axis=2)
    shocks = np.exp(np.random.default_rng(0).uniform(0.05, 1, prices.shape))
    for other in (last, prices[:, ::-1], prices * shocks, prices / shocks):
        changed = paths.replace(prices=np.moveaxis(np.where(future, other, prices), 0, 2))
        if (moved := ends != checked_ends(payoff, changed)).any():
            raise SigsymError(
                f"The end of {payoff!r} looks into the future: a path that ended on date "
                f"{ends[moved][0]} no longer did when later prices were changed. Decide from the "
                "prices so far. Note that argmax gives date 0 where nothing is true."
            )
        if (moved := np.abs(payoff.discounted(changed) - paid) > 1e-9 * np.abs(paid).max()).any():
            raise SigsymError(
                f"{payoff!r} ends on date {ends[moved][0]} of a path, but what it pays there "
                "depends on later prices. Let it end only once the amount is known."
            )
