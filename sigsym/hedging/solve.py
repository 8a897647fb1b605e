"""The road from a problem to a hedge: bind, lower, regularise, minimise, map back."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sigsym.algebra.series import Series
from sigsym.errors import SigsymError
from sigsym.hedging import caveats, standard_error
from sigsym.hedging.arbitrage import name_arbitrage, warn_of_riskless_profit
from sigsym.hedging.binding import bound, chosen_signals, rates_of
from sigsym.hedging.constraints import FunctionConstraint
from sigsym.hedging.envelope import Envelope
from sigsym.hedging.expected import horizon
from sigsym.hedging.fit import Fit
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.path_objectives import Risk
from sigsym.hedging.rules import Setting
from sigsym.hedging.solver import Unbounded
from sigsym.paths.source import Source, single_threaded
from sigsym.payoffs.lognormal import Volatility

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem

NUDGE = 0.01
"""The share of a bound by which it is moved each way to find its shadow price. Over a smaller one,
the value shows each path that begins to be clipped."""


@single_threaded()
def solve(asked: "Problem", market: Source | Series, drift: str | None, ridge: Any) -> Hedge:
    problem, market, target = bound(asked, market, drift=drift, ridge=ridge)
    fit = Fit(problem, market, drift, None if ridge == "auto" else float(ridge))
    terms, lowered, paths = fit.problem.terms, fit.lowered, fit.setting.paths
    try:
        theta, value = fit.answer()
    except Unbounded as unbounded:
        raise name_arbitrage(terms, lowered.monomials, unbounded.direction) from None
    if any(price is not None for _, price in problem.holdings):
        warn_of_riskless_profit(terms, lowered, fit.controls, paths)
    _warn_of_thin_evidence(fit, again=target is not None)
    prices = {r.name: x for r, x in fit.search.shadow_prices(fit.ridge, fit.best).items()}
    if asked.signals is None and paths is not None:
        prices |= _with_signals_loosened(fit, problem, market, paths, target)
    priced_there = target is not None and asked.capital is None and problem.capital is not None
    is_convex = fit.search.criterion.increasing or not problem.pays_costs
    rates = rates_of(market)
    return Hedge(
        fit.problem,
        solution={s: float(theta[lowered.monomials.position[s]]) for s in terms.unknowns},
        value=value,
        status="optimal" if is_convex else "locally optimal",
        capital_error=target.capital_error if target and priced_there else fit.price_error(),
        ridge=fit.ridge.strength,
        fitted_level=fit.ridge.level,
        shadow_prices={
            name: float(x[0]) if len(x) == 1 else tuple(x.tolist())
            for name, x in prices.items()
            if np.abs(x).max() > 1e-6 * fit.search.size
        },
        times=horizon(problem, market) if paths is None else paths.times,
        envelope=_envelope(fit.setting),
        rate=rates["rate"],
        dividend=rates["dividend"],
        starts=problem.numeric_starts,
        curve=None if paths is None else paths.pilot.curve,
    )


def _warn_of_thin_evidence(fit: Fit, again: bool) -> None:
    """`again`: the frictionless solve has already said what the market lacks."""
    lowered, objective = fit.lowered, fit.search.criterion.objective
    if again:
        return
    caveats.warn_of_rare_payoffs(lowered, fit.problem.terms.opaque, fit.is_pinned)
    caveats.warn_of_strong_trend(fit.trend, lowered.independent_paths)
    if isinstance(objective, Risk):
        share = objective.deciding_share(standard_error.shortfalls(lowered, fit.best.theta))
        caveats.warn_of_thin_tail(share, lowered.independent_paths)
    if lowered.evidence is None and fit.removes:
        owed = np.array([fit.ridges.owed])
        left, variance = (
            fit.controls.covariance(owed).item(),
            fit.controls.second[owed, owed].item(),
        )
        caveats.warn_of_unremoved_trend(fit.controls.squared_sharpe, left, variance)


def _with_signals_loosened(
    fit: Fit, problem: "Problem", market: Source | Series, paths: Source, target: Hedge | None
) -> dict[str, Any]:
    """The shadow price of each limit that clips the default signals, which move with it."""
    drift, pilot = "remove" if fit.removes else "keep", paths.pilot

    def moved(i: int, share: float) -> tuple[float, float] | None:
        """A step of the bound and the value there, if the signals notice that step."""
        if (loosened := problem.conditions[i].loosened(share)) is None:
            return None
        constraints = [*problem.conditions[:i], loosened[0], *problem.conditions[i + 1 :]]
        other = problem.replace(signals=None, constraints=constraints)
        signals = [signal.fitted(paths) for signal in chosen_signals(other, target)]
        pairs = zip(signals, problem.signal_letters, strict=True)
        if not any(new != old and (new(pilot) != old(pilot)).any() for new, old in pairs):
            return None
        again = Fit(other.replace(signals=signals), market, drift, fit.strength)
        return loosened[1], again.resumed(fit)

    prices = {}
    for i, constraint in enumerate(problem.conditions):
        if (loose := moved(i, NUDGE)) is not None:
            try:
                tight = moved(i, -NUDGE) or (0.0, fit.best.value)
            except SigsymError:  # The limit can be no tighter.
                tight = 0.0, fit.best.value
            prices[repr(constraint)] = np.array([(tight[1] - loose[1]) / (loose[0] - tight[0])])
    return prices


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
    evidence, paths = setting.lowered.evidence, setting.paths
    if evidence is None or paths is None:
        return None
    is_positive = evidence.extremes[0, : paths.assets].min() > 0
    has_delta = setting.shortfall.problem.claim.has_greeks and is_positive
    volatility = Volatility(decay=0).fitted(paths) if has_delta else None
    return Envelope.around(evidence.extremes, volatility)
