"""What a word is worth on one step of a lead-lag path."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from sigsym.algebra.words import Word
from sigsym.paths.alphabet import Alphabet


class Step(NamedTuple):
    """`Δt^times · Π ΔX_i^prices[i] / divisor`."""

    times: int
    prices: tuple[int, ...]
    divisor: int

    @property
    def survives(self) -> bool:
        """Whether its sum over the steps can outlast their shrinking."""
        return self.times == 0 or (self.times == 1 and not any(self.prices))


@lru_cache(maxsize=1 << 16)
def step_of(w: Word, assets: int) -> Step | None:
    """The leads move first and then the lags, so any other order of letters is worth nothing."""
    alphabet = Alphabet(assets)
    leads = sum(1 for _ in takewhile(alphabet.lead.__contains__, w))
    if any(letter in alphabet.lead for letter in w[leads:]):
        return None
    counts = Counter(map(alphabet.channel, w))
    divisor = math.factorial(leads) * math.factorial(len(w) - leads)
    return Step(counts[0], tuple(counts[i + 1] for i in range(assets)), divisor)


def price_letters(words: Iterable[Word], assets: int) -> int:
    """The most that one of these words has: the order of the moment that they need."""
    times = 1, assets + 2
    return max((sum(letter not in times for letter in w) for w in words), default=0)
