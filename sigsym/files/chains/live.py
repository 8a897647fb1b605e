"""Which listings are live contracts on the asset, and which are stale or deliver something else."""

import math
import re
from collections import Counter

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.files.chains.listings import VANILLA, Vanillas, pairs, prices, recent, series
from sigsym.files.chains.table import Listing
from sigsym.files.chains.units import Groups

_APART = 0.1
"""Forwards of one expiry whose logs are further apart than this are of different assets."""
_OTHER = "stale or on another deliverable"


def one_asset(listings: list[Listing], dropped: Counter[str]) -> list[Listing]:
    """Without adjusted contracts, such as XYZ1 beside XYZ. Two assets are refused."""
    roots = {each.root for each in listings} - {""}
    adjusted = {r for r in roots if re.sub(r"^\d|\d$", "", r) in roots - {r} and not r.isdigit()}
    first, *others = sorted(roots - adjusted, key=lambda root: (len(root), root)) or [""]
    stem = first if first.isdigit() else first[:3]
    if strangers := [root for root in others if not root.startswith(stem)]:
        raise SigsymError(f"it quotes both {first} and {strangers[0]}. Keep one asset a file.")
    dropped.update(f"of the adjusted contract {x.root}" for x in listings if x.root in adjusted)
    return [each for each in listings if each.root not in adjusted]


def live(groups: Groups, spot: float | None, notes: list[str], dropped: Counter[str]) -> Groups:
    """The listings that fit one curve of forwards from the spot, and lie within their bounds."""
    implied = {T: _forwards(group, T) for T, group in groups.items()}
    crowds = {T: _crowds(np.array(list(each.values()))) for T, each in implied.items() if each}
    level, since = _start(groups, implied, crowds, spot) if crowds else (spot, 0.0)
    kept, before = {}, dropped[_OTHER]
    for T, group in groups.items():
        vanillas, forward = [each for each in group if each.kind in VANILLA], level
        if level and T in crowds:
            reach = 0.2 + 0.4 * abs(T - since)
            gaps = [(abs(math.log(F / level)), F, size) for F, size in crowds[T]]
            near = [each for each in gaps if each[0] < reach]
            # An expiry whose many pairs all point elsewhere has nothing live.
            if not near and len(implied[T]) > 4:
                dropped[_OTHER] += len(group)
                continue
            if near:
                level, since = min(x for x in near if 10 * x[2] >= near[0][2])[1], T
            forward = level
        if forward and vanillas:
            vanillas = _screened(vanillas, implied[T], forward, T, dropped)
        if found := vanillas + [each for each in group if each.kind not in VANILLA]:
            kept[T] = found
    if count := dropped[_OTHER] - before:
        notes.append(
            f"{count:,} quotes belong to another price of the asset, as after a split, and are "
            "left out."
        )
    _check_repeats(kept)
    _check_volatilities(kept, crowds)
    return kept


def _forwards(listings: list[Listing], maturity: float) -> dict[Listing, float]:
    """The forward that each listing implies with its partner, at a rough discount."""
    found: dict[Listing, float] = {}
    for board in series(listings):
        if p := pairs(board):
            discount = p.near_the_money().fit().discount if maturity > 1 else 1.0
            discount = min(max(discount, math.exp(-0.15 * maturity)), 1.0)
            for K, F in zip(p.strike, p.strike + (p.call - p.put) / discount, strict=True):
                found |= {board[side, K, None]: max(float(F), 1e-30) for side in VANILLA}
    return found


def _crowds(forwards: Floats) -> list[tuple[float, int]]:
    """The values around which forwards gather, and how many at each, the fullest first."""
    logs, found = np.sort(np.log(forwards)), list[tuple[float, int]]()
    while len(logs) and len(found) < 4:
        ends = np.searchsorted(logs, logs + _APART)
        start = int(np.argmax(ends - np.arange(len(logs))))
        centre = float(np.median(logs[start : ends[start]]))
        found.append((math.exp(centre), int(ends[start]) - start))
        logs = logs[np.abs(logs - centre) > _APART]
    return [(F, size) for F, size in found if size >= min(4, found[0][1]) and F > 1e-20]


def _reach(maturity: float) -> float:
    """How far the log of a forward may be from the spot's. The VIX's goes nearly so far."""
    return 0.3 + 0.3 * maturity


def _far(forward: float, spot: float) -> SigsymError:
    return SigsymError(
        f"put-call parity gives a forward of {forward:g}, far from the spot, {spot:g}. The "
        "contracts may be from before a split, or deliver something else. Export live quotes, "
        "or give their spot with --spot (spot= in Python)."
    )


def check_forward(forward: float, maturity: float, spot: float | None) -> None:
    if spot and abs(math.log(forward / spot)) > _reach(maturity):
        raise _far(forward, spot)


def _start(
    groups: Groups,
    implied: dict[float, dict[Listing, float]],
    crowds: dict[float, list[tuple[float, int]]],
    spot: float | None,
) -> tuple[float, float]:
    """A forward that is surely live, and its maturity."""
    every = [(T, F, size) for T, each in crowds.items() for F, size in each]
    if not every:
        raise SigsymError("put-call parity gives a negative forward. Check the columns' names.")
    if spot:
        for T in crowds:
            gaps = [(abs(math.log(F / spot)), F) for F, _ in crowds[T]]
            if gaps and min(gaps)[0] < _reach(T):
                return min(gaps)[1], T
        raise _far(every[0][1], spot)
    first = next(T for T in crowds if crowds[T])
    soon = [T for T in crowds if first + 0.3 > T]
    fresh = recent([each for T in soon for each in groups[T]])
    merged = {each: F for T in soon for each, F in implied[T].items()}
    values = [merged[each] for each in fresh if each in merged] or list(merged.values())
    (F, size), *rest = _crowds(np.array(values)) or [every[0][1:]]
    for other, count in rest:
        if (count >= 8 or 4 * count > size) and abs(math.log(other / F)) > 0.3:
            raise SigsymError(
                f"some contracts put the asset near {F:.4g} and others near {other:.4g}, as after "
                "a split. Give the spot with --spot (spot= in Python), to choose the live ones."
            )
    return F, first


def _screened(
    listings: list[Listing],
    implied: dict[Listing, float],
    forward: float,
    maturity: float,
    dropped: Counter[str],
) -> list[Listing]:
    quoted = Vanillas.of(listings)
    own = np.array([implied.get(each, forward) for each in listings])
    doubt = _APART * forward + min(0.15 * maturity, 0.3) * np.abs(quoted.strike - forward)
    other = np.abs(own - forward) > doubt + quoted.ask - quoted.bid
    impossible = quoted.beyond_bounds(forward, maturity)
    # Of a pair that is off, a leg that traded lately is not the stale one.
    fresh = set(recent(listings))
    lately = np.array([each in fresh for each in listings])
    if not lately.all():
        other &= ~lately | impossible
        old = np.array([each.traded.toordinal() if each.traded else np.inf for each in listings])
        if (wrong := (other | impossible) & ~lately & np.isfinite(old)).sum() > 2:
            earlier = old <= np.median(old[wrong])
            other |= earlier & (wrong[earlier].mean() > 0.5)
    # A listing with no partner gives way to the same contract in a sound pair.
    sound = {x[1:6] for x, off in zip(listings, other, strict=True) if x in implied and not off}
    other |= [each not in implied and each[1:6] in sound for each in listings]
    impossible &= ~other
    dear = _too_dear(quoted, forward, ~(other | impossible))
    dropped[_OTHER] += int(other.sum())
    dropped["outside the bounds of any price"] += int(impossible.sum())
    dropped["far too dear for their strike"] += int(dear.sum())
    return [x for x, out in zip(listings, other | impossible | dear, strict=True) if not out]


def _too_dear(quoted: Vanillas, forward: float, sound: np.ndarray) -> np.ndarray:
    """Out of the money, a price cannot be several times those nearer to the money."""
    dear = np.zeros(len(sound), dtype=bool)
    distance = quoted.sign * (quoted.strike - forward)
    for sign in 1, -1:
        wing, nearer = np.flatnonzero(sound & (quoted.sign == sign) & (distance > 0)), list[float]()
        for i in wing[np.argsort(distance[wing])].tolist():
            if len(nearer) > 2 and quoted.bid[i] > 2 * max(nearer[-3:]) + 1e-3 * forward:
                dear[i] = True
            else:
                nearer.append(float(quoted.ask[i]))
    return dear


def _check_repeats(groups: Groups) -> None:
    first: dict[object, Listing] = {}
    clashes: dict[object, Listing] = {}
    for each in (each for group in groups.values() for each in group):
        (a, b), (c, d) = prices(first.setdefault(each[1:6], each)), prices(each)
        if max(a, c) - min(b, d) > 0.02 * abs(b):
            clashes.setdefault(each[1:6], each)
    if len(clashes) > max(2, 0.3 * len(first)):
        key, again = next(iter(clashes.items()))
        raise SigsymError(
            f"{len(clashes):,} contracts are listed at two prices, as on lines {first[key].line} "
            f"and {again.line}. Keep one asset at one time, or add a column named timestamp."
        )


def _check_volatilities(groups: Groups, crowds: dict[float, list[tuple[float, int]]]) -> None:
    found = []
    for T in set(groups) & set(crowds):
        p = pairs(max(series(groups[T]), key=len, default={}))
        if p and np.any(p.call > p.put) and np.any(p.call < p.put):
            i = np.argmin(np.abs(p.call - p.put))
            # At the money, a straddle is worth 0.8·σ√T of the forward.
            found.append((p.call[i] + p.put[i]) / p.strike[i] / 0.8 / math.sqrt(T))
    if found and not 0.003 < (sigma := float(np.median(found))) < 10:
        raise SigsymError(
            f"the prices at the money imply a volatility of {sigma:.2%}. Check the expiries, and "
            "--date (date= in Python)."
        )
