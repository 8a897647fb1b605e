"""Positions that are linear in the signature of time, the prices and some signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

from sigsym.algebra.functional import Word
from sigsym.policies.base import Plan, Policy, Stages, clipped
from sigsym.policies.mandate import Mandate
from sigsym.trading.instruments import with_instruments

SIGNAL_WORDS = 1000
"""Words with a signal are as long as the level allows, while there are at most this many."""


@dataclass(frozen=True)
class Signature(Policy):
    """`ℓ = Σ l_w·w`, over the words up to the problem's level. It is the paper's strategy.

    >>> import sigsym as ss
    >>> ss.Problem(0, level=1, signals=(), policy=Signature()).terms.strategies
    [l_0 + l_1*[1] + l_2*[2]]
    """

    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        return signature_words(mandate, SIGNAL_WORDS)

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        if mandate.signals is None and mandate.instruments:
            return Plan(clipped(with_instruments(mandate.claim, stages.paths), mandate.limits))
        return super().plan(mandate, stages)

    def on_expected_signature(self) -> Self:
        return self


def signature_words(mandate: Mandate, budget: int) -> list[Word]:
    """Up to the level. Words of two letters or more have signals while the `budget` lasts."""
    level, lag, signals = mandate.level, mandate.alphabet.lag, mandate.letters
    words, spent = list[Word](), 0
    for length in range(level + 1):
        usable = tuple(a for a, signal in signals.items() if length <= (signal.depth or level))
        spent += (len(lag + usable) ** length - len(lag) ** length) * mandate.traded
        words += product(lag + usable if length == 1 or spent <= budget else lag, repeat=length)
    return words
