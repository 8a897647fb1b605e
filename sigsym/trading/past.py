"""Whether the paths that a delayed hedge is given are whole, or only what was left."""

from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.continued import Continued
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.trading.fixings import same, stands_for

LEAST_ROUNDING, MOST_ROUNDING = 1e-4, 2e-3
"""The bounds on the share by which a rounded copy of a price may differ from it."""


def with_past(observed: Paths, paths: Source, maturity: float | None) -> Source:
    """The paths from time 0. Whole ones have their `start` set, and others are `Continued`."""
    if not isinstance(paths, Paths):
        return Continued(observed, paths)
    left = np.inf if maturity is None else maturity - observed.maturity
    fills, whole = same(paths.maturity, left), repeating(observed, paths)
    if paths.maturity > left and not fills:
        if whole is None and paths.maturity <= observed.maturity + left * (1 + 1e-7):
            raise SigsymError(
                f"These paths run for {paths.maturity:g} years, more than the {left:g} that were "
                "left, and do not begin with the observed part. Pass paths that begin with it, "
                "or that begin where it ends and stop by maturity."
            )
        return whole or Continued(observed, paths)
    first, last = _starts_at(observed, paths, 0), _starts_at(observed, paths, -1)
    if last and not first:
        return Continued(observed, paths)
    if whole is None:
        if not fills and _could_be_whole(observed, paths):
            prices = " and ".join(f"{x:.8g}" for x in _in_money(observed)[:, 0, -1])
            warn(
                "These prices do not repeat the observed part, so they are taken to begin where "
                f"it ends, at time {observed.maturity:g}. If they do, start them at its last "
                f"price, {prices}. If they begin on the first day, give its prices and dates."
            )
        return Continued(observed, paths)
    if not fills and np.allclose(observed.prices, observed.prices[:, :1], rtol=LEAST_ROUNDING):
        warn(
            "The observed part is flat, so these prices could follow it as well as repeat it. They "
            "are taken to begin on the first day. If they do not, put the observed part first."
        )
    return whole


def repeating(observed: Paths, paths: Paths) -> Paths | None:
    """The paths with the observed part in place of their copy of it, if they begin with one.

    A copy may be rounded, and may have more dates or fewer, but it has the last.
    """
    nearest = np.searchsorted((paths.times[:-1] + paths.times[1:]) / 2, observed.times)
    shared, now = stands_for(paths.times[nearest], observed.times), int(nearest[-1])
    if not shared[-1] or not _alike(observed.by_asset[..., shared], paths, nearest[shared]):
        return None
    later = paths.prices[:, now + 1 :]
    if paths.spots is not None:
        later = later * (observed.prices[:, :1] / paths.prices[:, :1])
    return paths.replace(
        prices=np.concatenate([np.repeat(observed.prices, len(paths), axis=0), later], axis=1),
        times=np.concatenate([observed.times, paths.times[now + 1 :]]),
        start=len(observed.times) - 1,
    )


def _alike(known: Floats, paths: Paths, dates: Any) -> bool:
    """Whether all the paths have the prices `known` on those dates, rounding apart."""
    copies = paths.by_asset[..., dates]
    if not _is_typed(paths):
        return bool(same(copies, known).all())
    rounding = _rounding(_in_money(paths[:1])[..., dates])
    return np.allclose(copies / copies[..., :1] * known[..., :1], known, rtol=rounding, atol=0)


def _is_typed(paths: Paths) -> bool:
    """Simulated paths and windows of a history come near the observed part only by chance."""
    return paths.spots is not None and not paths.overlap


def _in_money(paths: Paths) -> Floats:
    if paths.spots is None:
        return paths.by_asset
    return paths.by_asset / paths.by_asset[..., :1] * paths.spots.T[:, :, None]


def _rounding(prices: Floats) -> float:
    """The share by which rounding to these prices' decimals can move the ratio of two."""
    exact = (n for n in range(6) if np.allclose(prices, prices.round(n), rtol=1e-12, atol=0))
    return float(np.clip(10.0 ** -next(exact, 6) / prices.min(), LEAST_ROUNDING, MOST_ROUNDING))


def _starts_at(observed: Paths, paths: Paths, date: int) -> bool:
    """Whether the paths start at the price in money that was observed on that date."""
    if paths.spots is None or not _is_typed(paths):
        return False
    rounding = _rounding(_in_money(paths[:1]))
    return np.allclose(paths.spots, _in_money(observed)[:, 0, date], rtol=rounding, atol=0)


def _could_be_whole(observed: Paths, paths: Paths) -> bool:
    """Whether they look like a faulty copy: one past for all, on its dates or with its prices."""
    count = min(len(observed.times), len(paths.times))
    early = paths.prices[:, :count]
    if count < 2 or not _is_typed(paths) or not same(early, early[:1]).all():
        return False
    if _alike(observed.by_asset[..., :count], paths, slice(count)):
        return True
    in_money = observed.spots is not None and (observed.spots != 1).any()
    on_its_dates = stands_for(paths.times[:count], observed.times).all()
    return bool(on_its_dates or (in_money and _starts_at(observed, paths, 0)))
