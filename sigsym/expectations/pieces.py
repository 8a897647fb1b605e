"""Quantities that are words times piecewise polynomials in the last price, such as a call's."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.scalars import decimal


class Piece(NamedTuple):
    """`X_T^power` where `X_T < strike`, and otherwise 0."""

    strike: float
    power: int


WHOLE = Piece(math.inf, 0)
Pieces = dict[Piece, Functional]
"""The sum of each piece times its functional."""


def total(summands: Iterable[Pieces]) -> Pieces:
    found = defaultdict(list)
    for pieces in summands:
        for piece, f in pieces.items():
            found[piece].append(f)
    sums = {piece: fs[0] if len(fs) == 1 else Functional.sum(fs) for piece, fs in found.items()}
    return {piece: f for piece, f in sums.items() if f}


def multiplied(a: Pieces, b: Pieces) -> Pieces:
    pairs = product(a.items(), b.items())
    return total(
        {Piece(min(p.strike, q.strike), p.power + q.power): f * g} for (p, f), (q, g) in pairs
    )


class Terminal(NamedTuple):
    """What turns a payoff of the last price into pieces: `S_T = growth·price`."""

    price: Functional
    growth: Fraction
    discount: Fraction

    def below(self, strike: float, power: int, amount: Any) -> Pieces:
        """`amount·S_T^power`, paid at maturity where `S_T < strike`."""
        value = as_functional(decimal(amount) * self.discount * self.growth**power)
        if strike == math.inf:
            return {WHOLE: value * self.price**power}
        return {Piece(float(strike / self.growth), power): value}
