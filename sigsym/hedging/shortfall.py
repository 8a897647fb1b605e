"""The shortfall `R`: one exact functional, whose coefficients are polynomials in the unknowns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, Word, as_functional
from sigsym.algebra.parameters import symbols_in
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.basket import half_spread, mid
from sigsym.paths.alphabet import Alphabet
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import Book, may_end
from sigsym.policies import Mandate, Policy
from sigsym.programs.lowering.delay import since
from sigsym.programs.lowering.opaque import OfPaths, Opaque
from sigsym.programs.unknowns import subscript
from sigsym.signals.augmented import Augmentation
from sigsym.signals.base import Signal
from sigsym.signals.traded import growth
from sigsym.signals.volatility import Volatility
from sigsym.trading.premium import ExcessPremium

CAPITAL, PAYOFF = sp.symbols("p0 F")
QUANTITY = sp.Dummy("q")
"""How many of the payoff are owed. As a symbol, it keeps the payoff's column apart."""
PAID = sp.Dummy("k")
"""The costs' `alpha`, or 1 for a spread. It keeps their columns apart, the same for any alpha."""


@dataclass(frozen=True, eq=False)
class Shortfall(Mandate):
    """`R = f − p0 − ℓ@[4] − Σ β·(g − c) + spreads + costs`. The policy gives `ℓ` and the costs.

    Each `c` is a mid price. An option with a spread has a weight `β`, its purchase less its sale,
    and a `size`, which is their sum and pays the half-spread.

    Each amount that a problem fixes has a symbol too, with its value in `given`. Lowering then
    treats all amounts alike, and the solver moves only the unknown ones.
    """

    signals: tuple[Signal, ...]
    policy: Policy
    capital: Any
    premium: Volatility | None
    """If it is given, each path is charged its own Black–Scholes values at this volatility."""
    overrides: Mapping[sp.Symbol, Any]
    """Further amounts that are given."""

    @cached_property
    def augmentation(self) -> Augmentation:
        # A basket may outlive the payoff, and a limit on the speed keeps a position open.
        held = [(1, g) for g, _ in self.holdings] * self.holds_basket
        last = Book.of([(1, self.claim), *held]) if held and may_end(self.claim) else self.claim
        until = None if self.policy.has_speed or self.needs_speed else last.ends
        return Augmentation(self.assets, self.signals, until, self.instruments)

    @cached_property
    def coefficients(self) -> list[dict[Word, sp.Symbol]]:
        """For each position, the symbol that multiplies each word."""
        return [self.named(self.policy.words(self, i), i) for i in range(self.traded)]

    def named(self, words: Any, asset: int) -> dict[Word, sp.Symbol]:
        name = ("v" if self.policy.has_speed else "l") + str(asset + 1) * (self.traded > 1)
        return {tuple(w): sp.Symbol(f"{name}_{subscript(w)}") for w in words}

    @cached_property
    def words(self) -> list[Word]:
        """Those of the first position."""
        return list(self.policy.words(self, 0))

    @cached_property
    def fixed(self) -> dict[sp.Symbol, float]:
        """The coefficients that the policy sets."""
        return self.policy.fixed(self, self.coefficients)

    @cached_property
    def relations(self) -> tuple[sp.Rel, ...]:
        """What the policy demands of the others."""
        return tuple(self.policy.constraints(self, self.coefficients))

    @cached_property
    def initial_positions(self) -> list[sp.Symbol]:
        names = ["h0"] if self.traded == 1 else [f"h0_{i + 1}" for i in range(self.traded)]
        return [sp.Symbol(name) for name in names if self.policy.has_speed]

    @cached_property
    def prices(self) -> list[sp.Symbol]:
        return self._for_basket("c")

    @cached_property
    def sizes(self) -> dict[sp.Symbol, sp.Symbol]:
        """By its weight, the size of each option that has a spread."""
        each = zip(self.weights, self._for_basket("size"), self.half_spreads, strict=True)
        return {weight: size for weight, size, half in each if half}

    @cached_property
    def half_spreads(self) -> Floats:
        return np.array([half_spread(price) for _, price in self.holdings])

    @cached_property
    def spreads(self) -> Functional:
        """What the basket costs beyond its mid prices."""
        halves = self.half_spreads[self.half_spreads > 0].tolist()
        pairs = zip(self.sizes.values(), halves, strict=True)
        return Functional.sum(as_functional(size) * half for size, half in pairs)

    def _for_basket(self, name: str) -> list[sp.Symbol]:
        return [sp.Symbol(f"{name}_{i + 1}") for i in range(len(self.holdings))]

    @cached_property
    def speeds(self) -> list[Functional]:
        return self.policy.strategies(self, self.coefficients) if self.policy.has_speed else []

    @cached_property
    def strategies(self) -> list[Functional]:
        """The position in each asset."""
        pairs = zip(self.initial_positions, self.speeds, strict=True)
        integrals = [self.over_time(speed) + first for first, speed in pairs]
        return integrals or self.policy.strategies(self, self.coefficients)

    @cached_property
    def _costs(self) -> tuple[Functional, dict[sp.Symbol, Opaque]]:
        return self.policy.costs(self, self.coefficients) if self.costs else (Functional(), {})

    @property
    def _alpha(self) -> Any:
        return getattr(self.costs, "alpha", 1) if self.costs else 0

    @cached_property
    def _payoffs(self) -> dict[sp.Symbol, Payoff]:
        basket = zip(self._for_basket("G"), self.holdings, strict=True)
        return {PAYOFF: self.claim} | {g: payoff for g, (payoff, _) in basket}

    @cached_property
    def opaque(self) -> dict[sp.Symbol, Payoff]:
        """The symbols that stand for payoffs that are not functionals."""
        return {symbol: p for symbol, p in self._payoffs.items() if p.functional is None}

    @cached_property
    def premiums(self) -> dict[sp.Symbol, ExcessPremium]:
        """What comes off each payoff, the claim first, if each path has its own prices."""
        pairs = zip([sp.Symbol("P"), *self._for_basket("P")], self._payoffs.values(), strict=True)
        return {P: ExcessPremium(payoff, self.premium) for P, payoff in pairs if self.premium}

    @cached_property
    def bindings(self) -> dict[sp.Symbol, Opaque]:
        """What sample paths give for each opaque symbol: of payoffs, premiums and costs."""
        payoffs = {symbol: OfPaths(payoff) for symbol, payoff in self.opaque.items()}
        return {**payoffs, **self.premiums, **self._costs[1]}

    @cached_property
    def trading(self) -> list[sp.Symbol]:
        """The symbols that multiply gains, which have mean zero where there is no drift."""
        return [*self.initial_positions, *(s for c in self.coefficients for s in c.values())]

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        paid = [PAID] * (PAID in self.given)
        basket = *self.weights, *self.sizes.values(), *self.prices
        return [CAPITAL, *self.trading, *basket, *paid, QUANTITY]

    @cached_property
    def given(self) -> dict[sp.Symbol, Any]:
        given = {QUANTITY: self.quantity, CAPITAL: self.capital, **self.fixed, **self.overrides}
        given |= {PAID: self._alpha} if self._alpha and not symbols_in(self._alpha) else {}
        given |= zip(self.prices, (mid(price) for _, price in self.holdings), strict=True)
        # The problem counts shares, which a unit of X has more of as dividends are reinvested.
        past = self.observed
        grown = growth(past, self.traded)[:, -1].tolist() if past else [1] * self.traded
        for h, first, shares in zip(
            self.initial_positions, self.first_positions, grown, strict=False
        ):
            given[h] = first if first is None or shares == 1 else first / shares
        return {s: value for s, value in given.items() if value is not None}

    @cached_property
    def unknowns(self) -> list[sp.Symbol]:
        every = CAPITAL, *self.trading, *self.weights, *self.sizes.values()
        return [s for s in every if s not in self.given]

    @cached_property
    def general(self) -> Functional:
        """`R` before the given amounts are put in."""
        payoffs = [self._in_words(symbol, p) for symbol, p in self._payoffs.items()]
        owed, *held = [g - P for g, P in zip(payoffs, self.premiums, strict=False)] or payoffs
        basket = (b * (g - c) for b, g, c in zip(self.weights, held, self.prices, strict=True))
        gains = Functional.sum(
            strategy @ self.alphabet.lead_price(asset)
            for asset, strategy in enumerate(self.strategies)
        )
        made = Functional.sum([CAPITAL, since(gains, self.observed), *basket])
        costs = self._costs[0] * as_functional(PAID if PAID in self.given else self._alpha)
        return owed * as_functional(QUANTITY) - made + self.spreads + costs

    def _in_words(self, symbol: sp.Symbol, payoff: Payoff) -> Functional:
        if payoff.functional is None:
            return as_functional(symbol)
        Alphabet(self.assets).check(payoff.functional)
        taken = {s.name for s in [*self.symbols, *self.opaque] if not s.is_Dummy}
        if clash := taken & {s.name for s in payoff.functional.free_symbols}:
            raise SigsymError(
                f"The payoff's symbol {min(clash)} is also the name of an unknown. Rename it."
            )
        return payoff.functional
