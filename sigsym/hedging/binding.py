"""Binding: a problem takes from the market what it left open."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from sigsym.algebra.series import Series
from sigsym.errors import SigsymError, holding_warnings, warn
from sigsym.expectations.signature import ExpectedSignature
from sigsym.hedging.constraints import BasketLimit, Constraint, FunctionConstraint, PositionLimit
from sigsym.hedging.frictions.target import (
    Frictionless,
    bands_around,
    bare_bands,
    dearest,
    merged_bands,
)
from sigsym.hedging.hedge import Hedge, rates_of
from sigsym.hedging.rules import NotHere, Variables
from sigsym.paths.continued import after, resumed
from sigsym.paths.paths import Paths
from sigsym.paths.source import Keeping, Source
from sigsym.payoffs.book import is_ours, legs_of, with_cash_in_words
from sigsym.payoffs.cash import Cash
from sigsym.payoffs.vetting import vet
from sigsym.programs.lowering.market import assets_of
from sigsym.signals.base import Signal, as_signal
from sigsym.signals.causality import check_causal
from sigsym.signals.tracking import GAP_RATES, Gap
from sigsym.trading.bands import Band
from sigsym.trading.corrected import CorrectedDelta
from sigsym.trading.instruments import with_instruments

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


class Usual(int):
    """A level that nobody asked for."""


USUAL_LEVEL = Usual(3)
MIXED_ON = 20
"""How many chunks of paths give a band its target and its widths."""


class Bound(NamedTuple):
    problem: "Problem"
    market: Any
    """As it goes on from the observed path, and less any paths that taught a payoff its rule."""
    frictionless: Hedge | None
    """The hedge that a speed follows, or whose price is the capital."""
    is_cautious: bool = False
    """Whether the market is a history, and the hedge is to be its corrected delta."""
    own: list[Signal] | None = None
    """The default signals before any limit shaped them, if they are not simply the payoff's."""
    chosen_again: Callable[[Sequence[Any]], list[Signal]] | None = None
    """`own` under other constraints, if it was chosen by another objective than the problem's."""


def bound(problem: "Problem", market: Source | Series, **options: Any) -> Bound:
    """The problem with the market's assets, rates and volatilities, and what a speed follows."""
    assets = assets_of(market)
    if problem.assets not in (None, assets):
        raise SigsymError(
            f"The problem has {problem.assets} asset(s) and the market {assets}. Make them agree."
        )
    instruments = 0 if isinstance(market, Series) else market.instrument_count
    if problem.instruments not in (None, instruments):
        raise SigsymError(
            f"The problem has {problem.instruments} instrument(s) and the market {instruments}. "
            "Make them agree."
        )
    if isinstance(market, Series) and problem._keeps_band:
        raise SigsymError(
            "LinearCosts are paid trade by trade, and an expected signature has no paths. Solve on "
            "sample paths."
        )
    problem = problem.replace(assets=assets, instruments=instruments)
    if isinstance(market, Series):
        problem, market = _in_words(problem, market)
    else:
        if problem.observed is not None:
            observed, market = resumed(_at_market_rates(problem.observed, market), market)
            problem = problem.replace(observed=observed)
        lessons: Source = market
        if any(payoff.learns for payoff in (problem.claim, *(g for g, _ in problem.holdings))):
            lessons, market = market.divided()
        paths = after(problem.observed, lessons)
        basket = [(payoff.fitted(paths), price) for payoff, price in problem.holdings]
        problem = problem.replace(payoff=problem.claim.fitted(paths), basket=basket)

    problem = problem.replace(starts=_starts(problem.observed, market))
    if problem._keeps_band and isinstance(market, Source):
        return _banded(problem, market, paths.pilot, options)
    follows = problem.trades_at_speed and problem.signals is None
    # With a free capital, the mean square would hide the mean cost.
    needs_price = problem.pays_costs and problem.capital is None
    needs_price &= not problem.loss.prices_by_indifference
    target = (
        _solved_once(_frictionless(problem), market, options) if follows or needs_price else None
    )
    if target is not None and needs_price:
        problem = problem.replace(capital=target.capital)
    if isinstance(market, Series):
        return Bound(problem, market, target)
    if target is None:  # Otherwise its solve has done this.
        spots = [None if problem.observed is None else problem.observed.spots]
        vet([problem.claim, *(g for g, _ in problem.holdings)], paths.pilot, spots)
        _check_alive(problem, paths.pilot, options.get("drift"))
    is_cautious = _is_cautious(problem, market, options.get("ridge"))
    own: list[Signal] | None = None
    if problem.signals is None and not follows and (instruments or is_cautious):
        own = (
            [CorrectedDelta(problem.claim).fitted(paths)]
            if not instruments
            else with_instruments(problem.claim, paths)
        )
    signals = [signal.fitted(paths) for signal in chosen_signals(problem, target, own)]
    for signal in signals:
        if problem.signals is not None or not is_ours(problem.claim):
            check_causal(signal, paths.pilot)
    problem = problem.replace(signals=signals, level=1 if is_cautious else int(problem.level))
    if any(constraint._reads_paths for constraint in problem.conditions):
        market = Keeping(market, len(signals))
    return Bound(problem, market, target, own is not None and not instruments, own)


def _solved_once(problem: "Problem", market: Source | Series, options: dict[str, Any]) -> Hedge:
    solve = partial(problem.solve, market, **options)
    return solve() if isinstance(market, Series) else market.once(problem, solve)


def _banded(problem: "Problem", market: Source, pilot: Paths, options: dict[str, Any]) -> Bound:
    """Under a spread: find the best mix of bands on some of the paths, and merge it into one."""
    if has_bands(problem):
        return Bound(problem, market, None)
    some = range(market.chunk_count if market.overlap else min(market.chunk_count, MIXED_ON))
    paths, free = Paths.joined([market.chunk(i) for i in some]), _frictionless(problem)
    with holding_warnings():  # The last solve, on all the paths, says what they lack.
        target = free.solve(paths, **options)
    # With a free capital, the mean square would not see the mean cost.
    is_free = problem.capital is None and not problem.loss.prices_by_indifference
    capital = target.capital if is_free else problem.capital

    def mixed(around: Hedge, constraints: Sequence[Any] = problem.constraints) -> Hedge:
        bare = bare_bands(around, problem.costs, problem.terms.first_positions)
        offered = [x for band in bare for x in bands_around(around, band, problem.loss, pilot)]
        trial = problem.replace(signals=offered, capital=capital, constraints=constraints)
        return trial.solve(paths, drift=options["drift"])

    with holding_warnings():
        mix = mixed(target)
        # The frictionless hedge is blind to which of two substitutes is the cheaper to trade.
        for _ in range(problem._traded - 1):
            if (asset := dearest(mix, pilot)) is None:
                break
            free = free.replace(constraints=[*free.constraints, PositionLimit(0, 0, asset=asset)])
            try:
                other = free.solve(paths, **options)
            except SigsymError:  # A limit needs it.
                break
            score = "capital" if capital is None else "value"
            if getattr(trial := mixed(other), score) >= getattr(mix, score):
                break
            target, mix = other, trial

    def again(constraints: Sequence[Any]) -> list[Signal]:
        with holding_warnings():
            return merged_bands(mixed(target, constraints))

    signals = chosen_signals(problem, target, own := merged_bands(mix))
    banded = problem.replace(signals=signals, level=target.problem.level)
    return Bound(banded, market, target, own=own, chosen_again=again if is_free else None)


def has_bands(problem: "Problem") -> bool:
    return any(isinstance(signal, Band) for signal in problem.signals or ())


def _is_cautious(problem: "Problem", market: Source, ridge: Any) -> bool:
    """A history cannot choose among many words, so it is not asked to unless the user does."""
    is_usual = isinstance(problem.level, Usual) and problem.signals is None and ridge == "auto"
    has_delta = problem.claim.has_greeks and problem.asset_count == 1 and problem.observed is None
    return bool(market.overlap) and is_usual and has_delta


def _check_alive(problem: "Problem", paths: Paths, drift: str | None) -> None:
    """Name a payoff that ended on the observed path.

    Its gains are then constants, which only the removal of drift keeps from counting as profit.
    """
    ends = None if problem.observed is None else problem.claim.ends(paths)
    if ends is None or ends.max() > paths.start:
        return
    cause = f"{problem.claim!r} ended on date {ends.max()} of the observed path."
    if drift == "keep" and problem.terms.augmentation.until is not None:
        raise SigsymError(f'{cause} For the value of what it pays, leave out drift="keep".')
    warn(f"{cause} Nothing is left to hedge.")


def _in_words(problem: "Problem", market: Series) -> tuple["Problem", Series]:
    """A tensor knows no model, so its prices are scaled to the observed and its rate is 0."""
    observed, discount = problem.observed, 1
    if isinstance(market, ExpectedSignature):
        discount = market.discount(0 if observed is None else observed.maturity)
        if observed is not None:
            observed, market = market.after(_at_market_rates(observed, market))
    problem = problem.replace(signals=problem.signals or (), observed=observed)
    payoffs = problem.claim, *(g for g, _ in problem.holdings)
    if any(isinstance(leg, Cash) for payoff in payoffs for leg in legs_of(payoff)):
        basket = [(with_cash_in_words(g, discount), price) for g, price in problem.holdings]
        problem = problem.replace(payoff=with_cash_in_words(problem.claim, discount), basket=basket)
    _check_level(problem, market)
    return problem, market


def _check_level(problem: "Problem", market: Series) -> None:
    """Refuse a level that the signature does not reach, and name one that it does."""
    if market.level is None or problem.terms.opaque or problem.signal_letters:
        return
    power, degree = problem.loss.degree, problem.terms.general.degree
    if power * degree > market.level:
        levels, reach = range(problem.level - 1, -1, -1), market.level // power
        fits = (n for n in levels if problem.replace(level=n).shortfall.degree <= reach)
        lower = next((f"Pass level={n}" for n in fits), "Compute it further")
        raise SigsymError(
            f"A loss of degree {power} at level {problem.level} needs the expected signature to "
            f"level {power * degree}, and this one stops at {market.level}. "
            f"{lower}, or solve on sample paths."
        )


def each_asset(value: Any, assets: int) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,) * assets


def chosen_signals(
    problem: "Problem", frictionless: Hedge | None, own: Iterable[Signal] | None = None
) -> tuple[Signal, ...]:
    """The signals that were given; or else the payoff's own, or the gaps, or the bands."""
    given = [as_signal(signal) for signal in problem.signals or ()]
    if problem.signals is not None and not problem._keeps_band:
        return tuple(given)
    signals: Iterable[Signal] = own or problem.claim.signals(problem.asset_count)
    firsts = each_asset(problem.initial_position, problem._traded)
    if problem._keeps_band:
        signals = own or (given if has_bands(problem) else bare_bands(None, problem.costs, firsts))
    elif problem.trades_at_speed:
        signals = [
            Gap(Frictionless(frictionless, asset=asset), rate, first)
            for asset, first in enumerate(firsts)
            for rate in GAP_RATES
        ]
    for constraint in problem.conditions:
        reach = constraint._reach(problem.asset_count, problem._traded)
        signals = [constraint.adapt(x) if x.asset < reach else x for x in signals]
    return tuple(signals)


def _frictionless(problem: "Problem") -> "Problem":
    """Without what concerns trading. What limits the basket stays, since it shapes the target."""

    def kept(constraint: Constraint) -> Constraint | None:
        if not isinstance(constraint, FunctionConstraint):
            # What a limit keeps from one position, another may take up.
            is_shared = (
                isinstance(constraint, PositionLimit)
                and problem._keeps_band
                and problem._traded > 1
            )
            return constraint if is_shared or isinstance(constraint, BasketLimit) else None

        def where_it_applies(u: Variables) -> Any:
            try:
                return constraint.function(u)
            except NotHere:
                return []

        return replace(constraint, function=where_it_applies)

    return problem.replace(
        costs=None,
        initial_position=None,
        capital=None,
        signals=problem.signals if problem.signals is None or problem._keeps_band else (),
        constraints=[c for c in map(kept, problem.conditions) if c is not None],
    )


def _starts(observed: Paths | None, market: Source | Series) -> tuple[Any, ...] | None:
    """The first price of each asset, unless all are 1."""
    if observed is None and isinstance(market, Series):
        starts = tuple(getattr(market, "start", ()))
    else:
        first = market.pilot if observed is None and isinstance(market, Source) else observed
        starts = () if first is None else tuple(first.by_asset[:, 0, 0].tolist())
    return None if all(x == 1 for x in starts) else starts


def _at_market_rates(observed: Paths, market: Source | Series) -> Paths:
    rates = rates_of(market)
    if isinstance(market, Series) and not any(rates.values()):
        return observed
    for name, value in rates.items():
        if getattr(observed, name) not in (0, value):
            raise SigsymError(
                f"The observed path has {name}={getattr(observed, name):g} and the market "
                f"{value:g}. Give both the same."
            )
    return observed.replace(**rates)
