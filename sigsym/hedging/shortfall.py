"""The shortfall `R`: one exact functional, whose coefficients are polynomials in the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, Word, as_functional
from sigsym.algebra.parameters import symbols_in
from sigsym.errors import SigsymError
from sigsym.hedging.frictions.turnovers import BandCosts, turnovers
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.programs.lowering.delay import since
from sigsym.programs.lowering.opaque import OfPaths, Opaque
from sigsym.programs.unknowns import subscript
from sigsym.signals.augmented import Augmentation
from sigsym.signals.base import Signal
from sigsym.trading.bands import Band
from sigsym.trading.costs import Costs, LinearCosts

CAPITAL, PAYOFF = sp.symbols("p0 F")
QUANTITY = sp.Dummy("q")
"""How many of the payoff are owed. It is 1, but it keeps the payoff's column apart."""
PAID = sp.Dummy("k")
"""The costs' `alpha`, or 1 for a band. It keeps their columns apart, and the same for any alpha."""

SIGNAL_WORDS = 1000
"""Words with a signal are as long as the level allows, while there are at most this many."""


@dataclass(frozen=True, eq=False)
class Shortfall:
    """`R = f − p0 − ℓ@[4] − Σ β·(g − c) + costs`, where `ℓ = h0 + v@[1]` at a speed `v`.

    Each amount that a problem fixes has a symbol too, with its value in `given`. Lowering then
    treats all amounts alike, and the solver moves only the unknown ones.
    """

    claim: Payoff
    holdings: Sequence[tuple[Payoff, Any]]
    level: int
    assets: int
    signals: tuple[Signal, ...]
    at_speed: bool
    trading_costs: Costs | None
    """None if they are zero."""
    capital: Any
    first_positions: Sequence[Any]
    observed: Paths | None
    starts: Sequence[Any] | None
    instruments: int = 0
    linear_costs: LinearCosts | None = None
    """With them the signals are bands, and each position is a mix of its own."""

    @property
    def traded(self) -> int:
        return self.assets + self.instruments

    @property
    def bands(self) -> dict[int, Band]:
        """By letter."""
        letters = zip(self.alphabet.signal_letters, self.signals, strict=True)
        return {a: s for a, s in letters if self.linear_costs and isinstance(s, Band)}

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.assets, len(self.signals), self.instruments)

    @cached_property
    def augmentation(self) -> Augmentation:
        # A basket outlives an exercise, and a speed cannot close a position at once.
        until = None if self.holdings or self.at_speed else self.claim.ends
        return Augmentation(self.assets, self.signals, until, self.instruments)

    @cached_property
    def words(self) -> list[Word]:
        """The words of which a strategy, or a speed, is made."""
        if self.bands:
            return [(letter,) for letter in self.bands]
        level, lag = self.level, self.alphabet.lag
        signals = dict(zip(self.alphabet.signal_letters, self.signals, strict=True))
        words: list[Word] = []
        spent = 0
        for length in range(level + 1):
            usable = tuple(a for a, signal in signals.items() if length <= (signal.depth or level))
            spent += (len(lag + usable) ** length - len(lag) ** length) * self.traded
            # Costs square the speed, so their columns grow as the square of the number of words.
            affordable = length == 1 or (spent <= SIGNAL_WORDS and not self.trading_costs)
            words += product(lag + usable if affordable else lag, repeat=length)
        return words

    @cached_property
    def coefficients(self) -> list[dict[Word, sp.Symbol]]:
        """For each asset, the unknown coefficient of each word."""
        name = "v" if self.at_speed else "l"
        owners: dict[Word, int] = {(a,): band.asset for a, band in self.bands.items()}
        return [
            {
                w: sp.Symbol(f"{name}{tag}_{subscript(w)}")
                for w in self.words
                if owners.get(w, i) == i
            }
            for i, tag in enumerate(self._tags)
        ]

    @property
    def _tags(self) -> list[str]:
        return [""] if self.traded == 1 else [str(i + 1) for i in range(self.traded)]

    @cached_property
    def initial_positions(self) -> list[sp.Symbol]:
        tags = self._tags if self.at_speed else []
        return [sp.Symbol(f"h0_{tag}" if tag else "h0") for tag in tags]

    @cached_property
    def weights(self) -> list[sp.Symbol]:
        return self._for_basket("beta")

    @cached_property
    def prices(self) -> list[sp.Symbol]:
        return self._for_basket("c")

    def _for_basket(self, name: str) -> list[sp.Symbol]:
        return [sp.Symbol(f"{name}_{i + 1}") for i in range(len(self.holdings))]

    @cached_property
    def speeds(self) -> list[Functional]:
        return [Functional(c) for c in self.coefficients] if self.at_speed else []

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
        return self._costs(self.trading_costs.alpha if self.trading_costs else 1)

    def _costs(self, alpha: Any) -> Functional:
        if self.bands:
            return Functional.sum(
                as_functional(alpha * self.coefficients[band.asset][(a,)] * _costs_of(a))
                for a, band in self.bands.items()
            )
        if (costs := self.trading_costs) is None:
            return Functional()
        if self.pairs:
            return Functional.sum(
                as_functional(v[a] * v[b] * symbol * alpha) * (2 - (a == b))
                for v, pairs in zip(self.coefficients, self.pairs, strict=True)
                for (a, b), symbol in pairs.items()
            )
        starts = self.starts or [1] * self.assets
        rates = (
            alpha * costs.turnover(speed, starts[asset] + self.alphabet.price(asset)) ** 2
            for asset, speed in enumerate(self.speeds)
        )
        return self.over_time(Functional.sum(rates))

    @property
    def _rate(self) -> Any:
        """The value of `PAID`, or 0 if that symbol is not used."""
        if self.trading_costs is None:
            return int(bool(self.bands))
        return 0 if symbols_in(self.trading_costs.alpha) else self.trading_costs.alpha

    @cached_property
    def pairs(self) -> list[dict[tuple[Word, Word], sp.Symbol]]:
        """For each asset, the opaque symbol of `∫ turnover(a)·turnover(b) dt` for two words."""
        if not (self.trading_costs and (self.signals or self.instruments)):
            return []
        pairs = list(combinations_with_replacement(self.words, 2))
        return [
            {(a, b): sp.Symbol(f"C{tag}_{subscript(a)},{subscript(b)}") for a, b in pairs}
            for tag in self._tags
        ]

    @cached_property
    def opaque(self) -> dict[sp.Symbol, Payoff]:
        """The symbols that stand for payoffs that are not functionals."""
        return {symbol: p for symbol, p in self._payoffs.items() if p.functional is None}

    @cached_property
    def bindings(self) -> dict[sp.Symbol, Opaque]:
        """What sample paths give for each opaque symbol: the payoffs', and the costs'."""
        found: dict[sp.Symbol, Opaque] = {s: OfPaths(payoff) for s, payoff in self.opaque.items()}
        if self.trading_costs and self.pairs:
            found |= turnovers(self.trading_costs, self.pairs, self.augmentation)
        for letter, band in self.bands.items():
            assert self.linear_costs is not None
            channel = self.alphabet.channel(letter) - 1
            found[_costs_of(letter)] = BandCosts(self.linear_costs, band, channel)
        return found

    @cached_property
    def _payoffs(self) -> dict[sp.Symbol, Payoff]:
        basket = zip(self._for_basket("G"), self.holdings, strict=True)
        return {PAYOFF: self.claim} | {g: payoff for g, (payoff, _) in basket}

    @cached_property
    def trading(self) -> list[sp.Symbol]:
        """The symbols that multiply gains, which have mean zero where there is no drift."""
        return [*self.initial_positions, *(s for c in self.coefficients for s in c.values())]

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        return [
            CAPITAL,
            *self.trading,
            *self.weights,
            *self.prices,
            *[PAID] * bool(self._rate),
            QUANTITY,
        ]

    @cached_property
    def given(self) -> dict[sp.Symbol, Any]:
        given = {QUANTITY: 1, CAPITAL: self.capital}
        given |= {PAID: self._rate} if self._rate else {}
        given |= zip(self.prices, (price for _, price in self.holdings), strict=True)
        # The problem counts shares, which a unit of X has more of as dividends are reinvested.
        past = self.observed
        shares = np.exp(past.payout[-1]) if past and past.dividend else 1
        for symbol, first in zip(self.initial_positions, self.first_positions, strict=False):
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
        costs = self._costs(PAID) if self._rate else self.costs
        return owed * as_functional(QUANTITY) - made + costs

    def over_time(self, f: Functional | int) -> Functional:
        """`∫ f dt` while the hedge runs."""
        return self._since(as_functional(f) @ self.alphabet.time)

    def _since(self, integral: Functional) -> Functional:
        return since(integral, self.observed)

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


def _costs_of(letter: int) -> sp.Symbol:
    return sp.Symbol(f"C_{letter}")
