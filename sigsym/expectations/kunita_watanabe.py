"""The best of all hedges of a functional, where the prices are martingales.

With `V` the functional's conditional expectation, the position is `d⟨V, X⟩ / d⟨X⟩`, and what it
leaves has the variance `E ∫ d⟨V⟩ − d⟨V, X⟩² / d⟨X⟩` (Kunita and Watanabe).
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from sigsym.algebra.fields.balls import FIRST_BITS, Balls, typical
from sigsym.algebra.functional import Functional
from sigsym.algebra.operations.lyndon import word_symbols
from sigsym.errors import SigsymError
from sigsym.expectations.closed_form import ClosedForm
from sigsym.expectations.conditional import TIME_LEFT, Conditioning, is_polynomial, polynomial_terms


class KunitaWatanabe(NamedTuple):
    """Formulas in the symbols of `market`, in `TIME_LEFT`, and in words.

    Attributes:
        market: The one in which they hold, which has no drift in its prices.
        variance_rate: That of what the positions leave, on each date.
        variance: The mean of its integral. None if that has no closed form.
    """

    market: Conditioning
    capital: sp.Expr
    positions: list[sp.Expr]
    variance_rate: sp.Expr
    variance: sp.Expr | None


def decomposed(f: Functional, market: Conditioning) -> KunitaWatanabe:
    market = _without_drift(market)
    leads = {market.alphabet.lead[0]: market.alphabet.lag[0]}  # In the limit, lead time is time.
    value = market.value(f.substitute(leads))
    moves = market.moves(value)
    prices = [{x: sp.S.One} for x in market.generator.linear_monomials[: market.assets]]
    covariance = sp.Matrix([[market.bracket(a, b) for a in prices] for b in prices])
    brackets = sp.Matrix([market.bracket(moves, price) for price in prices])
    # An asset that moves only with the ones before it adds nothing, and is not held.
    held, positions = list(covariance.rref(simplify=sp.cancel)[1]), sp.zeros(market.assets, 1)
    inverse = covariance.extract(held, held).inv().applyfunc(sp.factor)
    for i, position in zip(held, inverse * brackets.extract(held, [0]), strict=True):
        positions[i] = _cancelled(position, market)
    rate = _cancelled(market.bracket(moves, moves) - positions.dot(brackets), market)
    start = dict(zip(market.state, market.generator.start, strict=True)) | {
        TIME_LEFT: market.maturity
    }
    capital = sp.sympify(value.coeff(())).xreplace(start)
    return KunitaWatanabe(market, capital, list(positions), rate, _mean_integral(rate, market))


def _without_drift(market: Conditioning) -> Conditioning:
    """In a complete market a drift changes no hedge, since every payoff is replicated."""
    states, n = market.generator.linear_monomials, market.assets
    drifts = [market.rate(price) for price in states[:n]]
    if all(_is_zero(drift, market) for drift in drifts):
        return market
    covariance = sp.Matrix([[market.bracket({a: 1}, {b: 1}) for a in states] for b in states])
    is_continuous = len(states) > 1 or _is_zero(market.rate((4,)), market)  # Jumps give E Δ⁴.
    if any(covariance[n:, n:]) or not is_continuous or sp.cancel(covariance[:n, :n].det()) == 0:
        shown = ", ".join(str(drift.xreplace(market.generator.definitions)) for drift in drifts)
        raise SigsymError(
            f"The price is no martingale, since its drift is {shown}, and this market is not "
            "complete. The best strategy then depends on its own wealth, and bets on the drift. "
            "Give the model no drift, or use a finite level."
        )
    return replace(market, generator=market.generator.without_drift(n))


def _cancelled(expr: sp.Expr, market: Conditioning) -> sp.Expr:
    """Expanded, with no common factor in the state between a numerator and its denominator."""
    expr = sp.expand(expr)
    if is_polynomial(expr, market.state):
        return expr
    above, below = sp.fraction(sp.cancel(sp.together(expr)))
    return sp.expand(above / below) if not below.has(*market.state) else above / sp.factor(below)


def _mean_integral(rate: sp.Expr, market: Conditioning) -> sp.Expr | None:
    """`∫ E rate dt` until maturity, if the rate is a polynomial in the state, with exact roots."""
    if market.generator.has_numerical_rates and rate != 0:
        return None
    if not is_polynomial(rate, market.state):
        return None
    t, words, size = market.time, word_symbols(rate), len(market.state)
    law, means = ClosedForm(market.generator, market.assets, t, None), []
    for powers, c in polynomial_terms(rate, [*market.state, *words]).items():
        f = Functional.from_lyndon(sp.prod(map(sp.Pow, words, powers[size:])))
        means.append(market.dated(c) * law.formula_with(powers[:size], f))
    # Each term is c·t^k·exp(λt).
    groups: dict[tuple[int, sp.Expr], list[sp.Expr]] = defaultdict(list)
    for term in (term for mean in means for term in sp.Add.make_args(sp.expand(mean))):
        c, varying = sp.factor_terms(term).as_independent(t, as_Add=False)
        exponent = sp.Add(*(x.exp for x in sp.Mul.make_args(varying) if isinstance(x, sp.exp)))
        constant, growth = sp.expand(exponent).as_independent(t, as_Add=True)
        k = int(varying.as_powers_dict().get(t, 0))
        groups[k, sp.expand(growth / t)].append(c * sp.exp(constant))
    integrals = (sp.Add(*c) * _integral(k, growth, market) for (k, growth), c in groups.items())
    return sp.Add(*integrals)


def _integral(k: int, growth: sp.Expr, market: Conditioning) -> sp.Expr:
    """`∫ t^k·exp(growth·t) dt` until maturity."""
    T = market.maturity
    if _is_zero(growth, market):
        return T ** (k + 1) / (k + 1)
    taylor = sp.Add(*((-growth * T) ** j / math.factorial(j) for j in range(k + 1)))
    return (1 - sp.exp(sp.expand(growth * T)) * taylor) * math.factorial(k) / (-growth) ** (k + 1)


def _is_zero(expr: sp.Expr, market: Conditioning) -> bool:
    """For all values of its symbols, as judged at values where nothing coincides."""
    expr = expr.xreplace(market.generator.definitions)
    with (field := Balls(FIRST_BITS, typical(expr.free_symbols))).active():
        return field.is_zero(field.of(expr))
