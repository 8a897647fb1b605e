"""The road from a problem to a hedge: bind, lower, regularise, minimise, map back."""

from typing import TYPE_CHECKING

import numpy as np

from sigsym import checks
from sigsym.algebra.tensor import Series
from sigsym.errors import SigsymError
from sigsym.hedging.constraints import Setting
from sigsym.hedging.drift import least_squares_hedges, without_drift
from sigsym.hedging.expected import horizon, lower_expected
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.lowering import lower_paths
from sigsym.hedging.objectives import Penalised
from sigsym.hedging.ridge import choose_ridge
from sigsym.hedging.shortfall import QUANTITY
from sigsym.hedging.solver import Solver
from sigsym.paths.source import Source

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


def solve(
    problem: "Problem", market: Source | Series, drift: str | None, strength: float | None
) -> Hedge:
    problem = bound(problem, market)
    shortfall = problem.terms
    if isinstance(market, Series):
        lowered, times = lower_expected(shortfall, market), horizon(market)
    else:
        lowered, times = lower_paths(shortfall, problem.frame, market), market.times
        drift = drift or "remove"
    monomials = lowered.monomials
    ridge = choose_ridge(shortfall, lowered, strength)
    hedges = least_squares_hedges(shortfall, lowered, ridge)
    if drift == "remove":
        lowered = without_drift(lowered, hedges)

    owed = monomials.position[QUANTITY]
    theta = hedges[:, owed].copy()
    variance = np.sum((lowered.root @ monomials(theta)) ** 2)
    size = max(variance, 1e-4 * np.sum(lowered.root[:, owed] ** 2)) or 1.0
    for symbol, value in shortfall.given.items():
        theta[monomials.position[symbol]] = checks.number(f"To solve, {symbol}", value)

    setting = Setting(shortfall, lowered)
    rules = [constraint.lower(setting) for constraint in problem.constraints]
    objective = problem.loss.lower(lowered)
    solver = Solver(monomials.indices(problem.unknowns), rules, size)
    theta = solver.minimise(Penalised(objective, ridge, 1.0), theta)
    return Hedge(
        problem,
        solution={symbol: float(theta[monomials.position[symbol]]) for symbol in problem.unknowns},
        value=objective(theta),
        status="optimal",
        capital_error=float(np.sqrt(variance / lowered.independent_paths)),
        ridge=ridge.strength,
        times=times,
    )


def bound(problem: "Problem", market: Source | Series) -> "Problem":
    """The problem with what it takes from the market filled in: assets, volatilities."""
    if isinstance(market, Series):
        if market.letters < 4 or market.letters % 2:
            raise SigsymError(
                f"A lead-lag signature has 4, 6, 8, … letters, and this one has {market.letters}. "
                "Take the expected signature of the lead-lag path."
            )
        assets = market.letters // 2 - 1
    elif isinstance(market, Source):
        if len(market.times) < 2:
            raise SigsymError("The paths have one date, so nothing can be traded. Add dates.")
        assets = market.assets
    else:
        raise SigsymError(
            f"A market is sample paths or an expected signature, not {type(market).__name__}. "
            "Pass Paths(prices, times), model.simulate() or a Tensor."
        )
    if problem.assets not in (None, assets):
        raise SigsymError(
            f"The problem has {problem.assets} asset(s) and the market {assets}. Make them agree."
        )
    problem = problem.replace(assets=assets)
    if isinstance(market, Series):
        return problem.replace(signals=problem.signals or ())
    problem = problem.replace(payoff=problem.claim.fitted(market))
    return problem.replace(signals=[signal.fitted(market) for signal in problem.signal_letters])
