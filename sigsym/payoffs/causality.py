"""Checks that a payoff which ends early does not look into the future."""

import numpy as np

from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.returned import checked_ends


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
