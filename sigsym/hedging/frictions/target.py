"""The frictionless hedge, as a signal that a hedge with costs follows, and the bands around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.hedge import Hedge, trader_of
from sigsym.paths.paths import Paths
from sigsym.programs.losses import Exponential, Loss
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, ScaledDelta
from sigsym.signals.volatility import desk_volatility
from sigsym.trading.bands import Band, candidates, merged


@dataclass(frozen=True)
class Frictionless(Signal):
    """The position of the same problem's hedge without costs and speed limits."""

    hedge: Hedge | None = None
    _of_instruments = True

    def __call__(self, paths: Paths) -> Floats:
        if self.hedge is None:
            raise SigsymError(
                "The frictionless hedge is not known until the problem is solved. Use the signals, "
                "or the program, of hedge.problem."
            )
        held: Floats = trader_of(self.hedge).as_target(paths)[0][self.asset]
        return held

    @property
    def counts_dates(self) -> bool:
        return self.hedge is None or trader_of(self.hedge).strategy.counts_dates

    @property
    def is_hedge(self) -> bool:
        return True


def bare_bands(target: Hedge | None, costs: Any, firsts: Sequence[Any]) -> list[Band]:
    """One for each position, around the target's, and not yet fitted."""
    return [
        Band(
            (Frictionless(target, asset=i),),
            (1.0,),
            costs,
            first=checks.number("With LinearCosts, initial_position", x or 0),
            asset=i,
        )
        for i, x in enumerate(firsts)
    ]


def bands_around(target: Hedge, band: Band, loss: Loss, pilot: Paths) -> list[Band]:
    """Costs act as a higher volatility on one who is short of gamma, and a lower if long.

    So the centre may move as the delta does then. Where instruments are too dear to trade, it is
    the delta itself.
    """
    book = trader_of(target).book
    aversion = (
        checks.number("The aversion", loss.aversion) if isinstance(loss, Exponential) else None
    )
    band = band.scaled_to(pilot, aversion)
    if band.asset >= pilot.assets or not book.has_greeks or pilot.prices.min() <= 0:
        return candidates(band, [(1.0,)])
    delta = Delta(book, desk_volatility(pilot), asset=band.asset)
    scale = 1.4 if delta._slope("vega", pilot)[:, pilot.start :].mean() > 0 else 0.7
    moved = ScaledDelta(book, delta.volatility, scale, asset=band.asset)
    centres = [(1.0, 0.0, 0.0), (1.0, -1.0, 1.0)] + [(0.0, 1.0, 0.0)] * bool(pilot.instrument_count)
    return candidates(
        replace(band, targets=(band.target, delta, moved), weights=centres[0]), centres
    )


def merged_bands(mix: Hedge) -> list[Signal]:
    """For each position, the band that its mix comes to, with no limits."""
    bands, found = mix.problem.terms.bands, list[Signal]()
    for symbols in mix.problem.terms.coefficients:
        amounts = np.array([mix.solution[symbol] for symbol in symbols.values()])
        band = merged([bands[letter] for (letter,) in symbols], amounts)
        found.append(replace(band, low=-math.inf, high=math.inf))
    return found


def dearest(mix: Hedge, paths: Paths) -> int | None:
    """The position that would pay the most to follow its target, if that is worth saving."""
    bands = {band.asset: band for band in mix.problem.terms.bands.values()}
    paid = [b.costs._paid(b.target(paths), paths, i, b.first).mean() for i, b in bands.items()]
    return int(np.argmax(paid)) if max(paid) > 0.1 * trader_of(mix).pnl(paths).std() else None
