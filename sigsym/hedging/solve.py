"""The road from a problem to a hedge: bind, write the program, lower it, solve, map back."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import symbols_in
from sigsym.algebra.series import Series, pair
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.binding import Bound, bound, rates_of
from sigsym.hedging.constraints import FunctionConstraint
from sigsym.hedging.estimation.arbitrage import name_arbitrage, warn_of_riskless_profit
from sigsym.hedging.estimation.fit import Fit
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.shadow_prices import shadow_prices
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.continued import after
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.programs.lowered import OPTIMAL, Lowered
from sigsym.programs.lowering.expected import Expected, check_exact
from sigsym.programs.solving.failures import Unbounded
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.signals.volatility import Volatility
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
    fit = Fit(program, shortfall, known.market, drift, None if ridge == "auto" else float(ridge))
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
        return self._fit.search.criterion.increasing or not self._problem.pays_costs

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
        if target is None:  # Otherwise its solve has said what the market lacks.
            fit.warn_of_thin_evidence(point)
        is_best = status in OPTIMAL
        prices = shadow_prices(fit, fit.best, self._known, asked.signals is None) if is_best else {}
        priced_there = asked.capital is None and problem.capital is not None
        return _hedge(
            problem,
            self._known.market,
            solution=dict(zip(self.unknowns, theta[self._places].tolist(), strict=True)),
            value=value,
            status=status,
            capital_error=target.capital_error
            if target and priced_there
            else fit.price_error(point),
            ridge=fit.ridge.strength,
            fitted_level=fit.ridge.level,
            shadow_prices={name: x for name, x in prices.items() if name != SPREAD},
            envelope=_envelope(problem.claim, fit),
            curve=None if fit.paths is None else fit.paths.pilot.curve,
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
        (problem.pays_costs, "costs make its objective a quartic"),
    ):
        if obstacle:
            raise SigsymError(f"This problem has no closed form, since {cause}. Use solve.")
    problem, expected, _ = bound(problem, expected)
    basket = [payoff.functional or Functional() for payoff, _ in problem.holdings]
    problem = problem.priced(Expected(expected, problem.observed).exact_moments(basket, 1)[0])
    solved = problem.program.derive(expected)
    return _hedge(problem, expected, solution=solved.values, value=solved.value, status="optimal")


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


def _hedge(problem: "Problem", market: Source | Series, **found: Any) -> Hedge:
    """With the dates, the rates and the first prices of its market."""
    if isinstance(market, Source):
        times: Floats | None = after(problem.observed, market).times
    else:
        maturity = sp.S.One * pair(Alphabet().time, market) / pair(1, market)
        maturity += 0 if problem.observed is None else problem.observed.maturity
        times = np.array([0.0, float(maturity)]) if maturity.is_number else None
    starts = problem.starts
    starts = None if starts is None or symbols_in(starts) else tuple(map(float, starts))
    found |= rates_of(market)
    return Hedge(problem, times=times, starts=starts, **found)


def _envelope(claim: Payoff, fit: Fit) -> Envelope | None:
    evidence, paths = fit.columns.evidence, fit.paths
    if evidence is None or paths is None:
        return None
    has_delta = claim.has_greeks and evidence.extremes[0, : paths.assets].min() > 0
    volatility = Volatility(decay=0).fitted(paths) if has_delta else None
    return Envelope.around(evidence.extremes, volatility)
