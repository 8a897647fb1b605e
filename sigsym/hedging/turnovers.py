"""The costs of a speed that reads signals, as a quadratic form in its coefficients."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Word, word
from sigsym.compiled import Floats
from sigsym.hedging.costs import Costs
from sigsym.hedging.frame import Frame, View
from sigsym.paths.alphabet import Alphabet


class Turnovers:
    """Values the symbol of each pair of words by the rule of `Costs.of_positions`."""

    def __init__(
        self, costs: Costs | None, pairs: Sequence[dict[tuple[Word, Word], sp.Symbol]], frame: Frame
    ) -> None:
        self.costs, self.symbols = costs, [list(each.values()) for each in pairs]
        words = [a for each in pairs[:1] for a, b in each if a == b]
        self.positions = frame.program([word(w) @ Alphabet(frame.assets).time for w in words])

    def __call__(self, view: View) -> dict[sp.Symbol, Floats]:
        if self.costs is None or not self.symbols:
            return {}
        paths, dates = view.paths, slice(view.paths.start, -1)
        held = view.running(self.positions)[:, dates]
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
