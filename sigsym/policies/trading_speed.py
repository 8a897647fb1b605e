"""Positions that cannot jump: a first position, and then a speed."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, ClassVar, Self

import sympy as sp

from sigsym.algebra.functional import Functional, Word, as_functional
from sigsym.errors import SigsymError
from sigsym.policies.base import Coefficients, Plan, Policy, Stages
from sigsym.policies.frictionless import Frictionless, target_of
from sigsym.policies.mandate import Mandate
from sigsym.policies.signature import SIGNAL_WORDS, signature_words
from sigsym.programs.lowering.opaque import Opaque
from sigsym.programs.unknowns import subscript
from sigsym.signals.base import Signal
from sigsym.signals.tracking import Gap
from sigsym.trading.costs import Costs, LinearCosts
from sigsym.trading.turnovers import turnovers

GAP_RATES = (4, 16, 64, 256, 2**18)
"""Per year. The last reaches the target within any step, as is best when trading is free."""


@dataclass(frozen=True)
class TradingSpeed(Policy):
    """`ℓ = h0 + ∫ v dt`, where the speed `v` is a sum of words. It pays for market impact.

    Its default signals are the gaps between the frictionless hedge and moving averages of it.

    Args:
        continuous: Whether the fit pays the paper's integral in words, if there are no signals.
            The P&L pays for the trades between dates, which differs by the order of one step.

    >>> import sigsym as ss
    >>> ss.Problem(0, level=0, signals=(), policy=TradingSpeed()).terms.strategies
    [h0 + v_0*[1]]
    """

    _: KW_ONLY
    continuous: bool = False
    has_speed: ClassVar[bool] = True

    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        # Costs square the speed, so their columns grow as the square of the number of words.
        return signature_words(mandate, 0 if mandate.costs else SIGNAL_WORDS)

    def default_signals(self, mandate: Mandate, target: Any = None) -> Sequence[Signal]:
        fastest = [x if 0 < x < math.inf else None for x in mandate.limits[:, 2].tolist()]
        return [
            Gap(Frictionless(target, asset=asset), rate, first, fastest[asset])
            for asset, first in enumerate(mandate.first_positions)
            for rate in GAP_RATES
        ]

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        if not (earlier := target_of(mandate)) and mandate.signals is not None:
            return Plan(mandate.signals)
        return Plan(self.default_signals(mandate, stages.frictionless(**earlier).hedge))

    def on_expected_signature(self) -> Self:
        return replace(self, continuous=True)

    def check(self, mandate: Mandate) -> None:
        if isinstance(mandate.costs, LinearCosts):
            raise SigsymError("TradingSpeed cannot pay LinearCosts. Use NoTradeBand for those.")

    def costs(
        self, mandate: Mandate, coefficients: Coefficients
    ) -> tuple[Functional, dict[sp.Symbol, Opaque]]:
        if not isinstance(costs := mandate.costs, Costs):
            return super().costs(mandate, coefficients)
        # Signals and instruments mean nothing between two dates, so they have no integral.
        if self.continuous and not (mandate.signals or mandate.instruments):
            starts = mandate.starts or [1] * mandate.assets
            rates = (
                costs.turnover(Functional(speed), starts[i] + mandate.alphabet.price(i)) ** 2
                for i, speed in enumerate(coefficients)
            )
            return mandate.over_time(Functional.sum(rates)), {}
        tags = [""] if mandate.traded == 1 else range(1, mandate.traded + 1)
        words = list(combinations_with_replacement(coefficients[0], 2))
        pairs = [
            {(a, b): sp.Symbol(f"C{tag}_{subscript(a)},{subscript(b)}") for a, b in words}
            for tag in tags
        ]
        products = (
            as_functional(v[a] * v[b] * symbol) * (2 - (a == b))
            for v, symbols in zip(coefficients, pairs, strict=True)
            for (a, b), symbol in symbols.items()
        )
        return Functional.sum(products), turnovers(costs, pairs, mandate.alphabet)
