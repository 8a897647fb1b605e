"""A solved hedge."""

import datetime
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

import sigsym
from sigsym import limits
from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import has_floats, symbols_in
from sigsym.algebra.series import Series, pair
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.expectations.signature import ExpectedSignature
from sigsym.hedging.basket import paid
from sigsym.hedging.constraints import BasketLimit, PositionLimit
from sigsym.hedging.formulas import Layout, as_frame, as_latex, as_text, captioned
from sigsym.hedging.items import MarketLoss, Price
from sigsym.hedging.shortfall import CAPITAL, Shortfall
from sigsym.lazy import Later, lazy
from sigsym.markup import counted
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.continued import after
from sigsym.paths.dated import named
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.policies import Policy
from sigsym.programs.derived import Derived, deferring
from sigsym.programs.formulas import Point, TooLarge
from sigsym.programs.program import Program
from sigsym.progress import working
from sigsym.signals.base import Signal
from sigsym.signals.formula import Formula
from sigsym.signals.volatility import Volatility
from sigsym.trading.corrected import Verdict, verdict_of
from sigsym.trading.envelope import Envelope
from sigsym.trading.intake import warn_of_unknown_volatility
from sigsym.trading.report import Report, report
from sigsym.trading.strategy import Holding, Strategy
from sigsym.trading.trader import Trader

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem

_OF_THE_MARKET = (
    "times",
    "envelope",
    "rate",
    "dividend",
    "curve",
    "starts",
    "premium",
    "contracts",
    "dates",
    "quoted_spot",
)


@dataclass(frozen=True, repr=False)
class Stage:
    """One of the programs that were solved for a hedge.

    Attributes:
        name: What it is for.
        program: It can be printed, and lowered or solved on any paths. The hedge's own solve also
            removed their drift and added any ridge.
        solution: The value of each of its unknowns.

    >>> import sigsym as ss
    >>> market = ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> ss.Problem(ss.word("22"), level=0).solve(market).stages
    (<Stage: hedge, 2 unknowns>,)
    """

    name: str
    program: Program
    solution: dict[sp.Symbol, Any]

    def __repr__(self) -> str:
        return f"<Stage: {self.name}, {counted(len(self.solution), 'unknown')}>"


@lazy("shadow_prices")
@deferring("solution", "value")
@dataclass(frozen=True, eq=False)
class Hedge(Derived):
    """The answer to a `Problem`: a capital, a strategy and the weights of a basket.

    Money is in fractions of the spot, and positions are in units of the asset, for one payoff sold.

    Attributes:
        problem: The problem, with what it took from the market filled in.
        solution: The value of each of `problem.unknowns`, and of any coefficient that is fixed.
        value: The objective at the optimum, without the ridge.
        status: "optimal", or "locally optimal" where costs make the problem non-convex. A solve
            that fails raises an error. `Lowered.result` can also give "feasible" or "infeasible",
            and `series` gives "approximate".
        capital_error: The standard error that sampling leaves in the price.
        ridge: The strength that was used. 0 is none, and 1e6 is the delta hedge as it is.
        shadow_prices: For each constraint that binds, how fast the objective falls as it is
            loosened. For a loss that prices by indifference, that is in money.
        times: The dates of the paths that it was fitted to.
        envelope: The range of prices and signals on those paths.
        rate: The interest rate of its market, and 0 for an expected signature that has none.
        dividend: Its dividend yield, likewise, or a tuple if its assets' differ.
        curve: The `Paths.curve` of its market, at `times`, if the two rates are only means.
        starts: The first price of each asset, if its market's paths are not divided by it.
        spot: The price in money on the option's first day, if `sigsym hedge` was given one.
        fitted_level: The length of the longest word that the automatic ridge let in.
        premium: For a hedge fitted on a history, the volatility at which each window is charged
            its own first day's Black–Scholes value, in place of `capital`.
        mean_costs: Under `LinearCosts`, what the hedge pays on average on the paths of its fit.
            A capital that was solved for includes it.
        limits: What your own `Pathwise` constraints come to. They are kept on new paths.
        contracts: The instruments of its market, if the paths knew them.
        solver: Those of cvxpy's that took its steps, or "LAPACK" if no step had a constraint. None
            if it was derived, or its values were given.
        price: The items of the capital: the value at mid, the option spreads, the trading costs
            and the margin. None if it was derived, or saved by a release before 0.3.0.
        worst_case: For each market of a `WorstCase`, the loss there and whether it binds.
        dates: The day of each of the `times`, if its market had them, as that of a dated chain has.
        quoted_spot: The price in money at which its market's paths began, if they knew one.
        tickers: The names of several assets, if its market had them.

    >>> import sigsym as ss
    >>> market = ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> hedge = ss.Problem((1 + ss.word("2")) ** 2, level=1).solve(market)
    >>> round(hedge.capital, 6), round(hedge.strategy.coeff("2"), 6)
    (1.04, 2.0)
    >>> hedge.position(ss.Paths([100, 110], times=[0, 0.5])).round(6)
    array([2.2])
    """

    _card = "hedging.hedge"

    problem: "Problem"
    solution: dict[sp.Symbol, Any]
    value: Any
    status: str
    capital_error: float = 0.0
    ridge: float = 0.0
    shadow_prices: dict[str, Any] = field(default_factory=dict)
    times: Floats | None = None
    envelope: Envelope | None = None
    rate: float = 0.0
    dividend: float | tuple[float, ...] = 0.0
    curve: Floats | None = None
    starts: tuple[float, ...] | None = None
    spot: float | None = None
    fitted_level: int | None = None
    premium: Volatility | None = None
    mean_costs: float | None = None
    limits: tuple[PositionLimit, ...] = ()
    contracts: tuple[Payoff, ...] = ()
    solver: str | None = None
    _stages: tuple[Stage, ...] = ()
    price: Price | None = None
    worst_case: tuple[MarketLoss, ...] = ()
    dates: tuple[datetime.date, ...] | None = None
    quoted_spot: float | None = None
    tickers: tuple[str, ...] = ()
    _covariance: Floats | None = None
    """The covariance of the shortfall and its derivatives by the weights that are not zero."""

    @property
    def policy(self) -> Policy:
        """The family of strategies that was used, whether it was chosen or is the default."""
        return self.problem.terms.policy

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The programs that were solved, in order. A loaded hedge has only the last, "hedge"."""
        solution = {symbol: self.solution[symbol] for symbol in self.problem.unknowns}
        return *self._stages, Stage("hedge", self.problem.program, solution)

    @cached_property
    def amounts(self) -> dict[sp.Symbol, Any]:
        """The solution, and the amounts that the problem fixed."""
        return self.problem.terms.given | self.solution

    @property
    def capital(self) -> Any:
        """The money that the hedge starts with, as a fraction of the spot."""
        return self.amounts[CAPITAL]

    @cached_property
    def strategies(self) -> tuple[Functional, ...]:
        """The strategy of each asset."""
        return tuple(strategy.subs(self.amounts) for strategy in self.problem.terms.strategies)

    @property
    def strategy(self) -> Any:
        """The position as a `Functional` of the path so far. With several assets, one for each.

        With `level=math.inf`, its coefficients are formulas in the time `t` and any hidden state.
        """
        if self.problem.level < math.inf:
            return _by_asset(self.strategies)
        formulas = [x.functional for x in self.signals.values() if isinstance(x, Formula)]
        if self._has_floats or not self._is_exact:
            terms = (f.evalf().terms().items() for f in formulas)
            formulas = [Functional({w: sp.nfloat(c, exponent=False) for w, c in x}) for x in terms]
        return _by_asset(formulas)

    @property
    def speed(self) -> Any:
        """The units traded a year, as `strategy` is given. None if the hedge has no speed."""
        return _by_asset([speed.subs(self.amounts) for speed in self.problem.terms.speeds])

    @property
    def initial_position(self) -> Any:
        """Where a hedge that trades at a speed starts. None if it has no speed."""
        return _by_asset([self.amounts[h] for h in self.problem.terms.initial_positions])

    @property
    def basket(self) -> Any:
        """The weight of each payoff of the basket, as an array. Positive is bought."""
        return np.array([self.amounts[weight] for weight in self.problem.terms.weights])

    @property
    def basket_prices(self) -> Any:
        """What each payoff of the basket is traded at, as an array, in fractions of the spot.

        With a spread, that is the ask for a purchase and the bid for a sale.
        """
        pairs = zip(self.problem.holdings, self.basket, strict=True)
        return np.array([paid(price, weight) for (_, price), weight in pairs])

    @property
    def signals(self) -> dict[int, Signal]:
        """The signal that each extra letter stands for."""
        return self.problem.terms.letters

    @property
    def verdict(self) -> Verdict | None:
        """If it is or follows a `MinimumVarianceDelta`: whether that left the delta, and why."""
        verdict = verdict_of(self.problem.signal_letters)
        is_moved = self.policy.extrapolates or self.basket.any()
        return verdict._replace(is_held=False) if verdict and is_moved else verdict

    @cached_property
    def _trader(self) -> Trader:
        terms = self.problem.terms
        if loose := symbols_in([*self.amounts.values()]):
            raise SigsymError(
                "Sample paths need numeric coefficients, but these are symbols: "
                f"{', '.join(sorted(map(str, loose)))}. Give them values with subs."
            )
        basket = zip(self.basket, terms.holdings, self.basket_prices, strict=True)
        letters = terms.augmentation
        if letters.until is not None and not self.basket.any():  # It was solved without a basket.
            letters = replace(letters, until=terms.claim.ends)
        strategy = Strategy(
            claim=terms.claim,
            capital=float(self.capital),
            basket=tuple(Holding(float(w), g, float(price)) for w, (g, _), price in basket),
            positions=self.strategies,
            augmentation=letters,
            at_speed=self.policy.has_speed,
            first_positions=terms.first_positions,
            costs=terms.costs,
            limits=replace(terms, constraints=[*terms.constraints, *self.limits]).limits,
            observed=terms.observed,
            verdict=self.verdict,
            extrapolates=self.policy.extrapolates,
            **{name: getattr(self, name) for name in _OF_THE_MARKET},
        )
        return Trader(strategy)

    @working("Trading")
    def positions(self, paths: Source) -> Floats:
        """The units held from each date to the next: (paths, dates − 1), then assets if several.

        Any instruments follow the assets on that last axis.

        The paths may stop before maturity. They take the hedge's rates where they state none. A
        payoff that depends on its dates, such as an Asian, keeps those of the fit.
        """
        warn_of_unknown_volatility(self._trader.strategy, paths)
        return self._trader.positions(paths)[:, :-1]

    def position(
        self,
        so_far: Any,
        *,
        start: Any = None,
        implied_volatility: Any = None,
        series: Any = None,
        held: Any = None,
    ) -> Floats:
        """The units to hold from the last date of each path on: (paths,), or (paths, assets).

        Args:
            so_far: `Paths`, or a history: a Series by date, or a DataFrame of several assets and
                then any instruments. A history is one path, with a row for each step, as in
                `sigsym position`.
            start: The option's first day in that history. The rows before it give its volatility.
            implied_volatility: A Series by date, for a hedge that was fitted with one.
            series: A dict of such Series, likewise.
            held: The units held now. Inside the `band` they are returned as they are: no trade.
                None: what the hedge itself would have come to hold.
        """
        paths = self._so_far(so_far, start, named(implied_volatility, series))
        if held is None:
            return np.array(self._trader.positions(paths, only_now=True)[:, -1])
        return self._trader.traded_from(held, paths)

    def band(
        self, so_far: Any, *, start: Any = None, implied_volatility: Any = None, series: Any = None
    ) -> tuple[Floats, Floats]:
        """The least and the greatest position that need no trade now, each shaped as `position`.

        They differ only under `LinearCosts`. The arguments are those of `position`.
        """
        paths = self._so_far(so_far, start, named(implied_volatility, series))
        low, high = self._trader.edges(paths, only_now=True)
        return np.array(low[:, -1]), np.array(high[:, -1])

    def _so_far(self, so_far: Any, start: Any, observed: dict[str, Any]) -> Any:
        if hasattr(so_far, "iloc"):
            from sigsym.trading.life import life_of  # pandas is slow to import.

            return life_of(self._trader.strategy, so_far, start, observed).path
        if start is not None or observed:
            raise SigsymError("start= and series go with a pandas history. Paths carry their own.")
        warn_of_unknown_volatility(self._trader.strategy, so_far)
        return so_far

    @working("Trading")
    def pnl(self, paths: Source) -> Floats:
        """`−R` on each path, in the money of time 0. Positive is good."""
        warn_of_unknown_volatility(self._trader.strategy, paths)
        return self._trader.pnl(paths)

    @working("Reporting")
    def report(self, paths: Source) -> Report:
        """How the hedge does beside the delta hedge and no hedge. Give it unseen paths."""
        warn_of_unknown_volatility(self._trader.strategy, paths)
        return report(self._trader, paths, Later(lambda: self.shadow_prices))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each symbol of `solution`, by its name, with its `value`.

        `role` is "capital", "position", "initial position", "speed" or "basket". `asset` is the
        index of what is traded, and `term` is the word or the payoff that the value multiplies.
        """
        return as_frame(self.problem.terms, self.solution)

    def ticket(
        self,
        spot: Any = None,
        quantity: float = 1,
        multiplier: float = 1,
        *,
        now: Paths | None = None,
    ) -> "pd.DataFrame":
        """The first orders: the basket in whole contracts, and then the asset in whole units.

        The columns are `expiry`, `type`, `strike`, `contracts`, `price` and `cost`, in money. A
        purchase is positive and at the ask, and a sale is at the bid. An expiry is a date if the
        hedge has `dates`, and otherwise the years from now. The rounding keeps any `BasketLimit`.
        The P&L's standard deviation on the paths of the fit is printed underneath, and is in
        `attrs` as `std_before` and `std_after` the rounding of the options.

        Args:
            spot: The price on the option's first day, or one for each asset. None: that of the
                chain or of the observed path.
            quantity: How many payoffs were sold, each on one unit of the asset.
            multiplier: The units of the asset in one option contract.
            now: Today's path, if the hedge reads a series, an instrument or a past volatility.

        >>> import sigsym as ss
        >>> from sigsym.payoffs import Call, Put
        >>> paths = ss.BlackScholes(0.2).simulate(1, 12, 2000)
        >>> hedge = ss.Problem(Call(1), level=0, basket=[(Put(1), (0.079, 0.0791))]).solve(paths)
        >>> hedge.ticket(spot=50, quantity=1000, multiplier=100)
           expiry   type  strike  contracts   price     cost
        0     1.0    put    50.0         10   3.955   3955.0
        1          asset               1000  50.000  50000.0
        The P&L's standard deviation is 0.00 before rounding, and 0.00 after.
        """
        from sigsym.hedging.ticket import Orders, first_spots  # pandas is slow to import.

        def position(weights: Floats, today: Paths) -> Floats:
            rounded = dict(zip(self.problem.terms.weights, weights.tolist(), strict=True))
            return replace(self, solution=self.solution | rounded).position(today)

        spots = first_spots(self.spot if spot is None else spot, self._trader.strategy)
        limits = [c for c in self.problem.conditions if isinstance(c, BasketLimit)]
        orders = Orders(self._trader, limits, self._covariance, self.tickers, position)
        return orders.ticket(spots, quantity, multiplier, now)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the hedge as JSON, whole or not at all. `sigsym.load` reads it back.

        A function or class of your own is saved by name alone, with a warning.
        """
        # `files` lies above this package, so it is reached only when it is called.
        import_module("sigsym.files.saved.document").save(self, path)

    def plot(self, paths: Source) -> Any:
        """A figure of the P&L and of the position along one path."""
        return sigsym.plots.overview(self, paths)

    def plot_pnl(self, paths: Source, **options: Any) -> Any:
        """A figure of the P&L's distribution, beside the delta hedge's."""
        return sigsym.plots.pnl(self, paths, **options)

    def plot_position(self, paths: Source, index: int = 0, **options: Any) -> Any:
        """A figure of the position along the path of that index, beside delta."""
        return sigsym.plots.position(self, paths, index, **options)

    def _point(self) -> Point:
        return Point([self.solution[symbol] for symbol in self._unknowns()], self.value, {})

    def _unknowns(self) -> Sequence[sp.Symbol]:
        return self.problem.unknowns

    def _from_point(self, point: Point) -> dict[str, Any]:
        solution = dict(zip(self._unknowns(), point.theta, strict=True))
        return {"solution": solution | self.problem.terms.fixed, "value": point.value}

    def _other_fields(self, values: Mapping[str, Any], market: Series | None) -> dict[str, Any]:
        names = (f.name for f in fields(self) if f.name not in ("solution", "value"))
        found = {name: getattr(self, name) for name in names}
        found["problem"] = problem = self.problem.subs(values)
        return found if market is None else found | of_the_market(problem.terms, market)

    def _other_symbols(self) -> set[sp.Symbol]:
        terms = self.problem.terms
        words = (
            payoff.functional or Functional()
            for payoff in (terms.claim, *(g for g, _ in terms.holdings))
        )
        return symbols_in([*terms.given.values()]).union(*(f.free_symbols for f in words))

    def _latex(self, printer: Any = None) -> str:
        return as_latex(layout_of(self))

    def _captioned(self, latex: str) -> str:
        return captioned(latex, self.problem.terms)

    def __repr__(self) -> str:
        if self._is_exact:
            try:
                return as_text(layout_of(self))
            except TooLarge as refusal:
                return f"<Hedge: derived at level {self.problem.level}. {refusal}>"
        return (
            f"<Hedge: {self.status} at level {self.problem.level}, "
            f"capital {self.capital:.6g}, objective {self.value:.6g}, "
            f"by {type(self.policy).__name__}"
            + "".join(f", market {i} binds" for i, x in enumerate(self.worst_case) if x.binds)
            + ("" if self.verdict is None else f". {self.verdict}")
            + ">"
        )


def of_the_market(terms: Shortfall, market: Source | Series) -> dict[str, Any]:
    """A hedge's dates, rates and first prices. What depends on a symbol is left out."""
    past, times = terms.observed, None
    if isinstance(market, Source):
        times = after(past, market).times
    elif (years := sp.S.One * pair(Alphabet().time, market) / pair(1, market)).is_number:
        steps = getattr(market, "steps", None)
        before = np.zeros(1) if past is None else past.times
        times = np.array([0.0, before[-1] + float(years)])
        if isinstance(steps, int) and steps <= limits.most("steps"):
            times = np.append(before[:-1], np.linspace(before[-1], times[-1], steps + 1))
    known = terms.starts is not None and not symbols_in(terms.starts)
    starts = tuple(map(float, terms.starts or ())) if known else None
    return {"times": times, "starts": starts, **rates_of(market)}


def of_the_paths(paths: Paths | None) -> dict[str, Any]:
    """What a hedge keeps of a sample of its market. Windows of a history share no day or spot."""
    if paths is None:
        return {}
    days, spots = (
        x[0] if x is not None and (x == x[0]).all() else None for x in (paths.calendar, paths.spots)
    )
    is_daily = days is not None and 2 * len(np.unique(days)) > len(days)
    return {
        "curve": paths.curve,
        "contracts": paths.contracts,
        "tickers": paths.tickers,
        "dates": tuple(np.asarray(days, "datetime64[D]").tolist()) if is_daily else None,
        "quoted_spot": float(spots[0])
        if spots is not None and len(spots) == 1 and spots[0] != 1
        else None,
    }


def rates_of(market: Source | Series) -> dict[str, Any]:
    """Its `rate` and `dividend`, which are 0 if it does not know them as numbers."""
    if isinstance(market, ExpectedSignature):
        return market.rates
    known = market.pilot if isinstance(market, Source) else None
    return {name: getattr(known, name, 0.0) for name in ("rate", "dividend")}


def layout_of(hedge: Hedge) -> Layout:
    """Its formulas, with short symbols for long parts. Formulas that are too large are refused."""
    theta, value, _ = hedge._formulas.short()
    solution = dict(zip(hedge._unknowns(), theta, strict=True))
    signals = [x.functional.to_lyndon() for x in hedge.signals.values() if isinstance(x, Formula)]
    positions, terms = getattr(hedge._formulas, "positions", signals), hedge.problem.terms
    words = (terms.claim.functional or Functional()).terms()
    is_rounded = hedge._has_floats or has_floats([*words.values()])
    definitions = hedge._formulas.definitions
    return Layout(terms, solution, value, definitions, hedge._expansions, positions, is_rounded)


def trader_of(hedge: Hedge) -> Trader:
    """What runs the hedge along paths."""
    return hedge._trader


def _by_asset(values: Sequence[Any]) -> Any:
    return tuple(values) if len(values) > 1 else next(iter(values), None)
