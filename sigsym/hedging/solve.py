"""From a problem to a hedge: bind it to the market, solve its stages, and map back."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sigsym import checks, limits
from sigsym.algebra.functional import Functional
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, holding_warnings
from sigsym.hedging.binding import bound
from sigsym.hedging.estimation.arbitrage import warn_of_riskless_profit
from sigsym.hedging.estimation.fit import Fit
from sigsym.hedging.hedge import Hedge, of_the_market
from sigsym.hedging.shadow_prices import shadow_prices
from sigsym.hedging.shortfall import QUANTITY
from sigsym.hedging.stages import Stages, arbitrage_along
from sigsym.hedging.variance_optimal import OptimalFormulas
from sigsym.programs.derivation import Derivation
from sigsym.programs.derived import Origin
from sigsym.programs.exact import moment_work
from sigsym.programs.formulas import TooLarge
from sigsym.programs.lowered import OPTIMAL, Lowered
from sigsym.programs.lowering.expected import Expected, check_exact
from sigsym.programs.program import origin_of
from sigsym.programs.solving.driver import Driver
from sigsym.programs.solving.numeric import Optimum
from sigsym.signals.formula import Formula
from sigsym.trading.costs import LinearCosts
from sigsym.trading.trader import NO_WEIGHT

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


def solve(asked: "Problem", market: Any, drift: str | None, ridge: Any) -> Hedge:
    """A basket of which nothing is held would still shape the fit, so it is then left out."""
    if asked.level == math.inf and isinstance(market, Series):
        exact = derive(asked, market)
        if loose := ", ".join(sorted(exact._symbols)):
            raise SigsymError(f"solve needs numbers, but these are symbols: {loose}. Use derive.")
        return exact.subs({})
    hedge = lower(asked, market, drift, ridge).solve()
    if not asked.basket or np.abs(hedge.basket).max() > NO_WEIGHT:
        return hedge
    zeros = dict.fromkeys([*asked.terms.weights, *asked.terms.sizes.values()], 0.0)
    plain = lower(asked.replace(_overrides=tuple(zeros.items())), market, drift, ridge).solve()
    return replace(
        plain,
        problem=plain.problem.replace(basket=hedge.problem.basket, _overrides=()),
        solution=plain.solution | zeros,
        shadow_prices=vars(hedge)["shadow_prices"],
    )


def lower(asked: "Problem", market: Any, drift: str | None, ridge: Any) -> Lowered[Hedge]:
    """Its last stage, once the earlier ones are solved."""
    checks.one_of("drift", drift, ("remove", "keep", None))
    strength = (
        None if ridge == "auto" else checks.number('ridge, unless it is "auto",', ridge, least=0)
    )
    if asked.level == math.inf and isinstance(market, Series):
        raise SigsymError(
            "With level=math.inf there are no coefficients to lower. Use solve or derive."
        )
    problem, market = bound(asked, market, drift)
    return _LoweredProblem(asked, Stages(problem, market, drift, strength))


class _LoweredProblem(Lowered[Hedge]):
    def __init__(self, asked: "Problem", stages: Stages) -> None:
        self._asked, self._stages, (self._problem, self._fit) = asked, stages, stages.last
        super().__init__(self._fit.setting)
        self._unsold = self._without_the_sale()

    @property
    def _driver(self) -> Driver:
        return self._fit.driver

    def _unbounded(self, direction: Floats) -> SigsymError:
        return arbitrage_along(direction, self._problem, self._fit)

    def _admitted(self, theta: Floats) -> Floats:
        return self._fit.search.without_price(theta)

    def _without_the_sale(self) -> Fit | None:
        """The same problem for a trader who has sold nothing, if a price is measured from that.

        An automatic ridge is chosen afresh, and one that was given is the seller's alone.
        """
        stages, fit = self._stages, self._fit
        is_price = self._problem.capital is None and fit.loss.prices_by_indifference
        if not (is_price and fit.would_trade_unsold()):
            return None
        problem = stages.problem.replace(_overrides=(*stages.problem._overrides, (QUANTITY, 0)))
        if stages.ridge is not None:  # A ridge that was given still decides the default policy.
            problem = problem.replace(level=problem.level)
        ridge = None if stages.ridge is None else 0
        unsold = Stages(problem, stages.market, stages.drift, ridge, prefix="nothing sold: ")
        with holding_warnings():
            unsold.finish("hedge", *unsold.last)
        stages.solved += unsold.solved
        if stages.ridge and problem.terms.holds_basket and not problem.trades_at_speed:
            fit.centre_on(unsold.last[1].best.theta)
        return unsold.last[1]

    def _result(self, point: Optimum, status: str) -> Hedge:
        fit, stages = self._fit, self._stages
        hedge = stages.hedge("hedge", self._problem, fit, point, status, self._unsold)
        problem = hedge.problem.replace(constraints=self._asked.constraints)
        if any(price is not None for _, price in self._asked.holdings):
            warn_of_riskless_profit(problem.terms, fit.loss, fit.columns, fit.controls, fit.paths)
        fit.warn_of_thin_evidence(point)
        is_linear = isinstance(problem.terms.costs, LinearCosts)
        return replace(
            hedge,
            problem=problem,
            mean_costs=hedge.price.trading_costs if hedge.price and is_linear else None,
            shadow_prices=shadow_prices(stages, fit, point, hedge.policy)
            if hedge.status in OPTIMAL
            else {},
            _stages=tuple(stages.solved),
        )


def derive(problem: "Problem", expected: Series) -> Hedge:
    """The same steps in exact arithmetic."""
    check_exact(expected)
    if problem.level == math.inf:
        return _best_of_all(problem, expected)
    for obstacle, cause in (
        (problem.constraints, "a constraint may or may not bind"),
        (problem.loss.prices_by_indifference or problem.loss.degree != 2, "it is not quadratic"),
        (any(isinstance(c, tuple) for _, c in problem.holdings), "a spread gives it a kink"),
        (problem.pays_costs, "costs make its objective a quartic, or give it a kink"),
    ):
        if obstacle:
            raise SigsymError(f"This problem has no closed form, since {cause}. Use solve.")
    problem, expected = bound(problem, expected)
    payoffs = [payoff.functional or Functional() for payoff, _ in problem.holdings]
    longest = max(f.degree for f in [problem.claim.functional or Functional(), *payoffs])

    def count(level: int) -> int:
        assets = problem.asset_count
        return int((assets + 1) ** (level + 1)) + len(payoffs)

    def work(level: int) -> float:
        return moment_work(
            expected, count(level) + 1, max(level + 1 + problem.trades_at_speed, longest)
        )

    limits.check_growth("moments", work, problem.level, "Taking the moments exactly", "Level")
    market = Expected(expected, problem.observed)
    prices = market.exact_moments(payoffs, 1)[0]
    origin = origin_of(problem.priced(prices).program, expected)
    assert isinstance(origin.derivation, Derivation)
    origin.derivation.advice = partial(_level_that_fits, problem, expected)
    origin = origin._replace(again=partial(_derived_again, problem))
    problem = problem.priced([price.xreplace(market.definitions) for price in prices])
    facts = of_the_market(problem.terms, expected)
    return Hedge._deferred(origin, problem=problem, status="optimal", **facts)


def _best_of_all(asked: "Problem", expected: Series) -> Hedge:
    if any(not isinstance(signal, Formula) for signal in asked.signals or ()):
        raise SigsymError("With level=math.inf the hedge needs no signals. Leave them out.")
    loss = asked.loss
    if loss.prices_by_indifference or loss.degree != 2 or tuple(loss.polynomial) != (0, 0, 1):
        raise SigsymError(
            "level=math.inf makes the variance least. Leave out loss=, or use a finite level."
        )
    problem, expected = bound(asked.replace(signals=()), expected)
    formulas = OptimalFormulas(problem.claim.functional, problem.capital, expected)
    origin = Origin(formulas, expected, formulas.power, partial(_derived_again, problem))
    facts = of_the_market(problem.terms, expected)
    problem = problem.replace(signals=formulas.signals)
    return Hedge._deferred(origin, problem=problem, status="optimal", **facts)


def _level_that_fits(problem: "Problem", expected: Series) -> str:
    """By trying each, which is quick: a formula that is too large shows it early."""
    advice = "Give some symbols values."
    for level in range(problem.level):
        lower = derive(problem.replace(level=level), expected)
        assert lower._origin is not None and isinstance(lower._origin.derivation, Derivation)
        lower._origin.derivation.advice = str
        try:
            lower._origin.derivation.short()
        except TooLarge:
            break
        advice = f"Level {level} would fit."
    return advice


def _derived_again(problem: "Problem", market: Series, values: Mapping[str, Any]) -> Hedge:
    return derive(problem.subs(values, in_floats=False), market)
