"""What every policy provides, and what it may ask of the solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.source import Source
from sigsym.policies.mandate import Mandate
from sigsym.programs.losses import Loss
from sigsym.programs.lowering.opaque import Opaque
from sigsym.programs.program import Program
from sigsym.programs.solution import Solution
from sigsym.signals.base import Signal
from sigsym.signals.tracking import Clipped

Coefficients = Sequence[dict[Word, sp.Symbol]]
"""For each position, the symbol that multiplies each of its words."""


class Plan(NamedTuple):
    """The last stage's signals, and its level and policy if they are not the problem's."""

    signals: Sequence[Signal]
    level: int | None = None
    policy: Policy | None = None


class Solved(NamedTuple):
    """A stage's `Hedge`, its objective, and the standard deviation of its shortfall."""

    hedge: Any
    objective: float
    std: float


class Stages(Protocol):
    """Solves earlier stages of the problem, each of which the hedge then lists."""

    @property
    def paths(self) -> Source:
        """The market's, from time 0."""

    @property
    def loss(self) -> Loss: ...

    def frictionless(self, barred: Sequence[int] = (), **changes: Any) -> Solved:
        """The problem without costs or a speed, holding none of the `barred` positions.

        It has the default signals, unless they are among the `changes` to its arguments.
        """

    def solve(self, name: str, plan: Plan, most_paths: int | None = None) -> Solved:
        """The problem itself under that plan, with no ridge."""

    def solve_program(self, name: str, program: Program, paths: Source) -> Solution: ...


@dataclass(frozen=True)
class Policy(ABC):
    """A family of strategies: each position is a sum of words, with unknown coefficients.

    For one of your own, write `words`, and `default_signals` if the payoff's own will not do.

    Attributes:
        has_speed: Whether the words make up a speed, of which the position is the integral.
        extrapolates: Whether its words are unsafe beyond the range in which they were fitted.
        keeps_limits: Whether every strategy of the family is within the mandate's limits.
        heuristic: A sentence on any step of its fit that is not the optimum of a program.

    >>> import sigsym as ss
    >>> class Constant(Policy):
    ...     def words(self, mandate, asset):
    ...         return [()]
    >>> ss.Problem(ss.word("22"), signals=(), policy=Constant()).shortfall
    -p0 - l_0*[4] + [22]
    """

    has_speed: ClassVar[bool] = False
    extrapolates: ClassVar[bool] = True
    keeps_limits: ClassVar[bool] = False
    heuristic: ClassVar[str] = ""

    @abstractmethod
    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        """The words of which that position is a sum, as tuples of letters."""

    def default_signals(self, mandate: Mandate) -> Sequence[Signal]:
        """The signals of a problem that names none, before any market is known."""
        return clipped(mandate.claim.signals(mandate.assets), mandate.limits)

    def signals(self, mandate: Mandate) -> Sequence[Signal]:
        """The extra letters of the program."""
        return self.default_signals(mandate) if mandate.signals is None else mandate.signals

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        """On sample paths: solve any earlier stages, and say what the last one is."""
        return Plan(self.signals(mandate))

    def on_expected_signature(self) -> Policy:
        """The policy to use where there are no paths, and so no signals."""
        raise SigsymError(
            f"{self!r} trades path by path, and an expected signature has no paths. Solve on "
            "sample paths."
        )

    def check(self, mandate: Mandate) -> None:
        """Refuse costs or constraints that its strategies cannot meet."""
        if mandate.costs is not None or mandate.needs_speed:
            raise SigsymError(
                f"{self!r} pays no costs and has no speed. Leave out policy=, or use NoTradeBand "
                "for LinearCosts, and TradingSpeed for market impact or a limit on the speed."
            )

    def fixed(self, mandate: Mandate, coefficients: Coefficients) -> dict[sp.Symbol, float]:
        """The coefficients that are not unknown, with their values."""
        return {}

    def constraints(self, mandate: Mandate, coefficients: Coefficients) -> list[sp.Rel]:
        """Linear relations that the coefficients must meet."""
        return []

    def strategies(self, mandate: Mandate, coefficients: Coefficients) -> list[Functional]:
        """Each position, or each speed, in the coefficients and the basket's weights."""
        return [Functional(each) for each in coefficients]

    def costs(
        self, mandate: Mandate, coefficients: Coefficients
    ) -> tuple[Functional, dict[sp.Symbol, Opaque]]:
        """What trading costs, over any `alpha`, and what values its symbols on paths."""
        return Functional(), {}


def clipped(signals: Sequence[Signal], limits: Floats) -> list[Signal]:
    """Each hedge among them cut to its position's limits, at which no polynomial can stay."""

    def clip(signal: Signal, low: float, high: float) -> Signal:
        # Clipped to one value it would say nothing, and another position may need it.
        is_limited = signal.is_hedge and low < high and np.isfinite([low, high]).any()
        return Clipped(signal, low, high, depth=signal.depth) if is_limited else signal

    return [clip(signal, *limits[signal.asset, :2].tolist()) for signal in signals]
