"""Whether payoffs make sense on the paths on which they are about to be priced."""

from collections.abc import Iterable

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import is_ours, legs_of
from sigsym.payoffs.causality import check_stopping

FAR = 10
"""A level of this many times the first price, which hardly a path reaches, is in other units."""


def vet(payoffs: Iterable[Payoff], paths: Paths, spots: Iterable[Floats | None] = ()) -> None:
    """Refuse an end that looks ahead, and warn once of strikes and barriers in the wrong units.

    `spots` are prices in money that the user may have had in mind, besides the paths' own.
    """
    legs = [leg for payoff in payoffs for leg in legs_of(payoff)]
    check_ends(legs, paths)
    start = float(paths.by_asset[:, 0, 0].mean())
    levels = [(leg, name, x) for leg in legs for name, x in leg.price_levels(start).items()]
    if not levels or start <= 0:
        return None
    reach = np.array([paths.by_asset.min(axis=2), paths.by_asset.max(axis=2)])
    low, high = np.quantile(reach[0], 0.01), np.quantile(reach[1], 0.99)
    known = [x for x in (*spots, paths.spots) if x is not None]
    for leg, name, level in (entry for entry in levels if entry[2] > 0):
        unreached = not low <= level <= high
        far = unreached and level >= FAR * start
        if start != 1:
            as_fraction = 0.5 <= level <= 2 or low <= level * start <= high
            if far or (unreached and as_fraction and not 0.5 < start < 2):
                return warn(
                    f"The {name} of {leg!r} is far from these prices, which start at {start:g} and "
                    "are not divided by it. Give levels in the model's own units, not as fractions "
                    "of the spot."
                )
        elif spot := _spot_meant(level, known, unreached):
            return warn(
                f"The {name} of {leg!r} looks like money, as prices start at {spot:g}. Strikes and "
                f"barriers are fractions of the spot, so it is taken as {level:g} times the spot. "
                f"If it is in money, divide it by the spot: {level / spot:.6g}."
            )
        elif far:
            return warn(
                f"The {name} of {leg!r} is at {level:g} times the spot. If it is in money, divide "
                "it by the spot, or on the command line add --spot."
            )
    return None


def check_ends(payoffs: Iterable[Payoff], paths: Paths) -> None:
    """Refuse a payoff of the user's own whose end looks ahead."""
    for leg in (leg for payoff in payoffs for leg in legs_of(payoff) if not is_ours(leg)):
        check_stopping(leg, paths.chunk(0))


def _spot_meant(level: float, known: Iterable[Floats], unreached: bool) -> float | None:
    """A spot at which the level is much nearer the money as a price than as a fraction."""
    as_fraction = abs(np.log(level))
    for spots in known:
        gaps = np.abs(np.log(level / spots.ravel()))
        spot, as_money = float(spots.flat[gaps.argmin()]), gaps.min()
        # Among the many spots of a history, one may equal a level by chance.
        copied = as_money < 1e-6 and (spots == spots[0]).all()
        odd = unreached or copied or as_fraction >= np.log(2)
        if odd and as_money < min(max(as_fraction / 2, as_fraction - 0.2), np.log(5)):
            return spot
    return None
