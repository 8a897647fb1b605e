"""Solving a problem's stages in one market: the earlier ones as its policy asks, then the last."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, holding_warnings, warn
from sigsym.hedging.constraints import Constraint, PositionLimit
from sigsym.hedging.estimation.arbitrage import name_arbitrage
from sigsym.hedging.estimation.fit import Fit, WarmStart
from sigsym.hedging.estimation.worst_case import WorstCaseFit
from sigsym.hedging.hedge import Hedge, Stage, of_the_market, of_the_paths
from sigsym.hedging.rules import HedgeSetting, NotHere
from sigsym.hedging.shortfall import CAPITAL
from sigsym.paths.continued import after
from sigsym.paths.source import CachedSource, Source
from sigsym.payoffs.book import is_ours
from sigsym.policies.base import Plan, Solved
from sigsym.programs.losses import Loss
from sigsym.programs.lowered import OPTIMAL
from sigsym.programs.program import Program
from sigsym.programs.solution import Solution
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.solving.failures import Unbounded
from sigsym.programs.solving.numeric import GAP, Optimum
from sigsym.signals.causality import check_causal
from sigsym.signals.volatility import desk_volatility
from sigsym.trading.envelope import Envelope

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


TIE_BREAK = 1e-8
"""A tiny ridge breaks ties between collinear signals, such as bands of nearly one width."""


@dataclass(eq=False)
class Stages:
    """`problem` is bound to the `market`. `resumes` has the fits of one that is nearly the same."""

    problem: Problem
    market: Any
    drift: str | None
    ridge: float | None
    resumes: Mapping[str, WarmStart] = field(default_factory=dict)
    prefix: str = ""
    solved: list[Stage] = field(default_factory=list)
    warm_starts: dict[str, WarmStart] = field(default_factory=dict)
    target: Hedge | None = None
    """The first frictionless hedge, whose prices the later stages take."""
    _prices: Any = None

    @cached_property
    def paths(self) -> Source:
        return after(self.problem.observed, self.market)

    @property
    def loss(self) -> Loss:
        return self.problem.loss

    @cached_property
    def last(self) -> tuple[Problem, Fit]:
        """The last stage's problem and its fit, which is lowered and not yet solved."""
        problem = self.problem
        if isinstance(self.market, Source):
            is_plain = bool(self.market.overlap) and self.ridge is None and not problem._has_level
            policy = problem._chosen(is_plain)
            plan = policy.plan(problem._mandate, self)
            problem = self._planned(plan._replace(policy=plan.policy or policy))
            if self.problem.signals is not None or not is_ours(problem.claim):
                for signal in problem.signal_letters:
                    check_causal(signal, self.paths.pilot)
        if problem.trades_at_speed and problem.pays_costs:
            problem = self._with_capital(problem)
        return problem, self._fit("hedge", problem, self.market, self.ridge)

    def frictionless(self, barred: Sequence[int] = (), **changes: Any) -> Solved:
        terms, name = self.problem.terms, "frictionless" + f" without {barred}" * bool(barred)
        kept = [
            c if isinstance(c, PositionLimit) else _WhereItApplies(c)
            for c in terms.constraints
            if c.shapes_target
        ]
        others = replace(terms, constraints=[c for c in terms.constraints if not c.shapes_target])
        limits = [PositionLimit(0, 0, asset=asset) for asset in barred] + [
            PositionLimit(*bounds, asset=asset)
            for asset, bounds in enumerate(others.limits[:, :2].tolist())
            if np.isfinite(bounds).any()
        ]
        free = self.problem.replace(
            policy=None,
            costs=None,
            initial_position=None,
            constraints=limits + kept,
            **{"signals": None} | changes,
        )
        stages = Stages(
            free, self.market, self.drift, self.ridge, self.resumes, f"{self.prefix}{name}: "
        )

        def solve() -> tuple[Stages, Solved, Any]:
            with holding_warnings():  # The last stage says what the paths lack.
                problem, fit = stages.last
                return stages, stages.finish("hedge", problem, fit), fit.prices

        is_shared = isinstance(self.market, Source) and not self.resumes
        stages, solved, prices = self.market.once(free, solve) if is_shared else solve()
        self.solved += [*stages.solved[:-1], replace(stages.solved[-1], name=self.prefix + name)]
        self.warm_starts |= stages.warm_starts
        if self.target is None:
            self.target, self._prices = solved.hedge, prices
        return solved

    def solve(self, name: str, plan: Plan, most_paths: int | None = None) -> Solved:
        problem, market = self._planned(plan), self.market
        market = market if most_paths is None else market.head(most_paths)
        with holding_warnings():
            problem = self._with_capital(problem) if problem.pays_costs else problem
            return self.finish(name, problem, self._fit(name, problem, market, TIE_BREAK))

    def solve_program(self, name: str, program: Program, paths: Source) -> Solution:
        solution = program.solve(paths)
        self.solved.append(Stage(self.prefix + name, program, solution.values))
        return solution

    def _planned(self, plan: Plan) -> Problem:
        signals = [signal.fitted(self.paths) for signal in plan.signals]
        level, policy = self.problem.level if plan.level is None else plan.level, plan.policy
        problem = self.problem.replace(signals=signals, level=level)
        return problem if policy in (None, problem._chosen()) else problem.replace(policy=policy)

    def _with_capital(self, problem: Problem) -> Problem:
        """A free capital would absorb the mean cost, and leave no reason to lower it."""
        if problem.capital is not None or problem.loss.prices_by_indifference:
            return problem
        target = self.target or self.frictionless(signals=()).hedge
        assert target.price is not None
        return problem.replace(capital=target.capital - target.price.option_spreads)

    def _fit(self, name: str, problem: Problem, market: Any, ridge: float | None) -> Fit:
        terms = problem.terms
        is_limited = terms.needs_speed or np.isfinite(terms.limits).any()
        if is_limited and isinstance(market, Source) and not terms.policy.keeps_limits:
            # A limit passes over the paths again.
            market = CachedSource(market, len(terms.signals))
        kind = WorstCaseFit if getattr(market, "markets", ()) else Fit
        fit = kind(problem.program, terms, market, self.drift, ridge, self._prices)
        if self.prefix + name in self.resumes:
            fit.resume(self.resumes[self.prefix + name])
        return fit

    def finish(self, name: str, problem: Problem, fit: Fit) -> Solved:
        try:
            hedge = self.hedge(name, problem, fit, fit.best, "optimal")
        except Unbounded as error:
            raise arbitrage_along(error.direction, problem, fit) from None
        program = problem.priced(hedge.basket_prices).program
        self.solved.append(Stage(self.prefix + name, program, hedge.stages[-1].solution))
        return Solved(hedge, fit.best.value, fit.columns.variance(fit.best.theta) ** 0.5)

    def hedge(
        self,
        name: str,
        problem: Problem,
        fit: Fit,
        point: Optimum,
        status: str,
        unsold: Fit | None = None,
    ) -> Hedge:
        """An indifference price is measured from the least risk of the `unsold` fit, or from 0."""
        netted, saved = fit.netted(point)
        if netted.value > point.value + GAP * fit.search.size and status in OPTIMAL:
            status = "feasible"
            warn(
                f"The capital is more than this hedge needs, and its loss counts a profit as an "
                f"error. Wasting {saved:.3g} on spreads would lower that loss, and the hedge does "
                "not. Leave the capital free, or use a loss such as Semivariance."
            )
        point = netted
        amounts = dict(zip(fit.setting.symbols, point.theta.tolist(), strict=True))
        value, error = point.value, fit.price_error(point, unsold)
        if (as_value := fit.search.criterion.as_value) is not None:
            if problem.capital is None:
                baseline = 0.0 if unsold is None else unsold.best.value
                amounts[CAPITAL], value = value - baseline, baseline
            value = as_value(value)
        price = fit.price(point.theta, amounts[CAPITAL])
        if self.target is not None and problem.capital != self.problem.capital:
            error = self.target.capital_error
            if price.option_spreads and problem.trades_at_speed:
                # The program started from the value at mid, so that the spreads count as costs.
                solution = {symbol: amounts[symbol] for symbol in problem.unknowns}
                self.solved.append(Stage(self.prefix + "capital at mid", problem.program, solution))
                problem = problem.replace(capital=problem.capital + price.option_spreads)
                price = fit.price(point.theta, problem.capital)
        self.warm_starts[self.prefix + name] = fit.warm_start(point)
        ridge = fit.ridge.strength, fit.ridge.level
        if self.target is not None and not fit.has_ridge:
            ridge = self.target.ridge, self.target.fitted_level  # type: ignore[assignment]
        constraints = [getattr(c, "original", c) for c in problem.conditions]
        return Hedge(
            problem.priced(-fit.prices[1:]).replace(constraints=constraints),
            solution={
                symbol: amounts[symbol] for symbol in (*problem.unknowns, *problem.terms.fixed)
            },
            value=value,
            status=status,
            solver=point.solver,
            price=price,
            _covariance=fit.basket_covariance(point.theta),
            capital_error=error,
            ridge=ridge[0],
            fitted_level=ridge[1],
            envelope=_envelope(problem, fit),
            premium=problem._premium,
            limits=tuple(x for c in problem.conditions for x in getattr(c, "limits", ())),
            worst_case=fit.market_losses(point.theta, amounts[CAPITAL]),
            **of_the_paths(None if fit.paths is None else fit.paths.pilot),
            **of_the_market(problem.terms, self.market),
        )


@dataclass(frozen=True, repr=False)
class _WhereItApplies(Constraint):
    original: Constraint

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        try:
            rows = list(self.original.lower(setting))
            for row in rows:
                row.tighten(setting.values, thorough=False)
        except NotHere:
            return iter(())
        return self.original.lower(setting)

    def __repr__(self) -> str:
        return repr(self.original)


def arbitrage_along(direction: Floats, problem: Problem, fit: Fit) -> SigsymError:
    return name_arbitrage(problem.priced(-fit.prices[1:]).terms, direction[fit.weights])


def _envelope(problem: Problem, fit: Fit) -> Envelope | None:
    evidence, paths = fit.columns.evidence, fit.paths
    if evidence is None or paths is None:
        return None
    has_delta = problem.claim.has_greeks and evidence.extremes[0, : paths.assets].min() > 0
    return Envelope.around(evidence.extremes, desk_volatility(paths) if has_delta else None)
