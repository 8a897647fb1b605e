"""Stand-ins for the user's own Python, which a saved hedge names and does not hold.

Each knows what the hedge needs in order to load, and refuses by name whatever would run the code.
"""

from dataclasses import dataclass
from typing import Any, NoReturn

from sigsym.algebra.functional import Functional
from sigsym.errors import SigsymError
from sigsym.hedging.constraints import Constraint
from sigsym.payoffs.base import Payoff
from sigsym.policies import Policy
from sigsym.programs.losses import Loss
from sigsym.signals.base import Signal
from sigsym.signals.volatility import Volatility
from sigsym.trading.costs import Costs


@dataclass(frozen=True, kw_only=True)
class Missing:
    name: str = ""

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise SigsymError(
            f"This needs your own Python {self.name!r}, which a saved hedge does not hold. "
            f"Load it in Python with load(path, functions={{{self.name!r}: ...}})."
        )


class MissingFunction(Missing):
    __call__ = Missing.refuse

    @property
    def __name__(self) -> str:
        return self.name


@dataclass(frozen=True, kw_only=True)
class MissingPayoff(Missing, Payoff):
    assets: int | None = None
    functional: Functional | None = None
    has_greeks: bool = False
    ends_early: bool = False

    __call__ = greeks = Missing.refuse

    def ends(self, paths: Any) -> None:
        if self.ends_early:
            self.refuse()


@dataclass(frozen=True, kw_only=True)
class MissingSignal(Missing, Signal):
    __call__ = Missing.refuse

    @property
    def label(self) -> str:
        return self.name


@dataclass(frozen=True, kw_only=True)
class MissingVolatility(Missing, Volatility):
    __call__ = running_variance = persistence = Missing.refuse


class MissingLoss(Missing, Loss):
    lower = Missing.refuse

    @property
    def polynomial(self) -> NoReturn:
        self.refuse()


@dataclass(frozen=True, kw_only=True)
class MissingCosts(Missing, Costs):
    turnover = Missing.refuse


@dataclass(frozen=True, kw_only=True)
class MissingConstraint(Missing, Constraint):
    needs_speed: bool = False  # type: ignore[misc]
    limits_trades: bool = False

    lower = Missing.refuse

    def enforce(self, limits: Any) -> None:
        if self.limits_trades:
            self.refuse()


@dataclass(frozen=True, kw_only=True)
class MissingPolicy(Missing, Policy):
    has_speed: bool = False  # type: ignore[misc]
    extrapolates: bool = True  # type: ignore[misc]
    is_plain: bool = True
    """Whether its positions are the sums of words that the file holds."""

    words = plan = Missing.refuse

    def check(self, mandate: Any) -> None:
        pass

    def strategies(self, mandate: Any, coefficients: Any) -> list[Functional]:
        return super().strategies(mandate, coefficients) if self.is_plain else self.refuse()


def stand_in(own: Any, name: str) -> Missing:
    """What takes the place of an object of the user's own class."""
    if isinstance(own, Payoff):
        return MissingPayoff(
            name=name,
            assets=own.assets,
            functional=own.functional,
            has_greeks=own.has_greeks,
            ends_early=type(own).ends is not Payoff.ends,
        )
    if isinstance(own, Signal):
        return MissingSignal(name=name, asset=own.asset, depth=own.depth)
    if isinstance(own, Constraint):
        limits = type(own).enforce is not Constraint.enforce
        return MissingConstraint(name=name, needs_speed=own.needs_speed, limits_trades=limits)
    if isinstance(own, Policy):
        flags = {"has_speed": own.has_speed, "extrapolates": own.extrapolates}
        return MissingPolicy(name=name, is_plain=type(own).strategies is Policy.strategies, **flags)
    if isinstance(own, Costs):
        return MissingCosts(name=name, alpha=own.alpha)
    return MissingVolatility(name=name) if isinstance(own, Volatility) else MissingLoss(name=name)
