"""Positions that are linear in the signature of time, the prices and some signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from sigsym.algebra.functional import Word
from sigsym.payoffs.book import legs_of
from sigsym.payoffs.contracts.forward import Forward
from sigsym.payoffs.expiring import Expiring
from sigsym.policies.base import Plan, Policy, Stages, clipped
from sigsym.policies.mandate import Mandate
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta
from sigsym.trading.instruments import with_instruments

SIGNAL_WORDS = 1000
"""Words with a signal are as long as the level allows, while there are at most this many."""
BASKET_DELTAS = 12
"""For a barrier among 141 options, these remove most of what the whole basket's delta would."""


@dataclass(frozen=True)
class Signature(Policy):
    """`ℓ = Σ l_w·w`, over the words up to the problem's level. It is the paper's strategy.

    >>> import sigsym as ss
    >>> ss.Problem(0, level=1, signals=(), policy=Signature()).terms.strategies
    [l_0 + l_1*[1] + l_2*[2]]
    """

    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        return signature_words(mandate, SIGNAL_WORDS)

    def default_signals(self, mandate: Mandate) -> Sequence[Signal]:
        own = super().default_signals(mandate)  # A payoff in words has none, and stays in words.
        return [*own, *_basket_deltas(mandate)] if own else own

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        if mandate.signals is None and mandate.instruments:
            return Plan(clipped(with_instruments(mandate.claim, stages.paths), mandate.limits))
        if mandate.signals is None and mandate.holdings and stages.paths.pilot.prices.min() <= 0:
            return Plan(super().default_signals(mandate))  # a delta needs a positive price
        return super().plan(mandate, stages)

    def on_expected_signature(self) -> Self:
        return self


def _basket_deltas(mandate: Mandate) -> list[Signal]:
    """The deltas of the basket's options, or of some evenly spaced through a long list.

    A forward's delta for each earlier expiry lets put–call parity hold there too.
    """
    if not mandate.holds_basket or mandate.instruments:
        return []
    options = [g for g, _ in mandate.holdings if g.has_greeks and g != mandate.claim]
    parts = np.array_split(range(len(options)), BASKET_DELTAS)
    options = [options[part[len(part) // 2]] for part in parts if len(part)]
    payoffs, assets = [mandate.claim, *(g for g, _ in mandate.holdings)], mandate.assets
    early = {leg.expiry for g in payoffs for leg in legs_of(g) if isinstance(leg, Expiring)}
    each = [Forward(asset=i if assets > 1 else None) for i in range(assets)]
    options += [forward.expiring(expiry) for expiry in sorted(early) for forward in each]
    return [Delta(g, asset=i, depth=1) for g in options for i in g._underlyings(assets)]


def signature_words(mandate: Mandate, budget: int) -> list[Word]:
    """Up to the level. Words of two letters or more have signals while the `budget` lasts."""
    level, lag, signals = mandate.level, mandate.alphabet.lag, mandate.letters
    words, spent = list[Word](), 0
    for length in range(level + 1):
        usable = tuple(a for a, signal in signals.items() if length <= (signal.depth or level))
        spent += (len(lag + usable) ** length - len(lag) ** length) * mandate.traded
        words += product(lag + usable if length == 1 or spent <= budget else lag, repeat=length)
    return words
