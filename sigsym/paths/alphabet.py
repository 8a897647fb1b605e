"""The letters of a lead-lag path. Nothing else knows their numbers."""

from dataclasses import dataclass

from sigsym.algebra.functional import Functional, word
from sigsym.errors import SigsymError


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

    def check(self, functional: Functional) -> None:
        """Refuse a functional with a letter that these paths do not have."""
        if (letter := max(functional.letters, default=0)) > self.size:
            raise SigsymError(
                f"The letter {letter} is outside the alphabet: with {self.assets} asset(s) and "
                f"{self.signals} signal(s), the letters run from 1 to {self.size}. "
                "Use those letters, or add an asset or a signal."
            )
