"""What can be traded along paths: the assets, and then the instruments."""

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths


def values(paths: Paths, count: int) -> Floats:
    """The discounted value of a unit of each of the first `count`: (count, paths, dates)."""
    if count <= paths.assets:
        return paths.discounted_by_asset[:count]
    instruments = paths.discounted_instruments[: count - paths.assets]
    return np.concatenate([paths.discounted_by_asset, instruments])


def growth(paths: Paths, count: int) -> Floats:
    """How many shares a unit is, since `X` reinvests its dividends: (count, dates)."""
    shares: Floats = np.exp(np.outer(np.arange(count) < paths.assets, paths.payout))
    return shares
