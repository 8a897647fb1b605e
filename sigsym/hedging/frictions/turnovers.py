"""Costs that are not in words: of a speed that reads signals, and of a band's trades."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Word, word
from sigsym.compiled import Floats
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator
from sigsym.programs.lowering.opaque import Opaque
from sigsym.signals.augmented import Augmentation, Augmented
from sigsym.signals.traded import growth, values
from sigsym.trading.bands import Band
from sigsym.trading.costs import Costs, LinearCosts


def turnovers(
    costs: Costs, pairs: Sequence[dict[tuple[Word, Word], sp.Symbol]], augmentation: Augmentation
) -> dict[sp.Symbol, Opaque]:
    """What values the symbol of each pair of words, by the rule of `Costs.of_positions`."""
    words = [word(a) @ Alphabet().time for a, b in pairs[0] if a == b]
    table = _Table(costs, [list(each.values()) for each in pairs], augmentation.evaluator(words))
    return {symbol: _Turnover(table, symbol) for each in pairs for symbol in each.values()}


@dataclass(frozen=True, repr=False)
class _Turnover(Opaque):
    table: "_Table"
    symbol: sp.Symbol

    def __call__(self, paths: Augmented) -> Floats:
        found: Floats = paths.paths.remember(self.table, lambda: self.table(paths))[self.symbol]
        return found

    def __repr__(self) -> str:
        return "a product of turnovers"


@dataclass(frozen=True, eq=False)
class _Table:
    costs: Costs
    symbols: list[list[sp.Symbol]]
    positions: Evaluator

    def __call__(self, augmented: Augmented) -> dict[sp.Symbol, Floats]:
        paths, dates = augmented.paths, slice(augmented.paths.start, -1)
        held = augmented.running(self.positions)[:, dates]
        grown = growth(paths, len(self.symbols))[:, dates]
        prices = values(paths, len(self.symbols))[..., dates] / grown[:, None]
        left, right = np.triu_indices(len(held))
        found: dict[sp.Symbol, Floats] = {}
        for i, (price, symbols) in enumerate(zip(prices, self.symbols, strict=True)):
            if i in (0, paths.assets):  # The assets all grow alike, and so do the instruments.
                is_plain = not paths.start and not paths.payout.any()
                shares = held if is_plain else (held - held[:, :1]) * grown[i, :, None]
                trades = np.ascontiguousarray(np.diff(shares, axis=1).transpose(2, 0, 1))
            turnover = self.costs.turnover(np.ones_like(price), price)
            a, b = turnover[:, :-1], turnover[:, 1:]
            tolls = (a * a + a * b + b * b) / (3 * np.diff(paths.times[dates]))
            products = (trades * tolls[:, None]) @ trades.transpose(0, 2, 1)
            found |= dict(zip(symbols, products[:, left, right].T, strict=True))
        return found


@dataclass(frozen=True, repr=False)
class BandCosts(Opaque):
    """What the band in that channel pays, with its sale when a payoff ends early."""

    costs: LinearCosts
    band: Band
    channel: int

    def __call__(self, paths: Augmented) -> Floats:
        held = paths.channels[self.channel]
        held = held if paths.live is None else held * paths.live.T
        return self.costs._paid(held, paths.paths, self.band.asset, self.band.first)

    def __repr__(self) -> str:
        return "the costs of a band"
