"""The road from a problem to a hedge: bind, lower, regularise, minimise, map back."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sigsym import checks
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.hedging.arbitrage import name_arbitrage, warn_of_riskless_profit
from sigsym.hedging.binding import bound, whole_paths
from sigsym.hedging.constraints import FunctionConstraint
from sigsym.hedging.drift import least_squares_hedges, without_drift
from sigsym.hedging.envelope import Envelope
from sigsym.hedging.expected import horizon, lower_expected, means_expected
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.lowering import lower_paths, means_on_paths
from sigsym.hedging.ridge import choose_ridge
from sigsym.hedging.rules import Setting
from sigsym.hedging.search import Search
from sigsym.hedging.shortfall import CAPITAL, QUANTITY
from sigsym.hedging.solver import Unbounded
from sigsym.paths.source import Source, single_threaded
from sigsym.payoffs.lognormal import Volatility

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


@single_threaded()
def solve(problem: "Problem", market: Source | Series, drift: str | None, ridge: Any) -> Hedge:
    problem, market = bound(problem, market, drift=drift, ridge=ridge)
    setting, times = _lowered(problem, market)
    lowered, monomials = setting.lowered, setting.lowered.monomials
    penalty = choose_ridge(problem.terms, lowered, None if ridge == "auto" else float(ridge))
    hedges = least_squares_hedges(problem.terms, lowered, penalty)
    if (drift or ("keep" if setting.paths is None else "remove")) == "remove":
        lowered = without_drift(lowered, hedges)
    problem = problem.priced(-lowered.mean[monomials.indices(problem.terms.weights)])
    setting = replace(setting, shortfall=problem.terms, lowered=lowered)
    warn_of_riskless_profit(problem.terms, lowered, hedges, setting.paths)

    theta = hedges[:, monomials.position[QUANTITY]].copy()
    variance = float(np.sum((lowered.root[:, : len(theta)] @ theta) ** 2))
    theta[monomials.position[CAPITAL]] += lowered.mean[: len(theta)] @ theta
    for symbol, value in problem.terms.given.items():
        theta[monomials.position[symbol]] = checks.number(f"To solve, {symbol}", value)
    try:
        search = Search(setting, penalty)
        theta, value = search.optimum(theta, variance)
    except Unbounded as unbounded:
        raise name_arbitrage(problem.terms, monomials, unbounded.direction) from None
    return Hedge(
        problem,
        solution={symbol: float(theta[monomials.position[symbol]]) for symbol in problem.unknowns},
        value=value,
        status="optimal" if search.is_convex else "locally optimal",
        capital_error=float(np.sqrt(variance / lowered.independent_paths)),
        ridge=penalty.strength,
        shadow_prices=search.shadow_prices,
        times=times,
        envelope=_envelope(setting),
        rate=0.0 if isinstance(market, Series) else float(market.pilot.rate),
        dividend=0.0 if isinstance(market, Series) else float(market.pilot.dividend),
    )


def solve_with_spreads(problem: "Problem", market: Source | Series, *options: Any) -> Hedge:
    """Buy at the ask and sell at the bid.

    The hedge at the market's own prices says which side of each spread is wanted. The weights
    are then found again at those sides' prices, and may fall to zero but not change sign.
    """
    quoted = np.array([isinstance(price, tuple) for _, price in problem.holdings])
    fair = [(g, None if isinstance(price, tuple) else price) for g, price in problem.holdings]
    signs = np.where(solve(problem.replace(basket=fair), market, *options).basket > 0, 1, -1)
    sided = [
        (g, price[int(sign > 0)] if isinstance(price, tuple) else price)
        for (g, price), sign in zip(problem.holdings, signs, strict=True)
    ]
    side = FunctionConstraint(lambda u: np.diag(signs)[quoted] @ u.basket >= 0, "The spread")
    paying = problem.replace(basket=sided, constraints=[*problem.constraints, side])
    hedge = solve(paying, market, *options)
    return replace(
        hedge,
        problem=hedge.problem.replace(constraints=problem.constraints),
        shadow_prices={name: x for name, x in hedge.shadow_prices.items() if name != side.name},
    )


def _envelope(setting: Setting) -> Envelope | None:
    extremes, paths = setting.lowered.extremes, setting.paths
    if extremes is None or paths is None:
        return None
    has_delta = setting.shortfall.problem.claim.has_greeks and extremes[0, : paths.assets].min() > 0
    return Envelope.around(extremes, Volatility(decay=0).fitted(paths) if has_delta else None)


def _lowered(problem: "Problem", market: Source | Series) -> tuple[Setting, Floats | None]:
    terms = problem.terms
    if isinstance(market, Series):
        means = partial(means_expected, terms, market)
        return Setting(terms, lower_expected(terms, market), means, None), horizon(problem, market)
    paths = whole_paths(problem, market)
    means = partial(means_on_paths, terms, paths)
    return Setting(terms, lower_paths(terms, paths), means, paths), paths.times
