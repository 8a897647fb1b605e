"""A market's real trend, and the gains that take it out of a price."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.moments import Spectrum
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.signals.greeks import Delta
from sigsym.signals.volatility import Volatility

SHAPES = ((-1,), (0,), (-1, 0), (0, 1))
"""The powers of the price that make up drift over variance in the classical models."""
EVIDENCE = 12.0
"""The squared t-statistic that each slope must add. Chance alone gives one of about 1."""


@dataclass(frozen=True)
class Trend:
    """The holding `a = Σ slope·X^power` of each asset that best bets on the trend.

    The weights `Z = Π (1 − a·ΔX)` make the price a martingale. `Z − 1` is the gain of a strategy,
    and so are its derivatives by the slopes. With them among the control variates, a price is
    free of the trend however little of the payoff the words can hedge. The weights have heavy
    tails, so the payoffs' delta hedges join them, and leave little for them to weigh.
    """

    terms: tuple[tuple[int, int], ...]
    """Pairs of an asset and a power."""
    slopes: Floats
    squared_sharpe: float
    """Of that holding, over the whole maturity."""
    deltas: tuple[Delta, ...] = ()

    @classmethod
    def of(cls, paths: Paths, payoffs: Iterable[Payoff]) -> "Trend | None":
        """The simplest trend that these paths show beyond chance, if there is one."""
        prices = paths.discounted_by_asset[:, :, paths.start :]
        powers = (-1, 0, 1) if prices.min() > 0 else (0, 1)
        terms = list(product(range(paths.assets), powers))
        roots = np.sqrt(paths.masses / paths.masses.sum())[:, None]
        moves = (_moves(prices, terms) * roots).reshape(len(terms), -1)
        means, squares = moves @ np.repeat(roots, prices.shape[2] - 1), moves @ moves.T
        independent = (
            paths.masses.sum() ** 2 / (paths.masses @ paths.masses) / max(paths.overlap, 1)
        )
        best, found = 0.0, None
        for shape in (shape for shape in SHAPES if set(shape) <= set(powers)):
            chosen = [i for i, (_, power) in enumerate(terms) if power in shape]
            slopes = Spectrum.of(squares[np.ix_(chosen, chosen)]).solve(means[chosen])
            gain = float(slopes @ means[chosen])
            if (evidence := independent * gain - EVIDENCE * len(chosen)) > best:
                best, found = evidence, cls(tuple(terms[i] for i in chosen), slopes, gain)
        if found is None or -1 not in powers:
            return found
        constant = Volatility(decay=0).fitted(paths)
        hedged = product((p for p in payoffs if p.has_greeks), range(paths.assets))
        return replace(found, deltas=tuple(Delta(p, constant, asset=i) for p, i in hedged))

    def __len__(self) -> int:
        return 1 + len(self.terms) + len(self.deltas)

    def __call__(self, paths: Paths) -> Floats:
        """`Z − 1`, its derivatives and the delta hedges' gains, shaped (gains, paths)."""
        prices = paths.discounted_by_asset[:, :, paths.start :]
        hedges = [
            np.einsum("pk,pk->p", delta(paths)[:, paths.start : -1], np.diff(prices[delta.asset]))
            for delta in self.deltas
        ]
        moves = _moves(prices, self.terms)
        factors = 1 - np.tensordot(self.slopes, moves, 1)
        factors[factors == 0] = np.finfo(float).eps
        weights = factors.prod(axis=1)
        return np.vstack([weights - 1, weights * (moves / factors).sum(axis=2), *hedges])


def _moves(prices: Floats, terms: Sequence[tuple[int, int]]) -> Floats:
    rises = np.diff(prices)
    moves = np.empty((len(terms), *rises.shape[1:]))
    for move, (i, power) in zip(moves, terms, strict=True):
        np.multiply(prices[i, :, :-1] ** power if power else 1, rises[i], out=move)
    return moves
