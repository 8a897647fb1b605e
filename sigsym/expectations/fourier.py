"""Means of a word times a power of the last price, where that price ends below a strike.

The log price has a range beyond which it is never found. On that range, the density that a word
weighs is a Fourier series, whose coefficients are `E[X_T^{iu}·⟨w, S⟩]`. Below a strike every power
is bounded, so nothing magnifies an error. What lies above follows by parity.
"""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, word
from sigsym.algebra.words import Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.gaussian import GaussianLaw
from sigsym.expectations.law import Complexes, Law, PriceLaw
from sigsym.expectations.pieces import WHOLE, Piece, Pieces
from sigsym.expectations.steps import price_letters
from sigsym.paths.alphabet import Alphabet

TAIL = math.log(1e-16)
TILTS = np.geomspace(0.02, 1e8, 100)


def expectations(law: Law, quantities: Sequence[Pieces], digits: int) -> list[Any]:
    """The mean of each, as an `mpmath.mpf`. What has a strike is right to a float's digits."""
    wholes = [[pieces.get(WHOLE, Functional())] for pieces in quantities]
    struck = [
        (i, p, f.terms()) for i, q in enumerate(quantities) for p, f in q.items() if p != WHOLE
    ]
    if isinstance(law, GaussianLaw):
        for i, piece, terms in struck:
            wholes[i].append(law.below(piece, Functional(terms)))
        struck = []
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
    tilts = np.array(list(takewhile(lambda p: law.has_moment(power + side * p), TILTS)))
    with np.errstate(all="ignore"):
        bounds = (law.log_sizes(power + side * tilts + 0j) - TAIL) / tilts
    if not np.isfinite(bounds).any():
        raise SigsymError(
            "The price's tails are too heavy to value an option exactly. Shorten the maturity, "
            "lower the level, or solve on sample paths."
        )
    return float(bounds[np.isfinite(bounds)].min())


def _nodes(law: PriceLaw, spacing: complex, most: int) -> Complexes:
    """Its multiples at which the transforms matter.

    All are looked at. Under jumps of nearly one size, the transforms die away and then come back.
    """
    nodes = np.asarray(spacing * np.arange(max(4 * law.most_nodes, 1 << 15)), dtype=complex)
    sizes = np.maximum(law.log_sizes(nodes), law.log_sizes(nodes + most))
    least = max(TAIL, np.sort(sizes)[-law.most_nodes])
    if not max(least, sizes[len(nodes) // 2 :].max()) <= TAIL / 2:
        raise SigsymError(
            "The last price has an atom, or so sharp a peak beside its tails that an option has "
            "no exact value here. Solve on sample paths, or give the model more diffusion."
        )
    return nodes[sizes > least]
