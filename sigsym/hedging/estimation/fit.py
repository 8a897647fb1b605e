"""A hedge's program, fitted to its market: lower it, remove the drift, and choose the ridge."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.estimation import caveats, standard_error
from sigsym.hedging.estimation.drift import Controls
from sigsym.hedging.estimation.ridge import PINNED, Ridge, Ridges
from sigsym.hedging.estimation.search import Search
from sigsym.hedging.estimation.trend import Trend
from sigsym.hedging.estimation.validation import validated
from sigsym.hedging.shortfall import CAPITAL, PAYOFF, Shortfall
from sigsym.paths.source import Source
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.sampled import Sampled
from sigsym.programs.program import Program, constraints_of, setting_of
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.programs.solving.path_objectives import RiskMeasure
from sigsym.programs.statistics import Risk


class Fit:
    """`strength` is the ridge's, or None to choose it. `keeps_to_delta` chooses the strongest."""

    def __init__(
        self,
        program: Program,
        shortfall: Shortfall,
        market: Source | Series,
        drift: str | None,
        strength: float | None,
        keeps_to_delta: bool = False,
    ) -> None:
        ((_, risk),) = program.objective.parts
        assert isinstance(risk, Risk)
        self._program, self._shortfall, self._risk = program, shortfall, risk
        self.loss, self.strength = risk.loss, strength
        self.removes = (drift or ("keep" if isinstance(market, Series) else "remove")) == "remove"

        setting = self._with_evidence(setting_of(program, market, shortfall.symbols))
        columns = risk.columns(setting)
        self._ridges = ridges = Ridges(shortfall, columns)
        # Paths that never pay cannot tell the delta hedge from no hedge, or a price from zero.
        self._is_pinned = ridges.has_centre and strength != 0 and not shortfall.holdings
        self._is_pinned &= PAYOFF in caveats.few_pay(columns)
        used = ridges.gains if strength == 0 else ridges.controls()
        self.controls = Controls.of(columns, ridges.gains, used)
        if self._is_pinned:
            self.controls = self.controls.pinned(ridges.owed, ridges.quietest)
        self._stays, self._keeps_to_delta = self._is_pinned or keeps_to_delta, keeps_to_delta
        self.columns = self.controls.without_drift(columns) if self.removes else columns

        self.weights = columns.monomials.indices(shortfall.weights)
        self.basket_prices = -self.columns.mean[self.weights]
        unpriced = np.array([price is None for _, price in shortfall.holdings], dtype=bool)
        self._unpriced, values = self.weights[unpriced], setting.values.copy()
        values[columns.monomials.indices(shortfall.prices)[unpriced]] = self.basket_prices[unpriced]
        self.setting = replace(setting, values=values)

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
        if self.strength is not None:
            return self._ridges.at(self.strength)
        if self._stays:
            return self._ridges.at(PINNED, 0, self._ridges.quietest)
        # A few paths make most of a rare payoff's variance, and so of any gain on it.
        is_alone = self._ridges.has_centre and not self._shortfall.holdings
        return self._ridges.validated(wary=is_alone and caveats.is_rare(self.columns, PAYOFF))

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
    def search(self) -> Search:
        ridge = self._plain
        if self.strength is None:
            ridge = self._ridges.at(min(ridge.strength, 1e-2), centre=ridge.centre)
        constraints = constraints_of(self._program, self.setting)
        return Search(self._risk, constraints, self.setting, self.columns, self._first, ridge)

    @cached_property
    def _chosen(self) -> tuple[Ridge, Floats, Optimum | None]:
        """The ridge, a point near its optimum, and that optimum if the choice has found it."""
        search, plain, first = self.search, self._plain, self._first
        if self.strength is not None or not self.columns.folds:
            return plain, search.start, None
        edges = self.columns.monomials.jacobian(first).T @ self.columns.mean
        bets = self._shortfall.capital is not None and edges[search.free(plain)].any()
        is_plain = not (self.loss.needs_paths or search.has_costs or bets)
        if self._stays and not search.breaks(plain.centre, thorough=False):
            return plain, first, None
        if is_plain and not search.breaks(first, thorough=False):
            best = search.numeric(plain, first).optimum(thorough=False)
            if not best.multipliers and not search.breaks(best.theta, thorough=True):
                return plain, first, best
        return *validated(search, self._ridges, plain, own_drift=not self.removes), None

    @property
    def ridge(self) -> Ridge:
        return self._chosen[0]

    @cached_property
    def numeric(self) -> NumericProgram:
        return self.search.numeric(*self._chosen[:2])

    @cached_property
    def best(self) -> Optimum:
        return self._chosen[2] or self.numeric.optimum()

    @cached_property
    def _idle(self) -> Optimum:
        """What a risk is measured from: the optimum without the sale, or else nothing at all."""
        if self.search.criterion.as_value is None or self._shortfall.capital is not None:
            return Optimum(np.zeros_like(self._first), 0.0, {})
        return self.search.without_the_sale(self.ridge)

    def answer(self, point: Optimum) -> tuple[Floats, float]:
        """The amounts with the capital, and the loss's value."""
        theta, value = point.theta.copy(), point.value
        if (as_value := self.search.criterion.as_value) is None:
            return theta, value
        if self._shortfall.capital is None:
            theta[self.search.capital], value = value - self._idle.value, self._idle.value
        return theta, as_value(value)

    def mean_slope(self, theta: Floats, symbol: sp.Symbol) -> float:
        """Of the shortfall, by that symbol."""
        slopes = self.columns.mean @ self.columns.monomials.jacobian(theta)
        return float(slopes[self.setting.position[symbol]])

    def price_error(self, point: Optimum) -> float:
        columns, theta, search = self.columns, point.theta, self.search
        if columns.evidence is None:
            return 0.0
        objective, free = search.criterion.objective, self.numeric.free
        if isinstance(objective, RiskMeasure):
            direct = standard_error.influence_on_risk(objective, theta, self._idle.theta)
        elif search.capital in free and not point.multipliers:
            hessian = self.numeric.objective.derivatives(theta)[1]
            direct = standard_error.influence_on_capital(
                columns, objective, hessian, theta, free, search.capital
            )
        else:
            direct = standard_error.influence_on_mean(columns, theta)
        controls = self.controls if self.removes else None
        amounts = theta - self._idle.theta
        return standard_error.price_error(
            columns.evidence, direct, amounts, self._unpriced, controls
        )

    def warn_of_thin_evidence(self, point: Optimum) -> None:
        columns, objective, controls = self.columns, self.search.criterion.objective, self.controls
        is_plain_delta = self._is_pinned and not self._keeps_to_delta
        caveats.warn_of_rare_payoffs(columns, self._shortfall.opaque, is_plain_delta)
        caveats.warn_of_strong_trend(self._trend, columns.independent_paths)
        if isinstance(objective, RiskMeasure):
            share = objective.deciding_share(point.theta)
            caveats.warn_of_thin_tail(share, columns.independent_paths)
        if columns.evidence is None and self.removes:
            owed = self._ridges.owed
            left = controls.covariance(np.array([owed])).item()
            caveats.warn_of_unremoved_trend(
                controls.squared_sharpe, left, controls.second[owed, owed]
            )

    def resumed(self, earlier: "Fit") -> float:
        """The least value, from the ridge and the rows of a problem that is nearly this one."""
        ridge, self._plain = (
            self._ridges.at(x.strength, x.level, x.centre) for x in (earlier.ridge, earlier._plain)
        )
        theta, search = self.setting.values.copy(), self.search
        theta[self.setting.free] = earlier.best.theta[self.setting.free]
        search.beginning = earlier.search.beginning
        for constraint, old in zip(search.constraints, earlier.search.constraints, strict=True):
            constraint.resume(old)
        return search.numeric(ridge, theta).optimum(thorough=False).value
