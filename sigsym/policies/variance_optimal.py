"""The best of all strategies, which `level=math.inf` asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import sympy as sp

from sigsym.algebra.functional import Word
from sigsym.errors import SigsymError
from sigsym.policies.base import Coefficients, Plan, Policy, Stages
from sigsym.policies.mandate import Mandate
from sigsym.signals.base import Signal


@dataclass(frozen=True)
class VarianceOptimal(Policy):
    """`ℓ = d⟨V, X⟩ / d⟨X⟩`, where `V` is the payoff's conditional expectation.

    Each position is one signal, which is a formula. It needs a model's expected signature.

    >>> import math, sigsym as ss
    >>> market = ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> hedge = ss.Problem((1 + ss.word("2")) ** 2, level=math.inf).solve(market)
    >>> hedge.policy, hedge.strategy, hedge.value
    (VarianceOptimal(), 2.0 + 2.0*[2], 0.0)
    """

    extrapolates: ClassVar[bool] = False

    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        return [(letter,) for letter, signal in mandate.letters.items() if signal.asset == asset]

    def default_signals(self, mandate: Mandate) -> Sequence[Signal]:
        return ()

    def fixed(self, mandate: Mandate, coefficients: Coefficients) -> dict[sp.Symbol, float]:
        return {symbol: 1 for each in coefficients for symbol in each.values()}

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        raise SigsymError(
            "level=math.inf needs a model's equation, and sample paths have none. Pass "
            "model.expected_signature(maturity), or use a finite level."
        )

    def on_expected_signature(self) -> Self:
        return self

    def check(self, mandate: Mandate) -> None:
        has_start = any(x is not None for x in mandate.first_positions)
        for given, name in (
            (mandate.costs, "costs"),
            (mandate.constraints, "constraints"),
            (mandate.holdings, "a basket"),
            (has_start, "an initial position"),
            (mandate.observed, "an observed path"),
        ):
            if given:
                raise SigsymError(
                    f"With level=math.inf, the hedge is a formula that knows nothing of {name}. "
                    "Leave that out, or use a finite level."
                )
