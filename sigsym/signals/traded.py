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
    instruments = np.ones((max(count - paths.assets, 0), len(paths.times)))
    return np.vstack([np.exp(paths.payouts[:count]), instruments])
