"""The letters of a lead-lag path. Nothing else knows their numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import factorial

from sigsym import checks
from sigsym.algebra.functional import Functional, word
from sigsym.algebra.words import Word
from sigsym.errors import SigsymError

Block = tuple[int, ...]
"""A monomial in the increments of one step, as its sorted channels: (0, 1, 1) is Δt·ΔX²."""


@dataclass(frozen=True)
class Alphabet:
    """Time and the prices, then their leads, then the signals, which have no lead.

    Each instrument has a lead alone, and those come last.

    >>> alphabet = Alphabet(assets=2, signals=1)
    >>> alphabet.lag, alphabet.lead, alphabet.signal_letters
    ((1, 2, 3), (4, 5, 6), (7,))
    """

    assets: int = 1
    signals: int = 0
    instruments: int = 0

    @classmethod
    def containing(cls, *functionals: Functional, assets: int | None = None) -> "Alphabet":
        """That of `assets` assets, or the least that holds every letter."""
        if assets is None:
            largest = max((letter for f in functionals for letter in f.letters), default=0)
            return cls(max(1, (largest - 1) // 2))
        alphabet = cls(checks.whole("assets", assets, least=1))
        for f in functionals:
            alphabet.check(f)
        return alphabet

    @property
    def lag(self) -> tuple[int, ...]:
        return tuple(range(1, self.assets + 2))

    @property
    def lead(self) -> tuple[int, ...]:
        return tuple(range(self.assets + 2, 2 * self.assets + 3))

    @property
    def signal_letters(self) -> tuple[int, ...]:
        return tuple(range(2 * self.assets + 3, self.size - self.instruments + 1))

    @property
    def instrument_letters(self) -> tuple[int, ...]:
        return tuple(range(self.size - self.instruments + 1, self.size + 1))

    @property
    def size(self) -> int:
        return 2 * self.assets + 2 + self.signals + self.instruments

    @property
    def time(self) -> Functional:
        return word(self.lag[0])

    def price(self, asset: int = 0) -> Functional:
        """`X − X_0` for the asset of that index."""
        return word(self.lag[1 + asset])

    def lead_price(self, asset: int = 0) -> Functional:
        """The letter that turns a strategy into its gains: `strategy @ lead_price()`."""
        return word((self.lead + self.instrument_letters)[1 + asset])

    def channel(self, letter: int) -> int:
        """Which coordinate moves the letter: 0 for time, then prices, instruments and signals."""
        if letter in self.lead:
            return self.lead.index(letter)
        return (self.lag + self.instrument_letters + self.signal_letters).index(letter)

    def last_steps(self, w: Word) -> Iterator[tuple[Word, Block, Fraction]]:
        """Each `u`, block and weight, where `w = uv` and `v` is worth `weight·Δ^block` on a step.

        The leads move first, so `a` lead letters and then `b` lag letters have the weight `1/a!b!`.
        """
        leads = lags = 0
        for n in reversed(range(len(w))):
            if w[n] in self.lead:
                leads += 1
            elif leads:
                return
            else:
                lags += 1
            block = tuple(sorted(map(self.channel, w[n:])))
            yield w[:n], block, Fraction(1, factorial(leads) * factorial(lags))

    def check(self, functional: Functional) -> None:
        """Refuse a functional with a letter that these paths do not have."""
        if (letter := max(functional.letters, default=0)) > self.size:
            raise SigsymError(
                f"The letter {letter} is outside the alphabet: with {self.assets} asset(s) and "
                f"{self.signals} signal(s), the letters run from 1 to {self.size}. "
                "Use those letters, or add an asset or a signal."
            )
