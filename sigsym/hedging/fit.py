"""A bound problem, fitted to its market: lower, remove the drift, regularise, minimise."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from sigsym import checks
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.hedging import standard_error
from sigsym.hedging.binding import whole_paths
from sigsym.hedging.caveats import few_pay
from sigsym.hedging.drift import Controls
from sigsym.hedging.expected import lower_expected, means_expected
from sigsym.hedging.lowering import lower_paths, means_on_paths
from sigsym.hedging.objectives import Penalised
from sigsym.hedging.path_objectives import Risk
from sigsym.hedging.ridge import PINNED, Ridge, Ridges
from sigsym.hedging.rules import Setting
from sigsym.hedging.search import Optimum, Search
from sigsym.hedging.shortfall import CAPITAL, PAYOFF
from sigsym.hedging.trend import Trend
from sigsym.hedging.validation import validated
from sigsym.paths.source import Source

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


class Fit:
    """`strength` is the ridge's, or None to choose it."""

    def __init__(
        self, problem: "Problem", market: Source | Series, drift: str | None, strength: float | None
    ) -> None:
        terms, self.strength, self.trend = problem.terms, strength, None
        self.removes = (drift or ("keep" if isinstance(market, Series) else "remove")) == "remove"
        if isinstance(market, Series):
            paths, means = None, partial(means_expected, terms, market)
            lowered = lower_expected(terms, market)
        else:
            paths = whole_paths(problem, market)
            means = partial(means_on_paths, terms, paths)
            self.trend = Trend.of(paths.pilot, terms.opaque.values()) if self.removes else None
            lowered = lower_paths(terms, paths, self.trend)
        self.ridges = ridges = Ridges(terms, lowered)
        # Paths that never pay cannot tell the delta hedge from no hedge, or a price from zero.
        self.is_pinned = ridges.has_centre and strength != 0 and not problem.basket
        self.is_pinned &= PAYOFF in few_pay(lowered)
        used = ridges.gains if strength == 0 else ridges.controls()
        self.controls = Controls.of(lowered, ridges.gains, used)
        if self.is_pinned:
            self.controls = self.controls.pinned(ridges.owed, ridges.quietest)
        if self.removes:
            lowered = self.controls.without_drift(lowered)
        weights = lowered.monomials.indices(terms.weights)
        self.unpriced = weights[[price is None for _, price in problem.holdings]]
        self.problem = problem.priced(-lowered.mean[weights])
        self.setting = Setting(self.problem.terms, lowered, means, paths)
        self.lowered = lowered

    @cached_property
    def plain(self) -> Ridge:
        """The ridge that was asked for, or else the best for plain least squares."""
        if self.strength is not None:
            return self.ridges.at(self.strength)
        return (
            self.ridges.at(PINNED, 0, self.ridges.quietest)
            if self.is_pinned
            else self.ridges.validated()
        )

    @cached_property
    def first(self) -> Floats:
        """The least-squares hedge under that ridge, with the amounts that were given."""
        monomials, terms = self.lowered.monomials, self.problem.terms
        free = monomials.indices(s for s in terms.unknowns if s != CAPITAL)
        theta = self.ridges.least_squares(self.plain, free)
        for symbol, value in terms.given.items():
            theta[monomials.position[symbol]] = checks.number(f"To solve, {symbol}", value)
        if CAPITAL not in terms.given:
            theta[monomials.position[CAPITAL]] = self.lowered.mean[: len(theta)] @ theta
        return theta

    @cached_property
    def search(self) -> Search:
        plain = self.plain
        if self.strength is None:
            plain = self.ridges.at(min(plain.strength, 1e-2), centre=plain.centre)
        return Search(self.setting, self.first, plain)

    @cached_property
    def _solved(self) -> tuple[Ridge, Optimum]:
        search, plain, problem = self.search, self.plain, self.problem
        if self.strength is not None or not self.lowered.folds:
            return plain, search.optimum(plain, search.start.theta)
        edges = self.lowered.monomials.jacobian(self.first).T @ self.lowered.mean
        bets = problem.capital is not None and edges[search.free(plain)].any()
        is_plain = not (problem.loss.needs_paths or problem.pays_costs or bets)
        if (is_plain or self.is_pinned) and not search.breaks(self.first, thorough=False):
            best = search.optimum(plain, self.first, thorough=False)
            if not best.multipliers and not search.breaks(best.theta, thorough=True):
                return plain, best
        ridge, theta = validated(search, self.ridges, plain, own_drift=not self.removes)
        return ridge, search.optimum(ridge, theta)

    @property
    def ridge(self) -> Ridge:
        return self._solved[0]

    @property
    def best(self) -> Optimum:
        return self._solved[1]

    @cached_property
    def idle(self) -> Optimum:
        """What a risk is measured from: the optimum without the sale, or else nothing at all."""
        if self.search.criterion.as_value is None or self.problem.capital is not None:
            return Optimum(np.zeros_like(self.first), 0.0, {})
        return self.search.without_the_sale(self.ridge)

    def answer(self) -> tuple[Floats, float]:
        """The amounts with the capital, and the loss's value."""
        theta, value, capital = self.best.theta.copy(), self.best.value, self.search.capital
        if (as_value := self.search.criterion.as_value) is None:
            return theta, value
        is_free = self.problem.capital is None
        theta[capital] = value - self.idle.value if is_free else self.first[capital]
        return theta, as_value(value - theta[capital])

    def price_error(self) -> float:
        lowered, theta, search = self.lowered, self.best.theta, self.search
        if lowered.evidence is None:
            return 0.0
        objective = search.criterion.objective
        if isinstance(objective, Risk):
            direct = standard_error.influence_on_risk(lowered, objective, theta, self.idle.theta)
        elif search.capital in (free := search.free(self.ridge)) and not self.best.multipliers:
            hessian = Penalised(objective, self.ridge, search.ridge_unit).derivatives(theta)[1]
            direct = standard_error.influence_on_capital(
                lowered, objective, hessian, theta, free, search.capital
            )
        else:
            direct = standard_error.shortfalls(lowered, theta)
        controls = self.controls if self.removes else None
        amounts = theta - self.idle.theta
        return standard_error.price_error(
            lowered.evidence, direct, amounts, self.unpriced, controls
        )

    def resumed(self, earlier: "Fit") -> float:
        """The least value, from the ridge and the rows of a problem that is nearly this one."""
        ridge = self.ridges.at(earlier.ridge.strength, earlier.ridge.level, earlier.ridge.centre)
        theta, unknowns = self.first.copy(), earlier.search.unknowns
        theta[unknowns] = earlier.best.theta[unknowns]  # The basket's prices are this fit's own.
        search = self.search
        search.start = earlier.search.start
        for rule, old in zip(search.rules, earlier.search.rules, strict=True):
            rule.resume(old)
        return search.optimum(ridge, theta, thorough=False).value
