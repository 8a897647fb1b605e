"""The costs of a speed, from its trades between dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Word, word
from sigsym.compiled import Floats, compiled, readable
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator
from sigsym.programs.lowering.opaque import Opaque
from sigsym.signals.augmented import Augmented
from sigsym.signals.traded import growth, values
from sigsym.trading.costs import Costs

BLOCK = 32


def turnovers(
    costs: Costs, pairs: Sequence[dict[tuple[Word, Word], sp.Symbol]], alphabet: Alphabet
) -> dict[sp.Symbol, Opaque]:
    """What values the symbol of each pair of words, by the rule of `Costs.of_positions`."""
    words = [word(a) @ Alphabet().time for a, b in pairs[0] if a == b]
    symbols = [list(each.values()) for each in pairs]
    table = _Table(costs._unit, symbols, Evaluator(words, alphabet))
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


@dataclass(frozen=True)
class _Table:
    costs: Costs
    symbols: list[list[sp.Symbol]]
    positions: Evaluator = field(compare=False)

    def __call__(self, augmented: Augmented) -> dict[sp.Symbol, Floats]:
        paths, dates = augmented.paths, slice(augmented.paths.start, -1)
        grown = growth(paths, len(self.symbols))[:, dates]
        prices = values(paths, len(self.symbols))[..., dates] / grown[:, None]
        turnover = self.costs.turnover(np.ones_like(prices), prices)
        a, b = turnover[..., :-1], turnover[..., 1:]
        roots = np.sqrt((a * a + a * b + b * b) / (3 * np.diff(paths.times[dates])))
        size = self.positions.size
        left, right = np.triu_indices(size)
        products = np.empty((len(prices), len(paths), len(left)))
        # A few paths at a time, so that their trades stay in the processor's cache.
        for block in (slice(k, k + BLOCK) for k in range(0, len(paths), BLOCK)):
            channels = augmented.channels[:, block]
            held = self.positions(paths.times, channels, start=paths.start, running=True)
            trades = np.empty((channels.shape[1], size, roots.shape[2]))
            units = readable(held.transpose(0, 2, 1))
            for i, shares in enumerate(grown):
                _trades(units, readable(shares), readable(roots[i, block]), paths.start, trades)
                products[i, block] = (trades @ trades.transpose(0, 2, 1))[:, left, right]
        pairs = zip(self.symbols, products, strict=True)
        return {s: x for own, each in pairs for s, x in zip(own, each.T.copy(), strict=True)}


@compiled
def _trades(held: Floats, shares: Floats, roots: Floats, start: int, out: Floats) -> None:
    """The shares that each word trades on each step, times the root of that step's cost."""
    for p in range(len(out)):
        for w in range(len(held)):
            units, root, row = held[w, p, start:], roots[p], out[p, w]
            for k in range(len(row)):
                after, before = units[k + 1] - units[0], units[k] - units[0]
                row[k] = (after * shares[k + 1] - before * shares[k]) * root[k]
