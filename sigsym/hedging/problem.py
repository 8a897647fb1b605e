"""A hedging problem, as exact objects."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from sigsym import checks
from sigsym.algebra.functional import Functional
from sigsym.algebra.tensor import Series
from sigsym.errors import SigsymError
from sigsym.hedging.constraints import Constraint
from sigsym.hedging.derive import derive
from sigsym.hedging.frame import Frame
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.losses import Loss, Quadratic
from sigsym.hedging.shortfall import Shortfall
from sigsym.hedging.solve import solve
from sigsym.paths.source import Source
from sigsym.payoffs.adapters import PayoffLike, SignalLike, as_payoff, as_signal
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.signals import Signal


@dataclass(frozen=True)
class Problem:
    """Hedge a payoff that has been sold: make the loss of the shortfall least.

    Args:
        payoff: A `Functional`, a function from `Paths` to an array, or one of `sigsym.payoffs`.
        level: The length of the longest word in the strategy.
        loss: How a shortfall is judged.
        capital: The money that the hedge starts with. None: solve for it.
        signals: Extra letters. None: the payoff's own. `()`: time and price alone.
        constraints: Conditions on the unknowns.
        assets: How many assets are traded. None: as the payoff or the market says.

    >>> from sigsym import word
    >>> problem = Problem((1 + word("2")) ** 2, level=0)
    >>> problem.unknowns
    (p0, l_0)
    >>> problem.shortfall
    1 - p0 + 2*[2] - l_0*[4] + 2*[22]
    """

    payoff: PayoffLike
    level: int = 3
    _: KW_ONLY
    loss: Loss = field(default_factory=Quadratic)
    capital: Any = None
    signals: Sequence[SignalLike] | None = None
    constraints: Sequence[Constraint] = ()
    assets: int | None = None

    def __post_init__(self) -> None:
        def store(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        store("level", checks.whole("level", self.level))
        if self.assets is not None:
            store("assets", checks.whole("assets", self.assets, least=1))
        if not isinstance(self.loss, Loss):
            raise SigsymError(f"loss must be an object such as Quadratic(), not {self.loss!r}.")
        if self.capital is not None and not isinstance(self.capital, sp.Expr):
            checks.number("capital", self.capital)
        if self.signals is not None:
            store("signals", tuple(map(as_signal, _listed("signals", self.signals))))
        store("constraints", _listed("constraints", self.constraints))
        for constraint in self.constraints:
            if not isinstance(constraint, Constraint):
                raise SigsymError(f"{constraint!r} is not a constraint.")
        self._check_assets(self.asset_count)

    def _check_assets(self, count: int) -> None:
        if self.claim.assets not in (None, count):
            raise SigsymError(
                f"{self.claim!r} is written on {self.claim.assets} asset(s), but there are "
                f"{count}. Use a payoff and a market with the same assets."
            )
        for signal in self.signal_letters:
            if signal.asset >= count:
                raise SigsymError(
                    f"{signal!r} reads asset {signal.asset}, but they run from 0 to {count - 1}."
                )

    @cached_property
    def claim(self) -> Payoff:
        """The payoff as a `Payoff` object."""
        return as_payoff(self.payoff)

    @property
    def asset_count(self) -> int:
        return self.assets or self.claim.assets or 1

    @cached_property
    def signal_letters(self) -> tuple[Signal, ...]:
        """The signals in use, in the order of their letters."""
        if self.signals is None:
            return self.claim.signals(self.asset_count)
        return tuple(map(as_signal, self.signals))

    @cached_property
    def terms(self) -> Shortfall:
        """The parts of which the shortfall is built."""
        return Shortfall(self)

    @property
    def frame(self) -> Frame:
        return Frame(self.asset_count, self.signal_letters)

    @cached_property
    def shortfall(self) -> Functional:
        """`R`, what is owed less what the hedge has made. `F` is a payoff that is not in words."""
        return self.terms.general.subs(self.terms.given)

    @cached_property
    def objective(self) -> Functional:
        """`P(R)` under the shuffle product. Its expectation is what `solve` makes least."""
        coefficients = enumerate(self.loss.polynomial)
        powers = (
            self.shortfall**k if a == 1 else a * self.shortfall**k for k, a in coefficients if a
        )
        return Functional.sum(powers)

    @property
    def unknowns(self) -> tuple[sp.Symbol, ...]:
        """The capital `p0`, and `l_w` for each word `w`, with `l_0` for the empty word."""
        return tuple(s for s in self.terms.symbols if s not in self.terms.given)

    def replace(self, **changes: Any) -> "Problem":
        """The same problem with some arguments changed."""
        return dataclasses.replace(self, **changes)

    def solve(
        self,
        market: Source | Series,
        *,
        drift: Literal["remove", "keep"] | None = None,
        ridge: float | Literal["auto"] = "auto",
    ) -> Hedge:
        """The best hedge in a market: sample paths, or an expected signature.

        Args:
            market: `Paths`, a model's `stream`, a `Tensor` or an exact expected signature.
            drift: "remove" gives every gain a mean of zero, so that the hedge bets on no trend.
                It is the default on paths. An expected signature is taken as it is, with "keep".
            ridge: How hard the strategy is pulled toward the delta hedge. "auto" chooses on
                paths held back, and is 0 for an expected signature.
        """
        checks.one_of("drift", drift, ("remove", "keep", None))
        strength = None if ridge == "auto" else checks.number('ridge (or "auto")', ridge, least=0)
        return solve(self, market, drift, strength)

    def derive(self, expected: Series) -> Hedge:
        """The exact optimum under an exact expected signature, with expressions for floats.

        The loss must be quadratic, with no costs and no constraints. With symbolic parameters,
        the result holds wherever its denominators are not zero.
        """
        return derive(self, expected)


def _listed(name: str, values: Any) -> tuple[Any, ...]:
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise SigsymError(f"{name} must be a list, not {values!r}. Put it in brackets.")
    return tuple(values)
