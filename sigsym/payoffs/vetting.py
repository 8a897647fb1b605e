"""Whether payoffs make sense on the paths on which they are about to be priced."""

from collections.abc import Iterable

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff, checked_ends
from sigsym.payoffs.book import is_ours, legs_of

_FAR = 10
"""A level of this many times the first price, which hardly a path reaches, is in other units."""


def vet(payoffs: Iterable[Payoff], paths: Paths, spots: Iterable[Floats | None] = ()) -> None:
    """Refuse an end that looks ahead, and warn once of strikes and barriers in the wrong units.

    `spots` are prices in money that the user may have had in mind, besides the paths' own.
    """
    legs = [leg for payoff in payoffs for leg in legs_of(payoff)]
    check_ends(legs, paths)
    if doubt := _doubt_about_units(
        legs, paths, [x for x in (*spots, paths.spots) if x is not None]
    ):
        warn(doubt)


def check_ends(payoffs: Iterable[Payoff], paths: Paths) -> None:
    """Refuse a payoff of the user's own whose end looks ahead."""
    for leg in (leg for payoff in payoffs for leg in legs_of(payoff) if not is_ours(leg)):
        _check_stopping(leg, paths.chunk(0))


def _check_stopping(payoff: Payoff, paths: Paths) -> None:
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


def _doubt_about_units(legs: list[Payoff], paths: Paths, known: list[Floats]) -> str | None:
    """What to say of the first strike or barrier that seems to be in other units than the paths."""
    start = float(paths.by_asset[:, 0, 0].mean())
    levels = [(leg, name, x) for leg in legs for name, x in leg.price_levels(start).items()]
    if not levels or start <= 0:
        return None
    reach = np.array([paths.by_asset.min(axis=2), paths.by_asset.max(axis=2)])
    low, high = np.quantile(reach[0], 0.01), np.quantile(reach[1], 0.99)
    for leg, name, level in (entry for entry in levels if entry[2] > 0):
        unreached = not low <= level <= high
        far = unreached and level >= _FAR * start
        if start != 1:
            as_fraction = 0.5 <= level <= 2 or low <= level * start <= high
            if far or (unreached and as_fraction and not 0.5 < start < 2):
                return (
                    f"The {name} of {leg!r} is far from these prices, which start at {start:g} and "
                    "are not divided by it. Give levels in the model's own units, not as fractions "
                    "of the spot."
                )
        elif (spots := _spots_meant(level, known, unreached)) is not None:
            # The windows of a history have many spots, and today's need not be among them.
            advice = "today's spot" if len(spots) > 1 else f"the spot: {level / spots[0]:.6g}"
            starts = " to ".join(dict.fromkeys(f"{x:g}" for x in spots[[0, -1]]))
            return (
                f"The {name} of {leg!r} looks like money, as prices start at {starts}. Strikes and "
                f"barriers are fractions of the spot, so it is taken as {level:g} times the spot. "
                f"If it is in money, divide it by {advice}. On the command line, add --spot."
            )
        elif far:
            return (
                f"The {name} of {leg!r} is at {level:g} times the spot. If it is in money, divide "
                "it by the spot, or on the command line add --spot."
            )
    return None


def _spots_meant(level: float, known: Iterable[Floats], unreached: bool) -> Floats | None:
    """An asset's spots in order, if at one the level is much nearer the money as a price."""
    as_fraction = abs(np.log(level))
    for spots in known:
        gaps = np.abs(np.log(level / spots.ravel()))
        asset, as_money = gaps.argmin() % spots[0].size, gaps.min()
        # Among the many spots of a history, one may equal a level by chance.
        copied = as_money < 1e-6 and (spots == spots[0]).all()
        odd = unreached or copied or as_fraction >= np.log(2)
        if odd and as_money < min(max(as_fraction / 2, as_fraction - 0.2), np.log(5)):
            return np.unique(spots.reshape(len(spots), -1)[:, asset])
    return None
