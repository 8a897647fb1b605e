"""The shortfall `R`: one exact functional, whose coefficients are polynomials in the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigsym.algebra.functional import Functional, Word, as_functional
from sigsym.errors import SigsymError
from sigsym.paths.alphabet import Alphabet
from sigsym.payoffs.base import Payoff

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem

CAPITAL = sp.Symbol("p0")
QUANTITY = sp.Dummy("q")
"""How many of the payoff are owed. It is 1, but it keeps the payoff's column apart."""

SIGNAL_WORDS = 1000
"""Words with a signal are as long as the level allows, while there are at most this many."""


@dataclass(frozen=True)
class Shortfall:
    """`R = f − p0 − ℓ@[4]`.

    Each amount that a problem fixes has a symbol too, with its value in `given`. Lowering then
    treats all amounts alike, and the solver moves only the unknown ones.
    """

    problem: "Problem"

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.problem.asset_count, len(self.problem.signal_letters))

    @cached_property
    def words(self) -> list[Word]:
        """The words of which a strategy is made."""
        level, lag = self.problem.level, self.alphabet.lag
        signals = dict(zip(self.alphabet.signal_letters, self.problem.signal_letters, strict=True))
        words: list[Word] = []
        spent = 0
        for length in range(level + 1):
            usable = tuple(a for a, signal in signals.items() if length <= (signal.depth or level))
            spent += (len(lag + usable) ** length - len(lag) ** length) * self.alphabet.assets
            affordable = length == 1 or spent <= SIGNAL_WORDS
            words += product(lag + usable if affordable else lag, repeat=length)
        return words

    @cached_property
    def coefficients(self) -> list[dict[Word, sp.Symbol]]:
        """For each asset, the unknown coefficient of each word."""
        return [{w: sp.Symbol(f"l{tag}_{_subscript(w)}") for w in self.words} for tag in self._tags]

    @property
    def _tags(self) -> list[str]:
        assets = self.alphabet.assets
        return [""] if assets == 1 else [str(i + 1) for i in range(assets)]

    @cached_property
    def strategies(self) -> list[Functional]:
        """The position in each asset."""
        return [Functional(coefficients) for coefficients in self.coefficients]

    @cached_property
    def opaque(self) -> dict[sp.Symbol, Payoff]:
        """The symbols that stand for payoffs that are not functionals."""
        return {symbol: p for symbol, p in self._payoffs.items() if p.functional is None}

    @cached_property
    def _payoffs(self) -> dict[sp.Symbol, Payoff]:
        return {sp.Symbol("F"): self.problem.claim}

    @cached_property
    def trading(self) -> list[sp.Symbol]:
        """The symbols that multiply gains, which have mean zero where there is no drift."""
        return [symbol for coefficients in self.coefficients for symbol in coefficients.values()]

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        return [CAPITAL, *self.trading, QUANTITY]

    @cached_property
    def given(self) -> dict[sp.Symbol, Any]:
        given = {QUANTITY: 1, CAPITAL: self.problem.capital}
        return {symbol: value for symbol, value in given.items() if value is not None}

    @cached_property
    def general(self) -> Functional:
        """`R` before the given amounts are put in."""
        (owed,) = (self._in_words(symbol, p) for symbol, p in self._payoffs.items())
        gains = (
            strategy @ self.alphabet.lead_price(asset)
            for asset, strategy in enumerate(self.strategies)
        )
        return Functional.sum([QUANTITY * owed, -CAPITAL]) - Functional.sum(gains)

    def _in_words(self, symbol: sp.Symbol, payoff: Payoff) -> Functional:
        if payoff.functional is None:
            return as_functional(symbol)
        Alphabet(self.alphabet.assets).check(payoff.functional)
        taken = {s.name for s in [*self.symbols, *self.opaque]}
        if clash := taken & {s.name for s in payoff.functional.free_symbols}:
            raise SigsymError(
                f"The payoff's symbol {min(clash)} is also the name of an unknown. Rename it."
            )
        return payoff.functional


def _subscript(w: Sequence[int]) -> str:
    if max(w, default=0) > 9:
        return "_".join(map(str, w)) + "_" * (len(w) == 1)
    return "".join(map(str, w)) or "0"
