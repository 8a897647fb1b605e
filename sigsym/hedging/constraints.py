"""Constraints on the unknowns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.hedging.rules import HedgeSetting, Stated, Variables
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.moments import Spectrum
from sigsym.paths.paths import Paths
from sigsym.programs.conditions import Condition
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.measures import Measure, OverDates, each_date
from sigsym.programs.printing import Style
from sigsym.programs.solving.constraints import Equalities, LazyConstraint, Rows
from sigsym.programs.solving.pathwise import Pathwise
from sigsym.signals.traded import growth


class Constraint(ABC):
    """For one of your own, write `lower`.

    Attributes:
        needs_speed: Whether it makes the problem trade at a speed.
        shapes_target: Whether it also holds for the frictionless hedge that a speed or a band
            follows, if that has the unknowns that it reads. Limits on positions always do.
    """

    needs_speed: ClassVar[bool] = False
    shapes_target: ClassVar[bool] = False

    @abstractmethod
    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        """The constraint in one market's numbers, for the solver."""

    def enforce(self, limits: Floats) -> None:  # noqa: B027 (most have nothing to enforce)
        """Narrow each asset's (least position, greatest position, greatest speed) on new paths.

        The instruments have rows too, if the constraint has an `asset` that is not None.
        """

    def loosened(self, share: float) -> tuple[Constraint, float] | None:
        """For the shadow price of a limit: the same, looser by that share, and by how much."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class OnHedge(Condition):
    """A constraint on a hedge, as one of its program."""

    constraint: Constraint
    shortfall: Shortfall
    prices_capital: bool

    def lower(self, setting: Setting, name: str) -> Iterator[LazyConstraint]:
        return self.constraint.lower(HedgeSetting.of(setting, self.shortfall, self.prices_capital))

    def _written(self, style: Style) -> str:
        own = getattr(self.constraint, "original", self.constraint)
        return style.text(own.name if isinstance(own, FunctionConstraint) else repr(own))


@dataclass(frozen=True)
class FunctionConstraint(Constraint):
    """The cvxpy constraints that a function of the unknowns returns."""

    function: Callable[[Variables], Any]
    name: str
    shapes_target: ClassVar[bool] = True

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        yield Stated(self.name, setting, self.function)


def as_constraint(constraint: Any, name: str) -> Constraint:
    if isinstance(constraint, Constraint):
        return constraint
    if callable(constraint) and not isinstance(constraint, type):
        return FunctionConstraint(constraint, name)
    raise SigsymError(
        f"{constraint!r} is not a constraint. Pass an object such as PositionLimit(0, 1), or a "
        "function such as lambda u: [u.basket >= 0]."
    )


@dataclass(frozen=True, repr=False)
class Relations(Constraint):
    """A policy's linear relations between its coefficients."""

    relations: tuple[sp.Rel, ...]

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        sides = [r.lhs - r.rhs if r.is_Equality else r.lts - r.gts for r in self.relations]
        A, b = (np.array(x, dtype=float) for x in sp.linear_eq_to_matrix(sides, setting.symbols))
        equal, b = np.array([r.is_Equality for r in self.relations]), b.ravel()
        yield Equalities(repr(self), A[equal], b[equal], None).internal()
        if not equal.all():
            yield Rows(repr(self), lambda theta: A[~equal] @ theta <= b[~equal]).internal()

    def __repr__(self) -> str:
        return ", ".join(f"{r.lhs} {r.rel_op} {r.rhs}" for r in self.relations)


class PurchasesAndSales(Constraint):
    """Neither `(size + β)/2`, which is bought, nor `(size − β)/2`, which is sold, is negative."""

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        sizes = setting.shortfall.sizes

        def state(u: Variables) -> list[cp.Constraint]:
            return [u[sizes.values()] + sign * u[sizes] >= 0 for sign in (1, -1)]

        rows = Stated(repr(self), setting, state).internal()
        rows.include()
        yield rows

    def __repr__(self) -> str:
        return "size_i >= |beta_i|"


class ZeroMean(Constraint):
    """The capital is the mean of what the hedge must pay."""

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        monomials = setting.monomials(setting.shortfall.general)
        means = setting.market.means(monomials) if setting.means is None else setting.means
        row = means @ setting.affine(repr(self), monomials)
        yield Equalities(repr(self), row[None, :-1], -row[-1:], None).internal()

    def __repr__(self) -> str:
        return "the shortfall has a mean of 0"


@dataclass(frozen=True)
class CoefficientBound(Constraint):
    """`‖coefficients‖ ≤ bound`, in the norm 1, 2 or `math.inf`.

    It bounds the strategy's coefficients, or the speed's if the problem trades at one.

    >>> import sigsym as ss
    >>> X, market = 1 + ss.word("2"), ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> hedge = ss.Problem(X**2, level=0, constraints=[ss.CoefficientBound(1.5)]).solve(market)
    >>> round(hedge.strategy.coeff(()), 4)  # 2 without the bound
    1.5
    """

    bound: float
    norm: float = 2

    def __post_init__(self) -> None:
        checks.number("bound", self.bound, least=0)
        if self.norm == "inf":  # type: ignore[comparison-overlap]
            object.__setattr__(self, "norm", math.inf)
        checks.one_of("norm", self.norm, (1, 2, math.inf))

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        bound = float(self.bound)
        unit = bound or 1  # So that the variables which cvxpy adds for the norm are of unit size.

        def state(u: Variables) -> cp.Constraint:
            return cp.norm(u.coefficients / unit, self.norm) <= bound / unit

        yield Stated(repr(self), setting, state, unit)


@dataclass(frozen=True)
class BasketLimit(Constraint):
    """A convex set for the basket's weights `β`.

    Args:
        low: The least weight, for all or for each. 0 is long only.
        high: The greatest weight, for all or for each.
        budget: The most that the basket may cost: `Σ β·price` at the side that is paid, in
            fractions of the spot.
        gross: The most that may be held, long and short: `Σ |β|`.

    >>> import sigsym as ss
    >>> X, market = 1 + ss.word("2"), ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> problem = ss.Problem(X**2, level=0, basket=[X**2], constraints=[ss.BasketLimit(0, 0.25)])
    >>> problem.solve(market).basket.round(4)
    array([0.25])
    """

    low: float | Sequence[float] | None = None
    high: float | Sequence[float] | None = None
    _: KW_ONLY
    budget: float | None = None
    gross: float | None = None
    shapes_target: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, value in self._given().items():
            each = name in ("low", "high") and np.ndim(value) == 1
            numbers = tuple(checks.number(name, x) for x in (value if each else [value]))
            object.__setattr__(self, name, numbers if each else numbers[0])

    def _excess(self, weights: Floats, prices: Floats) -> float:
        """By how much those weights break it in all, where they pay those prices."""
        amounts = {"budget": weights @ prices, "gross": np.abs(weights).sum()}
        excesses = (
            np.array(bound) - weights if name == "low" else amounts.get(name, weights) - bound
            for name, bound in self._given().items()
        )
        return float(sum(np.maximum(excess, 0).sum() for excess in excesses))

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __repr__(self) -> str:
        return f"BasketLimit({', '.join(f'{k}={v}' for k, v in self._given().items())})"

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        terms, sizes = setting.shortfall, setting.shortfall.sizes.values()
        prices, halves = np.array(list(map(setting.amount, terms.prices))), terms.half_spreads

        def cost(u: Variables) -> Any:
            return prices @ u.basket + (halves[halves > 0] @ u[sizes] if sizes else 0)

        def gross(u: Variables) -> Any:  # A sum of sizes is linear, which a solver finds easier.
            return cp.sum(u[sizes]) if sizes and halves.all() else cp.norm1(u.basket)

        states: dict[str, Callable[[Variables], Any]] = {
            "low": lambda u: u.basket >= np.array(self.low),
            "high": lambda u: u.basket <= np.array(self.high),
            "budget": lambda u: cost(u) <= self.budget,
            "gross": lambda u: gross(u) <= self.gross,
        }
        for name, value in self._given().items():
            if np.shape(value) not in ((), prices.shape):
                raise SigsymError(f"{name} must be one number, or {len(prices)}: one an option.")
            yield Stated(f"BasketLimit({name}={value})", setting, states[name])


@dataclass(frozen=True, kw_only=True, repr=False)
class _OnAssets(Constraint):
    asset: int | None = None

    def _limited(self, terms: Shortfall) -> list[int]:
        return self._assets(terms.assets if self.asset is None else terms.traded)

    def _assets(self, count: int) -> list[int]:
        if self.asset is None:
            return list(range(count))
        checks.one_of("asset", self.asset, range(count))
        return [self.asset]

    def __repr__(self) -> str:
        bounds = [f"{value:g}" for name, value in vars(self).items() if name != "asset"]
        asset = [] if self.asset is None else [f"asset={self.asset}"]
        return f"{type(self).__name__}({', '.join(bounds + asset)})"


@dataclass(frozen=True, repr=False)
class _OnSpeed(_OnAssets):
    bound: float
    needs_speed: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", checks.number("bound", self.bound, least=0))


@dataclass(frozen=True, repr=False)
class RmsSpeedBound(_OnSpeed):
    """`E ∫ v² dt / T ≤ bound²`, in units a year, for each asset or for the one of index `asset`.

    >>> import sigsym as ss
    >>> paths = ss.BlackScholes(0.2).simulate(maturity=1, steps=10, paths=500)
    >>> problem = ss.Problem(ss.payoffs.Call(1), 1, signals=(), constraints=[ss.RmsSpeedBound(0.1)])
    >>> list(problem.solve(paths).shadow_prices)  # It binds.
    ['RmsSpeedBound(0.1)']
    """

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        terms, roots = setting.shortfall, []
        for asset in self._limited(terms):
            square = setting.monomials(terms.over_time(terms.speeds[asset] ** 2 + 1))
            means, zero = setting.market.means(square).astype(float), np.zeros(square.size)
            years = means @ square(zero)
            roots.append(Spectrum.of(square.curvature(means / years / 2, zero)).root)
        yield Rows(repr(self), lambda theta: [cp.norm(r @ theta) <= self.bound for r in roots])


@dataclass(frozen=True, repr=False)
class SpeedLimit(_OnSpeed):
    """At most `bound` units a year: at every date, and on average between any two dates.

    It limits every asset, or the one of index `asset`.

    >>> import sigsym as ss
    >>> paths = ss.BlackScholes(0.2).simulate(maturity=1, steps=10, paths=500)
    >>> problem = ss.Problem(ss.payoffs.Call(1), 1, signals=(), constraints=[ss.SpeedLimit(0.5)])
    >>> trades = np.diff(problem.solve(paths).positions(paths))
    >>> bool(np.abs(trades).max() <= 0.5 / 10)
    True
    """

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        terms, limited = setting.shortfall, list[tuple[Any, Measure]]()
        if terms.policy.keeps_limits:
            return
        for asset in self._limited(terms):
            limited += [(terms.speeds[asset], each_date)]
            limited += [(terms.strategies[asset], OverDates(partial(_between_dates, asset)))]
        yield Pathwise(repr(self), setting, limited, -self.bound, self.bound)

    def loosened(self, share: float) -> tuple[Constraint, float] | None:
        step = share * self.bound
        return (replace(self, bound=self.bound + step), step) if step else None

    def enforce(self, limits: Floats) -> None:
        assets = self._assets(len(limits))
        limits[assets, 2] = np.minimum(limits[assets, 2], self.bound)


@dataclass(frozen=True, repr=False)
class PositionLimit(_OnAssets):
    """Between `low` and `high` units of the asset at every date. None leaves a side open.

    It limits every asset, or the one of index `asset`. The instruments are counted after them.

    >>> import sigsym as ss
    >>> paths = ss.BlackScholes(0.2).simulate(maturity=1, steps=10, paths=500)
    >>> problem = ss.Problem(ss.payoffs.Call(1), 1, constraints=[ss.PositionLimit(0, 0.6)])
    >>> round(float(problem.solve(paths).positions(paths).max()), 4)
    0.6
    """

    low: float = -math.inf
    high: float = math.inf
    shapes_target: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, value, end in (("low", self.low, -math.inf), ("high", self.high, math.inf)):
            object.__setattr__(
                self, name, end if value in (None, end) else checks.number(name, value)
            )
        if self.low > self.high:
            raise SigsymError(f"{self!r} is infeasible: low is above high. Swap them.")

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        terms = setting.shortfall
        if terms.policy.keeps_limits:
            return
        if self.low == self.high == 0 and not terms.speeds:
            barred = [s for i in self._limited(terms) for s in terms.coefficients[i].values()]
            rows = np.eye(len(setting.symbols))[[setting.position[s] for s in barred]]
            yield Equalities(repr(self), rows, np.zeros(len(rows)), None)
        else:
            assets = self._limited(terms)
            limited = [(terms.strategies[i], OverDates(partial(_shares, i))) for i in assets]
            yield Pathwise(repr(self), setting, limited, self.low, self.high)

    def loosened(self, share: float) -> tuple[Constraint, float] | None:
        if self.low == self.high:
            return None
        step = share * (
            max((abs(x) for x in (self.low, self.high) if abs(x) < math.inf), default=0) or 1
        )
        return replace(self, low=self.low - step, high=self.high + step), step

    def enforce(self, limits: Floats) -> None:
        assets = self._assets(len(limits))
        limits[assets, 0] = np.maximum(limits[assets, 0], self.low)
        limits[assets, 1] = np.minimum(limits[assets, 1], self.high)


def _between_dates(asset: int, paths: Paths) -> dict[int, Floats]:
    shares, steps = growth(paths, asset + 1)[-1, paths.start :], np.diff(paths.times[paths.start :])
    return {paths.start: -shares[:-1] / steps, paths.start + 1: shares[1:] / steps}


def _shares(asset: int, paths: Paths) -> dict[int, Floats]:
    return {paths.start: growth(paths, asset + 1)[-1, paths.start : -1]}
