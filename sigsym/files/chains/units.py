"""The units of strikes and prices, from what any chain must satisfy."""

import math
from typing import NamedTuple

import numpy as np

from sigsym.errors import SigsymError
from sigsym.files.chains.listings import VANILLA, Vanillas, pairs, recent, series
from sigsym.files.chains.parity import Pairs
from sigsym.files.chains.table import Listing

Groups = dict[float, list[Listing]]
"""The usable listings of each maturity, in rising order."""
_WAY_OUT = "Write strikes and prices in the money of the spot, and check --spot (spot= in Python)."


class Reading(NamedTuple):
    """What strikes and prices are multiplied by."""

    strike: float = 1.0
    price: float = 1.0
    coin: bool = False
    swapped: bool = False


def in_money(groups: Groups, spot: float | None, notes: list[str]) -> Groups:
    """The listings with strikes and prices in the money of the spot."""
    calls_and_puts = {T: [x for x in group if x.kind in VANILLA] for T, group in groups.items()}
    fresh = {T: recent(group) for T, group in calls_and_puts.items() if group}
    paired = [(T, p) for T, group in fresh.items() for b in series(group) if (p := pairs(b))]
    paired = [(T, p) for T, p in paired if len(p.strike) > 1]
    reading = _by_parity(paired, spot) if paired else _by_smile(fresh, spot)
    if reading == Reading():
        return groups
    if calls_and_puts != groups:
        raise SigsymError(f"the calls and puts are not in one unit with the spot. {_WAY_OUT}")
    if reading.swapped:
        notes.append("The calls rise with the strike and the puts fall, so the two are swapped.")
    if reading.strike != 1:
        notes.append(f"Strikes are {_scaled(reading.strike)}: only so do they fit the rest.")
    if reading.coin:
        notes.append(f"Prices are in units of the asset, and are {_scaled(reading.price)}.")
    elif reading.price != 1:
        notes.append(f"Prices are {_scaled(reading.price)}: only so do they fit the rest.")
    return {T: [_read(each, reading) for each in group] for T, group in groups.items()}


def _scaled(factor: float) -> str:
    return f"multiplied by {factor:,.7g}" if factor > 1 else f"divided by {1 / factor:,.7g}"


def _read(listing: Listing, reading: Reading) -> Listing:
    return listing._replace(
        kind=VANILLA[(listing.kind == "put") != reading.swapped],
        strike=float(f"{(listing.strike or 0) * reading.strike:.12g}"),
        bid=(listing.bid or 0) * reading.price,
        ask=(listing.ask or 0) * reading.price,
    )


def _slope(paired: list[tuple[float, Pairs]]) -> float:
    """The commonest fall of `C − P` for each unit of strike. Stale rows scatter, or share it."""
    found = []
    for _, p in paired:
        y = p.call - p.put
        for lag in {1, min(2, len(y) - 1), len(y) // 4 + 1} - {len(y)}:
            found.append((y[:-lag] - y[lag:]) / (p.strike[lag:] - p.strike[:-lag]))
    slopes = np.concatenate(found)
    sign = 1.0 if np.mean(slopes > 0) >= 0.3 else -1.0
    logs = np.sort(np.log(np.maximum(sign * slopes, 1e-300)))
    logs = logs[logs > -600]
    if not len(logs):
        return 0.0
    ends = np.searchsorted(logs, logs + 0.3)
    start = int(np.argmax(ends - np.arange(len(logs))))
    return sign * math.exp(np.median(logs[start : ends[start]]))


def _by_parity(paired: list[tuple[float, Pairs]], spot: float | None) -> Reading:
    """`C − P` falls by the discount for each unit of strike, and is 0 at the forward."""
    paired = [(T, p) for T, p in paired if max(1, paired[0][0]) >= T]
    maturity, fall = paired[-1][0], _slope(paired)
    slope, swapped = abs(fall) or 1e-300, fall < 0

    def is_discount(value: float, rate: float = 0.15) -> bool:
        return -0.15 - rate * maturity < math.log(value) < 0.15

    crossings = [p.strike + (p.call - p.put) / (fall or 1) for _, p in paired]
    forward = abs(float(np.median(crossings[0]))) or 1.0
    # With stale contracts there are several forwards, and any of them may be the spot's.
    unit = 1.0
    if spot and np.mean(np.abs(np.concatenate(crossings) / spot - 1) < 0.4) < 0.05:
        unit = 10.0 ** round(math.log10(spot / forward))
    if is_discount(slope, 0.5):
        # A forward ten times the spot is as likely a split as a unit.
        unit = (
            unit if spot and abs(math.log(unit)) > 3 and is_discount(spot / forward / unit) else 1
        )
        return Reading(unit, unit, swapped=swapped)
    if (
        fall
        and is_discount(1 / (slope * forward))
        and (not spot or abs(spot - 1) > 0.2 or unit == 1)
    ):
        return Reading(unit, spot or _coin_spot(paired[0][1], forward), True, swapped)
    power = 10.0 ** round(math.log10(slope))
    if fall and is_discount(slope / power):
        unit = unit if spot else min(power, 1.0)
        return Reading(unit, float(f"{unit / power:.1g}"), swapped=swapped)
    raise SigsymError(
        "a call less its put must fall by about 1 for each unit of strike, and here it falls by "
        f"{fall:.3g}. Check the columns' names, and take out stale rows. {_WAY_OUT}"
    )


def _coin_spot(nearest: Pairs, guess: float) -> float:
    """In units of the asset, `C − P = 1 − K/F`."""
    near = nearest.near_the_money()
    shares = 1 - near.call + near.put
    return float(np.median(near.strike / shares)) if np.all(shares > 0) else guess


def _by_smile(groups: Groups, spot: float | None) -> Reading:
    """With no pairs, the one reading that gives prices within bounds and a likely smile."""
    smiles = {T: Vanillas.of(group) for T, group in groups.items() if len(group) > 3}
    if not smiles:
        return Reading()
    first = next(iter(smiles.values()))
    puts, calls = first.strike[first.sign < 0], first.strike[first.sign > 0]
    units: tuple[float, ...] = (1.0, 0.01, 0.001)
    if spot:
        levels = [spot] * 3
    elif len(puts) and len(calls):
        units, levels = (1.0,), [float(puts.max() + calls.min()) / 2]
    elif 0.7 <= np.median(first.strike) <= 1.4:
        units, levels = (1.0,), [1.0]
    else:
        return Reading()

    def fits(reading: Reading, level: float) -> bool:
        verdicts = [_is_likely(each, reading, level, T) for T, each in smiles.items()]
        return 2 * sum(verdicts) >= len(verdicts)

    if fits(Reading(), levels[0]):
        return Reading()
    found = [
        reading
        for unit, level in zip(units, levels, strict=True)
        for reading in (
            *(Reading(unit, price) for price in (1.0, 0.1, 0.01, 0.001)),
            Reading(unit, level, True),
        )
        if fits(reading, level)
    ]
    if len(found) == 1 and spot:
        return found[0]
    raise SigsymError(
        f"at a spot of {levels[0]:g}, the prices break their bounds or imply no likely "
        f"volatilities, and no one change of unit mends that. Take out stale rows. {_WAY_OUT}"
    )


def _is_likely(quoted: Vanillas, reading: Reading, spot: float, maturity: float) -> bool:
    order = np.lexsort((quoted.strike, quoted.sign))
    K, sign, bid, ask = (column[order] for column in quoted)
    K, bid, ask = K * reading.strike, bid * reading.price, ask * reading.price
    read, distance = Vanillas(K, sign, bid, ask), np.abs(np.log(K / spot))
    if distance.min() > 0.5 or np.mean(read.beyond_bounds(spot, maturity)) > 0.25:
        return False
    steep = np.maximum(bid[1:] - ask[:-1], bid[:-1] - ask[1:]) > 1.15 * np.diff(K)
    if np.mean(steep & (sign[1:] == sign[:-1])) > 0.25:
        return False
    # In the money, the volatility hangs on a carry that is not known.
    deviations = read.deviations(spot)
    outside = (sign * (K - spot) >= 0) & np.isfinite(deviations)
    if not outside.any():
        return bool(np.all(sign * (K - spot) < 0))
    dear = outside & (ask >= 0.2 * np.sort(ask[outside])[-2:][0])
    low, middle, high = np.quantile(deviations[dear], [0.1, 0.5, 0.9])
    near = np.min(distance[dear] / deviations[dear]) < 2.5
    return bool(near and high < 2 * low and 0.005 < middle / math.sqrt(maturity) < 6)
