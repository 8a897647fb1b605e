"""The costs of a speed that reads signals, as a quadratic form in its coefficients."""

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
from sigsym.trading.costs import Costs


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
        values: Floats = paths.paths.remember(self.table, lambda: self.table(paths))[self.symbol]
        return values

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
        if paths.start or paths.payout.any():
            held = (held - held[:, :1]) * np.exp(paths.payout[dates, None])
        trades = np.ascontiguousarray(np.diff(held, axis=1).transpose(2, 0, 1))
        prices = (paths.discounted_by_asset * np.exp(-paths.payout))[..., dates]
        left, right = np.triu_indices(len(held))
        values: dict[sp.Symbol, Floats] = {}
        for price, symbols in zip(prices, self.symbols, strict=True):
            turnover = self.costs.turnover(np.ones_like(price), price)
            a, b = turnover[:, :-1], turnover[:, 1:]
            tolls = (a * a + a * b + b * b) / (3 * np.diff(paths.times[dates]))
            products = (trades * tolls[:, None]) @ trades.transpose(0, 2, 1)
            values |= dict(zip(symbols, products[:, left, right].T, strict=True))
        return values
