"""Means of a word times a power of the last price, where that price ends below a strike.

The log price has a range beyond which it is never found. On that range, the density that a word
weighs is a Fourier series, whose coefficients are `E[X_T^{iu}·⟨w, S⟩]`. Below a strike every power
is bounded, so nothing magnifies an error. What lies above follows by parity.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, word
from sigsym.algebra.words import Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.law import Complexes, Law, PriceLaw
from sigsym.expectations.pieces import WHOLE, Piece, Pieces
from sigsym.expectations.steps import price_letters
from sigsym.paths.alphabet import Alphabet

TAIL = math.log(1e-16)
MOST_NODES = 4096


def expectations(law: Law, quantities: Sequence[Pieces], digits: int) -> list[Any]:
    """The mean of each, as an `mpmath.mpf`. What has a strike is right to a float's digits."""
    wholes = [[pieces.get(WHOLE, Functional())] for pieces in quantities]
    struck = [
        (i, p, f.terms()) for i, q in enumerate(quantities) for p, f in q.items() if p != WHOLE
    ]
    if struck:
        assert isinstance(law, PriceLaw)
        words = list(dict.fromkeys(w for *_, terms in struck for w in terms))
        means = np.array(law.numbers([word(w) for w in words], 20), dtype=float)
        density, found = _Density(law, words, means), dict[Piece, dict[Word, float]]()
    for i, piece, terms in struck:
        if piece.strike >= math.exp(min(density.high, 700)):
            wholes[i].append((1 + Alphabet().price()) ** piece.power * Functional(terms))
        elif piece.strike > math.exp(density.low):
            if piece not in found:
                found[piece] = dict(zip(words, density.below(piece).tolist(), strict=True))
            # Exactly, so that what cancels in the algebra, as in parity, cancels in the numbers.
            wholes[i] += [c * sp.Rational(found[piece][w]) for w, c in terms.items()]
    return law.numbers([Functional.sum(parts) for parts in wholes], digits)


class _Density:
    """Of the last price, weighed by each of `words`, whose own expectations are `means`."""

    def __init__(self, law: PriceLaw, words: Sequence[Word], means: Floats) -> None:
        most = price_letters(words, 1)
        self.low, self.high = -_reach(law, 0, -1), _reach(law, most, 1)
        self._nodes = _nodes(law, 2j * math.pi / (self.high - self.low), most)
        self._transforms = np.vstack([means / 2, law.transforms(self._nodes[1:], words)])

    def below(self, piece: Piece) -> Floats:
        """The mean of the piece times each word. The strike must lie within the range."""
        rates, end = piece.power - self._nodes, math.log(piece.strike)
        span = end - self.low
        safe = np.where(rates == 0, 1, rates)
        integrals = np.where(
            rates == 0, span, -np.exp(rates * end) * np.expm1(-rates * span) / safe
        )
        means: Floats = 2 / (self.high - self.low) * (integrals @ self._transforms).real
        return means


def _reach(law: PriceLaw, power: int, side: int) -> float:
    """How far the log price can go on that side, under the weight `X^power`: Chernoff's bound."""
    best = math.inf
    for p in np.geomspace(0.1, 1e7, 60):
        if not law.has_moment(power + side * p):
            break
        bound = (law.log_moments(np.array([power + side * p + 0j]))[0].real - TAIL) / p
        if not bound < best:
            break
        best = bound
    if best == math.inf:
        raise SigsymError(
            "The price's tails are too heavy to value an option exactly. Shorten the maturity, "
            "lower the level, or solve on sample paths."
        )
    return best


def _nodes(law: PriceLaw, spacing: complex, most: int) -> Complexes:
    """Its multiples, for as long as the transforms matter."""
    count = 16
    while True:
        ahead = spacing * np.linspace(count, 2 * count, 8, endpoint=False).round()
        size = max(law.log_moments(ahead + power).real.max() for power in {0, most})
        if size < TAIL or count >= MOST_NODES:
            break
        count += count // 4
    if size > TAIL / 2:
        raise SigsymError(
            "The last price has an atom, or nearly, so an option has no exact value here. Give "
            "the model more volatility or time, or solve on sample paths."
        )
    return np.asarray(spacing * np.arange(count), dtype=complex)
