"""The shortfall `R`: one exact functional, whose coefficients are polynomials in the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, Word, as_functional
from sigsym.errors import SigsymError
from sigsym.hedging.delay import since
from sigsym.paths.alphabet import Alphabet
from sigsym.payoffs.base import Payoff

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem

CAPITAL, PAYOFF = sp.symbols("p0 F")
QUANTITY = sp.Dummy("q")
"""How many of the payoff are owed. It is 1, but it keeps the payoff's column apart."""

SIGNAL_WORDS = 1000
"""Words with a signal are as long as the level allows, while there are at most this many."""


@dataclass(frozen=True)
class Shortfall:
    """`R = f − p0 − ℓ@[4] − Σ β·(g − c) + costs`, where `ℓ = h0 + v@[1]` at a speed `v`.

    Each amount that a problem fixes has a symbol too, with its value in `given`. Lowering then
    treats all amounts alike, and the solver moves only the unknown ones.
    """

    problem: "Problem"

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.problem.asset_count, len(self.problem.signal_letters))

    @cached_property
    def words(self) -> list[Word]:
        """The words of which a strategy, or a speed, is made."""
        level, lag = self.problem.level, self.alphabet.lag
        signals = dict(zip(self.alphabet.signal_letters, self.problem.signal_letters, strict=True))
        words: list[Word] = []
        spent = 0
        for length in range(level + 1):
            usable = tuple(a for a, signal in signals.items() if length <= (signal.depth or level))
            spent += (len(lag + usable) ** length - len(lag) ** length) * self.alphabet.assets
            # Costs square the speed, so their columns grow as the square of the number of words.
            affordable = length == 1 or (spent <= SIGNAL_WORDS and not self.problem.pays_costs)
            words += product(lag + usable if affordable else lag, repeat=length)
        return words

    @cached_property
    def coefficients(self) -> list[dict[Word, sp.Symbol]]:
        """For each asset, the unknown coefficient of each word."""
        name = "v" if self.problem.trades_at_speed else "l"
        return [
            {w: sp.Symbol(f"{name}{tag}_{_subscript(w)}") for w in self.words} for tag in self._tags
        ]

    @property
    def _tags(self) -> list[str]:
        assets = self.alphabet.assets
        return [""] if assets == 1 else [str(i + 1) for i in range(assets)]

    @cached_property
    def initial_positions(self) -> list[sp.Symbol]:
        tags = self._tags if self.problem.trades_at_speed else []
        return [sp.Symbol(f"h0_{tag}" if tag else "h0") for tag in tags]

    @cached_property
    def weights(self) -> list[sp.Symbol]:
        return self._for_basket("beta")

    @cached_property
    def prices(self) -> list[sp.Symbol]:
        return self._for_basket("c")

    def _for_basket(self, name: str) -> list[sp.Symbol]:
        return [sp.Symbol(f"{name}_{i + 1}") for i in range(len(self.problem.holdings))]

    @cached_property
    def speeds(self) -> list[Functional]:
        return [Functional(c) for c in self.coefficients] if self.problem.trades_at_speed else []

    @cached_property
    def strategies(self) -> list[Functional]:
        """The position in each asset."""
        if not self.speeds:
            return [Functional(coefficients) for coefficients in self.coefficients]
        pairs = zip(self.initial_positions, self.speeds, strict=True)
        return [self.over_time(speed) + first for first, speed in pairs]

    @cached_property
    def costs(self) -> Functional:
        """In words, unless the speed reads signals, which mean nothing between two dates."""
        costs = self.problem.costs
        if costs is None or costs.alpha == 0:
            return Functional()
        if self.problem.signal_letters:
            return Functional.sum(
                as_functional(v[a] * v[b] * symbol) * (costs.alpha * (2 - (a == b)))
                for v, pairs in zip(self.coefficients, self.pairs, strict=True)
                for (a, b), symbol in pairs.items()
            )
        starts = self.problem.starts or [1] * self.alphabet.assets
        rates = (
            costs.alpha * costs.turnover(speed, starts[asset] + self.alphabet.price(asset)) ** 2
            for asset, speed in enumerate(self.speeds)
        )
        return self.over_time(Functional.sum(rates))

    @cached_property
    def pairs(self) -> list[dict[tuple[Word, Word], sp.Symbol]]:
        """For each asset, the opaque symbol of `∫ turnover(a)·turnover(b) dt` for two words."""
        if not (self.problem.pays_costs and self.problem.signal_letters):
            return []
        pairs = list(combinations_with_replacement(self.words, 2))
        return [
            {(a, b): sp.Symbol(f"C{tag}_{_subscript(a)},{_subscript(b)}") for a, b in pairs}
            for tag in self._tags
        ]

    @cached_property
    def opaque(self) -> dict[sp.Symbol, Payoff]:
        """The symbols that stand for payoffs that are not functionals."""
        return {symbol: p for symbol, p in self._payoffs.items() if p.functional is None}

    @cached_property
    def _payoffs(self) -> dict[sp.Symbol, Payoff]:
        basket = zip(self._for_basket("G"), self.problem.holdings, strict=True)
        return {PAYOFF: self.problem.claim} | {g: payoff for g, (payoff, _) in basket}

    @cached_property
    def trading(self) -> list[sp.Symbol]:
        """The symbols that multiply gains, which have mean zero where there is no drift."""
        return [*self.initial_positions, *(s for c in self.coefficients for s in c.values())]

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        return [CAPITAL, *self.trading, *self.weights, *self.prices, QUANTITY]

    @cached_property
    def given(self) -> dict[sp.Symbol, Any]:
        problem = self.problem
        given = {QUANTITY: 1, CAPITAL: problem.capital}
        given |= zip(self.prices, (price for _, price in problem.holdings), strict=True)
        # The problem counts shares, which a unit of X has more of as dividends are reinvested.
        past = problem.observed
        shares = np.exp(past.payout[-1]) if past and past.dividend else 1
        for symbol, first in zip(self.initial_positions, problem.first_positions, strict=False):
            given[symbol] = first if first is None or shares == 1 else first / shares
        return {
            symbol: value for symbol, value in given.items() if not isinstance(value, tuple | None)
        }

    @cached_property
    def unknowns(self) -> list[sp.Symbol]:
        return [s for s in (CAPITAL, *self.trading, *self.weights) if s not in self.given]

    @cached_property
    def general(self) -> Functional:
        """`R` before the given amounts are put in."""
        owed, *held = (self._in_words(symbol, p) for symbol, p in self._payoffs.items())
        basket = zip(self.weights, held, self.prices, strict=True)
        gains = Functional.sum(
            strategy @ self.alphabet.lead_price(asset)
            for asset, strategy in enumerate(self.strategies)
        )
        made = Functional.sum([CAPITAL, self._since(gains), *(b * (g - c) for b, g, c in basket)])
        return owed * as_functional(QUANTITY) - made + self.costs

    def over_time(self, f: Functional | int) -> Functional:
        """`∫ f dt` while the hedge runs."""
        return self._since(as_functional(f) @ self.alphabet.time)

    def _since(self, integral: Functional) -> Functional:
        return since(integral, self.problem.observed)

    def _in_words(self, symbol: sp.Symbol, payoff: Payoff) -> Functional:
        if payoff.functional is None:
            return as_functional(symbol)
        Alphabet(self.alphabet.assets).check(payoff.functional)
        taken = {s.name for s in [*self.symbols, *self.opaque] if s is not QUANTITY}
        if clash := taken & {s.name for s in payoff.functional.free_symbols}:
            raise SigsymError(
                f"The payoff's symbol {min(clash)} is also the name of an unknown. Rename it."
            )
        return payoff.functional


def _subscript(w: Sequence[int]) -> str:
    if max(w, default=0) > 9:
        return "_".join(map(str, w)) + "_" * (len(w) == 1)
    return "".join(map(str, w)) or "0"
