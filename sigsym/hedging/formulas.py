"""A hedge in closed form, laid out to be read."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy as sp

from sigsym.algebra.exponentials import without_exponentials
from sigsym.algebra.functional import Functional
from sigsym.algebra.printing import latex
from sigsym.hedging.shortfall import Shortfall


class ClosedForm(NamedTuple):
    shortfall: Shortfall
    solution: Mapping[sp.Symbol, Any]
    value: sp.Expr


def as_text(hedge: ClosedForm) -> str:
    rows = [(str(left), str(right)) for left, right in _equations(hedge)]
    rows[:0] = [("strategy", str(strategy)) for strategy in _strategies(hedge)]
    width = max(len(left) for left, _ in rows)
    return "\n".join(
        textwrap.fill(
            f"{left:>{width}} = {right}",
            80,
            subsequent_indent=" " * (width + 3),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for left, right in rows
    )


def as_latex(hedge: ClosedForm) -> str:
    rows = [rf"\text{{strategy}} &= {latex(strategy)}" for strategy in _strategies(hedge)]
    for left, right in _equations(hedge):
        name = rf"\text{{{left}}}" if isinstance(left, str) else sp.latex(left)
        rows.append(f"{name} &= {sp.latex(right)}")
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _strategies(hedge: ClosedForm) -> list[Functional]:
    zeros = {symbol: 0 for symbol, value in hedge.solution.items() if value == 0}
    return [strategy.subs(zeros) for strategy in hedge.shortfall.strategies]


def _equations(hedge: ClosedForm) -> list[tuple[str | sp.Symbol, sp.Expr]]:
    """The unknowns and the value. In long formulas, what recurs gets a name and is given last."""
    capital, *others = hedge.shortfall.symbols
    solved = {symbol: hedge.solution[symbol] for symbol in others if hedge.solution.get(symbol, 0)}
    formulas = sp.Tuple(
        hedge.solution.get(capital, hedge.shortfall.capital), *solved.values(), hedge.value
    )
    names: dict[sp.Symbol, sp.Expr] = {}
    taken = {symbol.name for symbol in (*formulas.free_symbols, *solved)}

    def name(wish: str, meaning: sp.Expr) -> sp.Symbol:
        while wish in taken:
            wish += "_"
        names[sp.Symbol(wish)] = meaning
        return sp.Symbol(wish)

    if sp.count_ops(formulas) > 30:
        formulas, powers = without_exponentials(formulas)
        formulas = formulas.xreplace({z: name(z.name, power) for z, power in powers.items()})
        exponents = [power.as_base_exp()[1] for power in powers.values()]
        if len(exponents) == 1 and exponents[0].is_Mul:
            s = name("s", exponents[0])
            formulas = sp.Tuple(*(_collected(f.subs(exponents[0], s), s) for f in formulas))
        below = Counter(p.base for f in formulas for p in f.atoms(sp.Pow) if p.exp.is_negative)
        shared = [base for base, uses in below.items() if uses > 1 and base.is_Add]
        for i, base in enumerate(sorted(shared, key=sp.default_sort_key), start=1):
            formulas = formulas.xreplace({base: name(f"d{i}" if len(shared) > 1 else "d", base)})
    return [*zip(["capital", *solved, "value"], formulas, strict=True), *reversed(names.items())]


def _collected(formula: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """In factors, each of them a polynomial in `s`."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(sp.factor(formula)))
    return sp.Mul(*(sp.collect(base, s) ** exponent for base, exponent in powers))
