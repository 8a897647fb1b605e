"""A hedge laid out to be read: its closed form, its letters and its coefficients."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import sympy as sp

from sigsym.algebra.fields.ratios import Ratios
from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import exact
from sigsym.algebra.printing import latex
from sigsym.algebra.words import spell
from sigsym.deferred import pd
from sigsym.hedging.shortfall import CAPITAL, Shortfall
from sigsym.programs.printing import Style


class Layout(NamedTuple):
    shortfall: Shortfall
    solution: Mapping[sp.Symbol, Any]
    value: sp.Expr
    definitions: Mapping[sp.Symbol, sp.Expr]


def as_text(hedge: Layout) -> str:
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


def as_latex(hedge: Layout) -> str:
    rows = [rf"\text{{strategy}} &= {latex(strategy)}" for strategy in _strategies(hedge)]
    for left, right in _equations(hedge):
        name = rf"\text{{{left}}}" if isinstance(left, str) else sp.latex(left)
        rows.append(f"{name} &= {sp.latex(right)}")
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def captioned(latex: str, terms: Shortfall) -> str:
    """With what the letters stand for, and the units, underneath."""
    letters = ", ".join(f"{spell((a,))} {name}" for a, name in letters_of(terms).items())
    caption = Style(latex=True).text(f"{letters}. Money is in {money_of(terms)}.")
    return rf"\begin{{array}}{{l}} {latex} \\ {{\scriptstyle {caption}}} \end{{array}}"


def money_of(terms: Shortfall) -> str:
    """Some models' prices are not divided by their first."""
    is_divided = all(exact(start) == 1 for start in terms.starts or ())
    return "fractions of the spot" if is_divided else "the units of the prices"


def letters_of(terms: Shortfall) -> dict[int, str]:
    """What each letter of a strategy stands for."""
    time, *prices = terms.alphabet.lag
    tags = [f" of asset {i}" * (terms.assets > 1) for i in range(terms.assets)]
    tags += [f" of instrument {i}" for i in range(terms.instruments)]
    names = {time: "time"} | {a: f"price change{tag}" for a, tag in zip(prices, tags, strict=False)}
    signals = zip(terms.alphabet.signal_letters, terms.signals, strict=True)
    return names | {a: signal.label + tags[signal.asset] for a, signal in signals}


def as_frame(terms: Shortfall, solution: Mapping[sp.Symbol, Any]) -> pd.DataFrame:
    roles: dict[sp.Symbol, tuple[str, int | None, str]] = {CAPITAL: ("capital", None, "")}
    roles |= {h: ("initial position", i, "") for i, h in enumerate(terms.initial_positions)}
    for asset, coefficients in enumerate(terms.coefficients):
        role = "speed" if terms.at_speed else "position"
        roles |= {s: (role, asset, spell(w) if w else "1") for w, s in coefficients.items()}
    for weight, (payoff, _) in zip(terms.weights, terms.holdings, strict=True):
        roles[weight] = "basket", None, repr(payoff)
    rows = [(*roles[s], solution[s]) for s in terms.unknowns]
    index = pd.Index(list(map(str, terms.unknowns)), name="unknown")
    return pd.DataFrame(rows, index, ["role", "asset", "term", "value"]).astype({"asset": "Int64"})


def _strategies(hedge: Layout) -> list[Functional]:
    zeros = {symbol: 0 for symbol, value in hedge.solution.items() if value == 0}
    return [strategy.subs(zeros) for strategy in hedge.shortfall.strategies]


def _equations(hedge: Layout) -> list[tuple[str | sp.Symbol, sp.Expr]]:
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

    used = (item for item in hedge.definitions.items() if formulas.has(item[0]))
    formulas = formulas.xreplace({short: name(short.name, meaning) for short, meaning in used})
    if (
        len(list(islice(sp.preorder_traversal(formulas), 2000))) == 2000
        or sp.count_ops(formulas) > 30
    ):
        field = Ratios([*formulas, s := sp.Dummy()])
        powers = [x for x in field.variables if isinstance(x, sp.exp) or x is sp.E]
        # With one exponent such as σ²T, the formulas are polynomials in it and in its exponential.
        exponent = powers[0].as_base_exp()[1] if len(powers) == 1 else sp.S.One
        plain = [x for x in sp.Mul.make_args(exponent) if x.is_Symbol and x in field.variables]
        if is_collected := bool(exponent.is_Mul and plain):
            field = Ratios([*field.expressions, exponent])
            field.bind(plain[0], s * plain[0] / exponent)
        values = list(map(field.of, formulas))
        letters = {
            x: name("z" + str(i) * (len(powers) > 1), x) for i, x in enumerate(powers, start=1)
        }
        if is_collected:
            letters[s] = name("s", exponent)
        field.variables = [letters.get(x, x) for x in field.variables]
        formulas = sp.Tuple(*(field.factored(x, letters.get(s)) for x in values))
        below = Counter(p.base for f in formulas for p in f.atoms(sp.Pow) if p.exp.is_negative)
        shared = [base for base, uses in below.items() if uses > 1 and base.is_Add]
        for i, base in enumerate(sorted(shared, key=sp.default_sort_key), start=1):
            formulas = formulas.xreplace({base: name(f"d{i}" if len(shared) > 1 else "d", base)})
    return [*zip(["capital", *solved, "value"], formulas, strict=True), *reversed(names.items())]
