"""The road from a problem to a hedge: bind, write the program, lower it, solve, map back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sigsym import limits
from sigsym.algebra.functional import Functional
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.binding import Bound, bound, has_bands
from sigsym.hedging.constraints import FunctionConstraint, Mixture
from sigsym.hedging.estimation.arbitrage import name_arbitrage, warn_of_riskless_profit
from sigsym.hedging.estimation.fit import Fit
from sigsym.hedging.hedge import Hedge, of_the_market
from sigsym.hedging.shadow_prices import shadow_prices
from sigsym.hedging.shortfall import PAID
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.programs.exact import moment_work
from sigsym.programs.formulas import TooLarge
from sigsym.programs.lowered import OPTIMAL, Lowered
from sigsym.programs.lowering.expected import Expected, check_exact
from sigsym.programs.program import origin_of
from sigsym.programs.solving.failures import Unbounded
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.signals.volatility import Volatility, desk_volatility
from sigsym.trading.envelope import Envelope

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem

SPREAD = "The spread"


def lower(
    asked: "Problem", market: Source | Series, drift: str | None, ridge: Any
) -> Lowered[Hedge]:
    """The first half of the road. `Lowered.solve` goes on to `_result`."""
    sided = _at_bid_or_ask(asked, market, drift, ridge)
    known = bound(sided, market, drift=drift, ridge=ridge)
    program, shortfall = known.problem.program, known.problem.terms
    # A band's frictionless hedge has had the ridge. This one only parts bands that are alike.
    strength = 1e-8 if shortfall.bands else None if ridge == "auto" else float(ridge)
    fit = Fit(program, shortfall, known.market, drift, strength, known.is_cautious)
    return _LoweredProblem(asked, known, fit)


class _LoweredProblem(Lowered[Hedge]):
    def __init__(self, asked: "Problem", known: Bound, fit: Fit) -> None:
        super().__init__(fit.setting)
        self._asked, self._known, self._fit = asked, known, fit
        self._problem = known.problem.priced(fit.basket_prices).replace(
            constraints=asked.constraints
        )

    @cached_property
    def _numeric(self) -> NumericProgram:
        with self._naming_arbitrage():
            return self._fit.numeric

    def _optimum(self) -> Optimum:
        with self._naming_arbitrage():
            return self._fit.best

    @property
    def _is_convex(self) -> bool:
        return self._fit.search.criterion.increasing or not self._problem.terms.trading_costs

    def _result(self, point: Optimum, status: str) -> Hedge:
        asked, fit, problem, target = (
            self._asked,
            self._fit,
            self._problem,
            self._known.frictionless,
        )
        with self._naming_arbitrage():
            theta, value = fit.answer(point)
        if any(price is not None for _, price in asked.holdings):
            warn_of_riskless_profit(problem.terms, fit.loss, fit.columns, fit.controls, fit.paths)
        if (
            target is None or problem.terms.bands
        ):  # Otherwise its solve has said what the market lacks.
            fit.warn_of_thin_evidence(point)
        is_best = status in OPTIMAL
        is_shaped = not has_bands(asked) if problem.terms.bands else asked.signals is None
        prices = shadow_prices(fit, fit.best, self._known, is_shaped) if is_best else {}
        followed = target if problem.terms.bands else None
        priced_there = asked.capital is None and problem.capital is not None
        return Hedge(
            problem,
            solution=dict(zip(self.unknowns, theta[self._places].tolist(), strict=True)),
            value=value,
            status=status,
            capital_error=target.capital_error
            if target and priced_there
            else fit.price_error(point),
            ridge=followed.ridge if followed else fit.ridge.strength,
            fitted_level=followed.fitted_level if followed else fit.ridge.level,
            mean_costs=fit.mean_slope(theta, PAID) if problem.terms.bands else None,
            shadow_prices={
                name: x for name, x in prices.items() if name not in (SPREAD, Mixture.NAME)
            },
            envelope=_envelope(problem.claim, fit),
            premium=_premium(asked, fit.paths),
            curve=None if fit.paths is None else fit.paths.pilot.curve,
            **of_the_market(problem.terms, self._known.market),
        )

    def _admitted(self, theta: Floats) -> Floats:
        return self._fit.search.without_price(theta)

    @contextmanager
    def _naming_arbitrage(self) -> Iterator[None]:
        try:
            yield
        except Unbounded as unbounded:
            weights = unbounded.direction[self._fit.weights]
            raise name_arbitrage(self._problem.terms, weights) from None


def derive(problem: "Problem", expected: Series) -> Hedge:
    """The same road in exact arithmetic."""
    check_exact(expected)
    for obstacle, cause in (
        (problem.constraints, "a constraint may or may not bind"),
        (problem.loss.prices_by_indifference or problem.loss.degree != 2, "it is not quadratic"),
        (any(isinstance(c, tuple) for _, c in problem.holdings), "a spread gives it a kink"),
        (problem.pays_costs, "costs make its objective a quartic, or give it a kink"),
    ):
        if obstacle:
            raise SigsymError(f"This problem has no closed form, since {cause}. Use solve.")
    problem, expected, *_ = bound(problem, expected)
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
    origin.derivation.advice = partial(_level_that_fits, problem, expected)
    origin = origin._replace(again=partial(_derived_again, problem))
    problem = problem.priced([price.xreplace(market.definitions) for price in prices])
    facts = of_the_market(problem.terms, expected)
    return Hedge._deferred(origin, problem=problem, status="optimal", **facts)


def _level_that_fits(problem: "Problem", expected: Series) -> str:
    """By trying each, which is quick: a formula that is too large shows it early."""
    advice = "Give some symbols values."
    for level in range(problem.level):
        lower = derive(problem.replace(level=level), expected)
        assert lower._origin is not None
        lower._origin.derivation.advice = str
        try:
            lower._origin.derivation.short()
        except TooLarge:
            break
        advice = f"Level {level} would fit."
    return advice


def _derived_again(problem: "Problem", market: Series, values: Mapping[str, Any]) -> Hedge:
    return derive(problem.subs(values, in_floats=False), market)


def _at_bid_or_ask(problem: "Problem", market: Source | Series, *options: Any) -> "Problem":
    """Buy at the ask and sell at the bid.

    The hedge at the market's own prices says which side of each spread is wanted. The weights
    are then found at those sides' prices, and may fall to zero but not change sign.
    """
    quoted = np.array([isinstance(price, tuple) for _, price in problem.holdings])
    if not quoted.any():
        return problem
    fair = [(g, None if isinstance(price, tuple) else price) for g, price in problem.holdings]
    weights = lower(problem.replace(basket=fair), market, *options).solve().basket
    signs = np.where(weights > 0, 1, -1)
    sided = [
        (g, price[int(sign > 0)] if isinstance(price, tuple) else price)
        for (g, price), sign in zip(problem.holdings, signs, strict=True)
    ]
    side = FunctionConstraint(lambda u: np.diag(signs)[quoted] @ u.basket >= 0, SPREAD)
    return problem.replace(basket=sided, constraints=[*problem.constraints, side])


def _premium(asked: "Problem", paths: Source | None) -> Volatility | None:
    """A capital or a basket's prices that are given are the same for every window."""
    is_quoted = any(price is not None for _, price in asked.holdings)
    is_fixed = asked.capital is not None or is_quoted or asked.observed is not None
    if paths is None or is_fixed or not paths.overlap or paths.assets > 1:
        return None
    return desk_volatility(paths)


def _envelope(claim: Payoff, fit: Fit) -> Envelope | None:
    evidence, paths = fit.columns.evidence, fit.paths
    if evidence is None or paths is None:
        return None
    has_delta = claim.has_greeks and evidence.extremes[0, : paths.assets].min() > 0
    volatility = desk_volatility(paths) if has_delta else None
    return Envelope.around(evidence.extremes, volatility)
