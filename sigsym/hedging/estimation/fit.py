"""A hedge's program, fitted to its market: lower it, remove the drift, and choose the ridge."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.estimation import caveats, standard_error
from sigsym.hedging.estimation.drift import Controls
from sigsym.hedging.estimation.ridge import PINNED, Ridge, Ridges
from sigsym.hedging.estimation.search import Search, breaks
from sigsym.hedging.estimation.trend import Trend
from sigsym.hedging.estimation.validation import validated
from sigsym.hedging.items import MarketLoss, Price
from sigsym.hedging.rules import HedgeSetting
from sigsym.hedging.shortfall import CAPITAL, PAID, PAYOFF, QUANTITY, Shortfall
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.programs.lowering.columns import OnBlock
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.sampled import Sampled
from sigsym.programs.program import Program, constraints_of, setting_of
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.solving.driver import Driver
from sigsym.programs.solving.failures import Stalled
from sigsym.programs.solving.numeric import Optimum
from sigsym.programs.solving.objectives import Objective
from sigsym.programs.solving.path_objectives import RiskMeasure
from sigsym.programs.statistics import Risk
from sigsym.signals.augmented import Augmentation
from sigsym.trading.trader import NO_WEIGHT


class WarmStart(NamedTuple):
    """What a fit chose and found, for the fit of a problem that is nearly the same."""

    ridges: tuple[Ridge, Ridge]
    lengths: Any
    """Those of `Ridges`, which a limit that comes to exclude 0 would otherwise change."""
    theta: Floats
    initial: tuple[Floats, float]
    constraints: Sequence[LazyConstraint]


class Fit:
    """`strength` is the ridge's, or None to choose it.

    `prices` are the means of the payoff's and the basket's columns, if an earlier stage has found
    them with better control variates.
    """

    def __init__(
        self,
        program: Program,
        shortfall: Shortfall,
        market: Source | Series,
        drift: str | None,
        strength: float | None,
        prices: Floats | None = None,
    ) -> None:
        (_, risk), *self._deterministic_parts = program.objective.parts
        assert isinstance(risk, Risk)
        if shortfall.premiums and isinstance(market, Source):
            premiums = {P: premium.fitted(market) for P, premium in shortfall.premiums.items()}
            program = program.replace(given={**program.given, **premiums})
        self._program, self._shortfall, self._risk = program, shortfall, risk
        self.removes = (drift or ("keep" if isinstance(market, Series) else "remove")) == "remove"

        setting = self._with_evidence(setting_of(program, market, shortfall.symbols))
        columns = risk.columns(setting)
        self._ridges = ridges = Ridges(shortfall, columns)
        self.loss, self._strength = risk.loss, strength if ridges.applies else 0.0
        # Paths that never pay cannot tell the delta hedge from no hedge, or a price from zero.
        self._is_pinned = ridges.has_centre and strength != 0 and not shortfall.holds_basket
        self._is_pinned &= PAYOFF in caveats.few_pay(columns)
        used = ridges.gains if self._strength == 0 else ridges.controls()
        self.controls = Controls.of(columns, ridges.gains, used)
        if self._is_pinned:
            self.controls = self.controls.pinned(ridges.owed, ridges.min_variance_centre)
        self.columns = self.controls.without_drift(columns) if self.removes else columns
        priced = columns.monomials.indices([QUANTITY, *shortfall.weights])
        if prices is not None and self.removes:
            self.columns.mean[priced] = prices
        self.prices, self.weights = self.columns.mean[priced], priced[1:]

        unpriced = np.array([price is None for _, price in shortfall.holdings], dtype=bool)
        self._unpriced, values = self.weights[unpriced], setting.values.copy()
        values[columns.monomials.indices(shortfall.prices)[unpriced]] = -self.prices[1:][unpriced]
        ours = HedgeSetting.of(setting, shortfall, risk.capital is not None)
        self.setting = replace(ours, values=values, means=self.columns.mean)

    def _with_evidence(self, setting: Setting) -> Setting:
        """On paths, also ask for a trend's gains and for how often each payoff pays."""
        self.paths: Source | None = None
        self._trend: Trend | None = None
        if not isinstance(market := setting.market, Sampled):
            return setting
        self.paths, payoffs = market.source, self._shortfall.opaque
        if len(self.paths) < (count := len(setting.free)):
            raise SigsymError(
                f"There are fewer paths ({len(self.paths):,}) than unknowns ({count:,}). "
                "Use more paths or a longer history, a lower level, or fewer signals."
            )
        pilot = self.paths.pilot
        if self.removes:
            key = Trend, *((id(payoff), payoff) for payoff in payoffs.values())
            self._trend = pilot.remember(key, lambda: Trend.of(pilot, payoffs.values()))
        watched = [s for s, payoff in payoffs.items() if not caveats.is_settled(payoff, pilot)]
        return replace(setting, market=replace(market, further=self._trend, watched=watched))

    @cached_property
    def _plain(self) -> Ridge:
        """The ridge that was asked for, or else the best for plain least squares."""
        if self._strength is not None:
            return self._ridges.at(self._strength)
        if self._is_pinned:
            return self._ridges.at(PINNED, 0, self._ridges.min_variance_centre)
        # A few paths make most of a rare payoff's variance, and so of any gain on it.
        is_alone = self._ridges.has_centre and not self._shortfall.holds_basket
        return self._ridges.validated(is_alone and caveats.is_rare(self.columns, PAYOFF))

    @cached_property
    def _first(self) -> Floats:
        """The least-squares hedge under that ridge, with the amounts that were given."""
        free, capital = self.setting.free, self.setting.position[CAPITAL]
        theta = self.setting.values.copy()
        theta[free] = self._ridges.least_squares(self._plain, free[free != capital])[free]
        if capital in free:
            theta[capital] = self.columns.mean[: len(theta)] @ theta
        return theta

    @cached_property
    def _constraints(self) -> list[LazyConstraint]:
        return constraints_of(self._program, self.setting)

    @cached_property
    def search(self) -> Search:
        ridge = self._plain
        if self._strength is None:
            ridge = self._ridges.at(min(ridge.strength, 1e-2), centre=ridge.centre)
        start = self._first, ridge
        return self._search(self._risk, self._constraints, self.setting, self.columns, *start)

    def _search(self, *terms: Any) -> Search:
        return Search(*terms, deterministic=self._deterministic)

    @cached_property
    def _deterministic(self) -> list[Objective]:
        """The objective's other terms, which are the same on every path, and so need only one."""
        one = Sampled(Paths([1.0, 1.0], [0, 1]), Augmentation(1), {})
        setting = replace(self.setting, market=one)
        parts = (part for _, part in self._deterministic_parts)
        return [x.criterion(x.columns(setting), setting, self._first, 1).objective for x in parts]

    @cached_property
    def _chosen(self) -> tuple[Ridge, Floats, Optimum | None]:
        """The ridge, a point near its optimum, and that optimum if the choice has found it."""
        search, plain, first, ridges = self.search, self._plain, self._first, self._ridges
        if self._strength is not None or not self.columns.folds:
            return plain, search.start, None
        edges = self.columns.monomials.jacobian(first).T @ self.columns.mean
        bets = self._shortfall.capital is not None and edges[search.free(plain)].any()
        is_plain = search.is_least_squares and not (
            self.loss.needs_paths or search.has_costs or bets
        )
        if self._is_pinned and not breaks(self._constraints, plain.centre, thorough=False):
            return plain, first, None
        if is_plain and not breaks(self._constraints, first, thorough=False):
            best = search.numeric(plain, first).optimum(thorough=False)
            if not best.multipliers and not breaks(self._constraints, best.theta, thorough=True):
                return plain, first, best
        return *validated(search, ridges, plain, own_drift=not self.removes), None

    @property
    def ridge(self) -> Ridge:
        return self._chosen[0]

    @property
    def has_ridge(self) -> bool:
        """Whether any coefficient is unknown, so that a ridge could act."""
        return self._ridges.applies

    @cached_property
    def driver(self) -> Driver:
        search = self.search
        is_convex = search.criterion.increasing or not search.has_costs
        return Driver(search.numeric(*self._chosen[:2]), is_convex, known=self._chosen[2])

    @cached_property
    def best(self) -> Optimum:
        return self.driver.optimum()

    def warm_start(self, point: Optimum) -> WarmStart:
        ridges, search = (self.ridge, self._plain), self.search
        return WarmStart(
            ridges, self._ridges.lengths, point.theta, search.initial, search.constraints
        )

    def resume(self, earlier: WarmStart) -> None:
        """Find `best` under the same ridge as that fit, beginning with its answer and its rows."""
        if len(earlier.theta) != len(theta := self.setting.values.copy()):
            return
        self._ridges.lengths = earlier.lengths
        ridge, self._plain = (
            self._ridges.at(x.strength, x.level, x.centre) for x in earlier.ridges
        )
        theta[self.setting.free] = earlier.theta[self.setting.free]
        self.search.initial = earlier.initial
        for constraint, old in zip(self.search.constraints, earlier.constraints, strict=False):
            constraint.resume(old)
        self._chosen = ridge, theta, self.search.numeric(ridge, theta).optimum(thorough=False)

    def centre_on(self, unsold: Floats) -> None:
        """Spare what one who sold nothing holds from the ridge, so that it cancels in the price."""
        is_penalised = self._ridges.lengths >= 0
        self._ridges.centres[:, is_penalised] += unsold[is_penalised]

    def would_trade_unsold(self) -> bool:
        """Whether one who has sold nothing must trade, or gains by it.

        Otherwise Jensen's inequality says that doing nothing is best, at a risk of 0.
        """
        terms, columns, idle = self._shortfall, self.columns, np.zeros_like(self.setting.values)
        prices = columns.monomials.indices(terms.prices)
        idle[prices] = self.setting.values[prices]
        held = columns.monomials.indices([*terms.trading, *terms.weights * terms.holds_basket])
        spreads = np.append(np.zeros(len(terms.trading)), terms.half_spreads)[: len(held)]
        has_edge = (abs(columns.mean @ columns.monomials.jacobian(idle)[:, held]) > spreads).any()
        is_stuck = any(terms.first_positions) and bool(terms.speeds or terms.costs)
        return bool(
            has_edge or terms.must_hold or is_stuck or breaks(self._constraints, idle, False)
        )

    def netted(self, point: Optimum) -> tuple[Optimum, float]:
        """The point with no option both bought and sold, and the spreads that this saves."""
        if not (sizes := self._shortfall.sizes):
            return point, 0.0
        theta, indices = point.theta.copy(), self.columns.monomials.indices
        theta[indices(sizes.values())] = np.abs(theta[indices(sizes)])
        saved = self._spreads(point.theta) - self._spreads(theta)
        if saved < -1e-4 * self.search.initial[1]:
            raise Stalled.because("its answer left some of the spreads unpaid")
        if self.search.capital in self.search.free(self.ridge):
            theta[self.search.capital] -= saved
        return replace(point, theta=theta, value=self.search.criterion.objective(theta)), saved

    def _spreads(self, theta: Floats) -> float:
        halves, sizes = self._shortfall.half_spreads, self._shortfall.sizes.values()
        return float(halves[halves > 0] @ theta[self.columns.monomials.indices(sizes)])

    def price(self, theta: Floats, capital: float) -> Price:
        monomials, means = self.columns.monomials, self.columns.mean
        needed = float(means @ monomials(theta) + theta[self.search.capital])
        spreads, costs = self._spreads(theta), 0.0
        if (paid := monomials.position.get(PAID)) is not None:
            costs = float(theta[paid] * means @ monomials.jacobian(theta)[:, paid])
        return Price(needed - spreads - costs, spreads, costs, capital - needed)

    def basket_covariance(self, theta: Floats) -> Floats:
        """The covariance of the shortfall and its derivatives by the weights that are not zero."""
        monomials, held = self.columns.monomials, self.weights[abs(theta[self.weights]) > NO_WEIGHT]
        amounts = np.column_stack([monomials(theta), monomials.jacobian(theta)[:, held]])
        root = self.columns.root @ amounts
        return root.T @ root

    def price_error(self, point: Optimum, unsold: "Fit | None") -> float:
        """`unsold` is the fit from whose risk an indifference price is measured."""
        if self.columns.evidence is None or self.paths is None:
            return 0.0
        others = [] if unsold is None else [-unsold._error(unsold.best).by_path()]
        for P in list(self._shortfall.premiums)[:1]:  # The mean premium is an estimate too.
            windows = self.paths.pilot
            premiums = self._program.given[P](self._shortfall.augmentation(windows))
            others.append(premiums * windows.masses / windows.masses.sum())
        return self._error(point).std(np.sum(others, axis=0) if others else None)

    def _error(self, point: Optimum) -> standard_error.PriceError:
        columns, theta, search = self.columns, point.theta, self.search
        objective, free = search.criterion.objective, self.driver.first.free
        is_constrained = point.multipliers or self.loss.increasing or self._deterministic
        if isinstance(objective, RiskMeasure):
            direct = objective.influence(theta)
        elif search.capital in free and not is_constrained:
            hessian = self.driver.first.objective.derivatives(theta)[1]
            direct = standard_error.influence_on_capital(
                columns, objective, hessian, theta, free, search.capital
            )
        else:
            direct = standard_error.influence_on_mean(columns, theta)
        return self.error_from(direct, theta)

    def error_from(self, direct: OnBlock[Floats], theta: Floats) -> standard_error.PriceError:
        """From what each path adds to the price, were no drift removed."""
        evidence = self.columns.evidence
        assert evidence is not None
        controls = self.controls if self.removes else None
        return standard_error.PriceError(evidence, direct, theta, self._unpriced, controls)

    def market_losses(self, theta: Floats, capital: float) -> tuple[MarketLoss, ...]:
        """The loss in each market, if there are several."""
        return ()

    def warn_of_thin_evidence(self, point: Optimum) -> None:
        self.warn_of_few_paths(self.search.criterion.objective, point.theta)

    def warn_of_few_paths(self, objective: Objective, theta: Floats) -> None:
        columns, controls = self.columns, self.controls
        is_plain_delta = self._is_pinned and self.has_ridge
        caveats.warn_of_rare_payoffs(columns, self._shortfall.opaque, is_plain_delta)
        caveats.warn_of_strong_trend(self._trend, columns.independent_paths)
        if isinstance(objective, RiskMeasure):
            share = objective.deciding_share(theta)
            caveats.warn_of_thin_tail(share, columns.independent_paths)
        if columns.evidence is None and self.removes:
            owed = self._ridges.owed
            left = controls.covariance(np.array([owed])).item()
            caveats.warn_of_unremoved_trend(
                controls.squared_sharpe, left, controls.second[owed, owed]
            )
