"""A problem, and the hedge that answers it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from sigsym.display.mathematics import MOST_TERMS, combination, formula, scalar, variable, word
from sigsym.display.programs import binding, derived
from sigsym.hedging.constraints import FunctionConstraint
from sigsym.hedging.formulas import letters_of, money_of, names_of, residue
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.problem import Problem
from sigsym.hedging.shortfall import Shortfall
from sigsym.markup import Html, card, code, facts, faint, joined, lines, note, number, table, tag
from sigsym.payoffs.base import Payoff
from sigsym.programs.losses import (
    ExpectedShortfall,
    Exponential,
    Loss,
    Polynomial,
    Quadratic,
    Semivariance,
)
from sigsym.programs.unknowns import subscript
from sigsym.trading.costs import FixedCosts, ProportionalCosts

MOST_POSITIONS = 4

R, f, X, t, v, ell = map(variable, "RfXtvℓ")
CAPITAL = variable("p", "0")


def problem(asked: Problem) -> Html:
    """It is written from the parts, since a high level's shortfall takes long to multiply out."""
    terms, observed = asked.terms, asked.observed
    capital = "solved for" if asked.capital is None else scalar(asked.capital)
    first = asked.initial_position
    firsts = () if first is None else first if isinstance(first, tuple) else (first,)
    basket = [(_payoff(g), _price(price)) for g, price in asked.holdings]
    return card(
        "Problem",
        f"at level {asked.level}",
        facts(
            ("Minimise", formula(_loss(asked.loss))),
            ("Shortfall", formula(*_shortfall(asked))),
            ("Payoff sold", joined([formula(f, " = "), _payoff(asked.claim)])),
            ("Policy", code(terms.policy)),
            ("Position", _unknown_position(terms)),
            ("Letters", _legend(terms, letters_of(terms))),
            ("Capital", joined([formula(CAPITAL), ", ", capital])),
            ("Held at first", joined(map(scalar, firsts[:MOST_TERMS]), ", ")),
            ("Costs", asked.costs and code(asked.costs)),
            ("Subject to", _constraints(asked)),
            ("Observed", observed and f"the first {observed.maturity:g} years"),
        ),
        table([joined(["basket, ", formula(variable("g", "i"))]), "price"], basket),
        note(_units(terms), " A market may change the default signals." * (asked.signals is None)),
    )


def hedge(answer: Hedge) -> Html | None:
    asked, terms = answer.problem, answer.problem.terms
    if answer._is_exact:
        legend = facts(("Letters", _legend(terms, letters_of(terms))))
        return derived(answer, legend, note(_units(terms)))
    capital = [scalar(answer.capital)]
    if answer.capital_error:
        capital += [joined([f" ± {number(answer.capital_error, '.2g')} ", faint("standard error")])]
    holdings = zip(asked.holdings, answer.basket, answer.basket_prices, strict=True)
    basket = [(_payoff(g), number(x, ".4f"), number(paid, ".6f")) for (g, _), x, paid in holdings]
    markets = [
        (i, number(x.loss), number(x.weight, ".3f"), "yes" if x.binds else "no")
        for i, x in enumerate(answer.worst_case)
    ]
    is_ranked = len(terms.words) > 1 and not terms.fixed
    nothing = "nothing" if asked.constraints else ""
    costs = "" if answer.mean_costs is None else f", {number(answer.mean_costs)} on average"
    return card(
        "Hedge",
        f"{answer.status}, at level {asked.level}",
        facts(
            ("Payoff sold", _payoff(asked.claim)),
            ("Capital", joined(capital)),
            ("Made of", (answer.price and answer.price.is_itemised and answer.price.text()) or ""),
            ("Objective", joined([formula(_loss(asked.loss)), " = ", number(answer.value)])),
            ("Costs", asked.costs and joined([code(asked.costs), costs])),
            ("Policy", joined([code(answer.policy), " ", faint(answer.policy.heuristic)])),
            *_rules(answer),
            ("Ridge", answer.ridge and number(answer.ridge, ".3g")),
            ("Evidence", answer.verdict and str(answer.verdict)),
            ("Binds", binding(answer.shadow_prices) or nothing),
        ),
        table(["market", "loss", "weight", "binds"], markets),
        table(["basket", "bought", "price"], basket),
        note(
            R,
            " is the shortfall. ",
            _units(terms),
            " The terms that can move a position most come first." * is_ranked,
            " The capital is a mean: each window is charged its own premium."
            * (answer.premium is not None),
        ),
    )


def _units(terms: Shortfall) -> str:
    return f"Money is in {money_of(terms)}, time in years, and positions in units held."


def _loss(loss: Loss) -> Html:
    def mean(*parts: Any) -> Html:
        return joined(["E[", *parts, "]"])

    if isinstance(loss, Quadratic):
        return mean(R, tag("sup", 2))
    if isinstance(loss, Semivariance):
        return mean("max(", R, ", 0)", tag("sup", 2))
    if isinstance(loss, Polynomial):
        return mean(scalar(sum(a * sp.Symbol("R") ** k for k, a in enumerate(loss.polynomial))))
    if isinstance(loss, Exponential):
        return mean("exp(", scalar(loss.aversion * sp.Symbol("R")), ")")
    if isinstance(loss, ExpectedShortfall):
        return joined(["ES", tag("sub", f"{100 * loss.level:g}%"), "(", R, ")"])
    return joined([code(loss), " of ", R])


def _shortfall(asked: Problem) -> list[Any]:
    dot = "·" * (asked.terms.traded > 1)
    parts = [R, " = ", f, " − ", CAPITAL, " − ∫\u202f", ell, dot or "\u202f", "d", X]
    if asked.holdings:
        beta, g, c = (variable(name, "i") for name in "βgc")
        parts += [" − ∑\u202f", beta, "(", g, " − ", c, ")"]
        parts += [" + spreads" * bool(asked.terms.sizes)]
    costs = asked.terms.costs
    if isinstance(costs, FixedCosts | ProportionalCosts):
        traded = [v] if isinstance(costs, FixedCosts) else ["(", v, X, ")"]
        alpha = scalar(costs.alpha)
        alpha = joined(["(", alpha, ")"]) if isinstance(costs.alpha, sp.Add) else alpha
        return [*parts, " + ", alpha, "\u202f∫\u202f", *traded, tag("sup", 2), "\u202fd", t]
    return [*parts, " + costs" * asked.pays_costs]


def _payoff(payoff: Payoff) -> Html:
    if payoff.functional is None:
        return code(getattr(payoff, "function", payoff))
    words = payoff.functional.terms()
    return formula(combination(words.items(), len(words)))


def _price(price: Any) -> Any:
    if price is None:
        return "the market's"
    return joined(map(scalar, price), " to ") if isinstance(price, tuple) else scalar(price)


def _constraints(asked: Problem) -> Html:
    return lines(
        [code(c.function if isinstance(c, FunctionConstraint) else c) for c in asked.conditions]
    )


def _unknown_position(terms: Shortfall) -> Html:
    each = faint(f" for each of the {terms.traded} positions") if terms.traded > 1 else ""
    name = "v" if terms.speeds else "l"
    unknowns = ((w, sp.Symbol(f"{name}_{subscript(w)}")) for w in terms.words)
    words = combination(unknowns, len(terms.words))
    speed = [variable("h", "0"), " + ∫\u202f", v, "\u202fd", t, ",\u2003", v, " = "]
    return joined([formula(ell, " = ", *speed * bool(terms.speeds), words), each])


def _legend(terms: Shortfall, used: Iterable[int], tickers: Sequence[str] = ()) -> Html:
    meanings, letters = letters_of(terms, tickers), sorted(used)
    shown = [joined([word((a,)), "\xa0", meanings[a]]) for a in letters[:20]]
    return joined([*shown, *[f"and {len(letters) - 20:,} more"] * (len(letters) > 20)], ",\u2002")


def _rules(answer: Hedge) -> list[tuple[str, Any]]:
    """Each position's or speed's largest terms, and what their letters stand for."""
    terms = answer.problem.terms
    names = names_of(terms.assets, terms.instruments, answer.tickers)
    rows, used, reach, least = [], set[int](), _reach(answer), residue(answer.ridge)
    for asset, symbols in enumerate(terms.coefficients[:MOST_POSITIONS]):
        found = {w: c for w, s in symbols.items() if abs(c := answer.amounts[s]) > least}
        sizes = {
            w: abs(c) * math.prod(reach.get(a, 1) for a in w) / math.factorial(len(w))
            for w, c in found.items()
        }
        largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_TERMS]
        used.update(*largest)
        rule = combination(((w, found[w]) for w in largest), len(found), ".4g")
        parts: list[Any] = [formula(rule)]
        if terms.speeds:
            first = scalar(answer.amounts[terms.initial_positions[asset]], ".4g")
            parts += [" ", faint("units a year, from a position of ", first)]
        label = ("Speed" if terms.speeds else "Position") + f", {names[asset]}" * (terms.traded > 1)
        rows.append((label, joined(parts)))
    more = terms.traded - MOST_POSITIONS
    return [
        *rows,
        ("⋮", f"and {more} more" * (more > 0)),
        ("Letters", _legend(terms, used, answer.tickers)),
    ]


def _reach(answer: Hedge) -> dict[int, float]:
    """How far each letter went in the fit. A word is about their product over a factorial.

    A coefficient alone says little: that of a long word is large because the word is small.
    """
    terms, envelope = answer.problem.terms, answer.envelope
    time, *prices = terms.alphabet.lag
    years = 1.0 if answer.times is None else float(answer.times[-1])
    if envelope is None:
        return {time: years} | dict.fromkeys(prices, 0.2 * math.sqrt(years))
    widths = np.max(envelope.high - envelope.low, axis=1) / 2
    letters = *prices, *terms.alphabet.signal_letters
    return {time: years} | {a: float(widths[terms.alphabet.channel(a) - 1]) for a in letters}
