"""Binding: a problem takes from the market what it left open."""

import math
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigsym.algebra.series import Series, pair
from sigsym.errors import SigsymError, warn
from sigsym.expectations.signature import ExpectedSignature
from sigsym.hedging.hedge import rates_of
from sigsym.hedging.limits import with_limits_found
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.continued import after, resumed
from sigsym.paths.given import shown
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.book import in_words, legs_of
from sigsym.payoffs.cash import Cash
from sigsym.payoffs.expiring import Expiring
from sigsym.payoffs.vetting import vet
from sigsym.programs.lowering.market import assets_of
from sigsym.signals.volatility import desk_volatility

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


def bound(problem: "Problem", market: Any, drift: str | None = None) -> tuple["Problem", Any]:
    """The problem with the market's assets, rates and first prices, and its payoffs fitted.

    The market then goes on from the observed path, less any paths that taught a payoff its rule.
    """
    counts = {"asset": assets_of(market), "instrument": getattr(market, "instrument_count", 0)}
    for name, count in counts.items():
        if (own := getattr(problem, f"{name}s")) not in (None, count):
            raise SigsymError(
                f"The problem has {own} {name}(s) and the market {count}. Make them agree."
            )
    problem = problem.replace(assets=counts["asset"], instruments=counts["instrument"])
    if (
        counts["asset"] == 2
        and max(getattr(problem.claim.functional, "letters", ()), default=0) == 4
    ):
        warn(
            "With two assets the letter 4 is lead time, and the lead prices are 5 and 6. If the "
            "payoff was written for one asset, write it again with assets=2 in ito and covariation."
        )
    if isinstance(market, Series):
        return _in_words(problem, market)
    if problem.observed is not None:
        observed, market = resumed(_at_market_rates(problem.observed, market), market)
        problem = problem.replace(observed=observed)
    training = market
    if any(payoff.learns for payoff in (problem.claim, *(g for g, _ in problem.holdings))):
        training, market = market.divided()
    paths = after(problem.observed, training)
    # A capital or a basket's prices that are given are the same for every window.
    is_quoted = problem.terms.holds_basket and any(c is not None for _, c in problem.holdings)
    is_fixed = problem.capital is not None or is_quoted or problem.observed is not None
    has_premiums = market.overlap and market.assets == 1 and not is_fixed
    problem = problem.replace(
        payoff=problem.claim.fitted(paths),
        basket=[(payoff.fitted(paths), price) for payoff, price in problem.holdings],
        starts=_starts(problem.observed, market),
        _premium=desk_volatility(market) if has_premiums else None,
    )
    spots = [None if problem.observed is None else problem.observed.spots]
    vet([problem.claim, *(g for g, _ in problem.holdings)], paths.pilot, spots)
    _check_alive(problem, paths.pilot, drift)
    constraints = with_limits_found(problem.terms, lambda: problem.program, market)
    return problem.replace(constraints=constraints), market


def _check_alive(problem: "Problem", paths: Paths, drift: str | None) -> None:
    """Name a payoff that ended on the observed path.

    Its gains are then constants, which only the removal of drift keeps from counting as profit.
    """
    ends = None if problem.observed is None else problem.claim.ends(paths)
    if ends is None or ends.max() > paths.start:
        for leg in () if problem.observed is None else legs_of(problem.claim):
            if (
                (own := leg.ends(paths)) is not None
                and own.max() <= paths.start
                and leg(paths).any()
            ):
                warn(
                    f"{leg!r} was paid on date {own.max()} of the observed path, and the capital "
                    "still counts that payment. For what is owed from now on, leave it out."
                )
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
    policy = problem.terms.policy.on_expected_signature()
    problem = problem.replace(
        signals=problem.signals or (),
        observed=observed,
        starts=_starts(observed, market),
        policy=problem.policy and policy,
        _premium=None,
    )
    payoffs = problem.claim, *(g for g, _ in problem.holdings)
    if any(isinstance(leg, Cash | Expiring) for payoff in payoffs for leg in legs_of(payoff)):
        years = sp.S.One * pair(Alphabet().time, market) / pair(1, market)
        terms = discount, years + (0 if observed is None else observed.maturity)
        basket = [(in_words(g, *terms), price) for g, price in problem.holdings]
        problem = problem.replace(payoff=in_words(problem.claim, *terms), basket=basket)
    _check_level(problem, market)
    return problem, market


def _check_level(problem: "Problem", market: Series) -> None:
    """Refuse a level that the signature does not reach, and name one that it does."""
    if (
        market.level is None
        or problem.level == math.inf
        or problem.terms.opaque
        or problem.signal_letters
    ):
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
                f"The observed path has {name}={shown(getattr(observed, name))} and the market "
                f"{shown(value)}. Give both the same."
            )
    return observed.replace(**rates)
