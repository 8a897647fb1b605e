"""A hedge laid out to be read: its closed form, its letters and its coefficients."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import sympy as sp

from sigsym.algebra.fields.ratios import Ratios
from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import exact
from sigsym.algebra.printing import latex
from sigsym.algebra.words import spell
from sigsym.deferred import pd
from sigsym.hedging.estimation.ridge import PINNED
from sigsym.hedging.shortfall import CAPITAL, Shortfall
from sigsym.programs.printing import Style, in_decimals, remainders, series_terms, summed


class Layout(NamedTuple):
    shortfall: Shortfall
    solution: Mapping[sp.Symbol, Any]
    value: sp.Expr
    definitions: Mapping[sp.Symbol, sp.Expr]
    expansions: Sequence[tuple[sp.Expr, int]] = ()
    """The variable of each series that was taken, and the first power that it left out."""
    positions: Sequence[sp.Expr] = ()
    """With `level=math.inf`, the formula of each, in place of a strategy in words."""
    has_floats: bool = False


def as_text(hedge: Layout) -> str:
    rows = [(str(left), summed(right, str)) for left, right in _equations(hedge)]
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
    equations = _equations(hedge)
    # A last underscore tells a name from one of the user's, and LaTeX would not show it.
    primed = {
        x: "{" + sp.latex(sp.Symbol(stem)) + "'" * (len(x.name) - len(stem)) + "}"
        for x, _ in equations
        if isinstance(x, sp.Symbol) and (stem := x.name.rstrip("_")) != x.name
    }
    write = partial(sp.latex, symbol_names=primed)
    for left, right in equations:
        name = rf"\text{{{left}}}" if isinstance(left, str) else write(left)
        rows.append(f"{name} &= {summed(right, write)}")
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def captioned(latex: str, terms: Shortfall) -> str:
    """With what the letters stand for, and the units, underneath."""
    letters = ", ".join(f"{spell((a,))} {name}" for a, name in letters_of(terms).items())
    caption = Style(latex=True).text(f"{letters}. Money is in {money_of(terms)}.")
    return rf"\begin{{array}}{{l}} {latex} \\ {{\scriptstyle {caption}}} \end{{array}}"


def residue(ridge: float) -> float:
    """The size of coefficient not worth showing: a ridge that pins the delta leaves no exact 0."""
    return 100 / PINNED if ridge >= PINNED else 0


def money_of(terms: Shortfall) -> str:
    """Some models' prices are not divided by their first."""
    is_divided = all(exact(start) == 1 for start in terms.starts or ())
    return "fractions of the spot" if is_divided else "the units of the prices"


def names_of(assets: int, instruments: int, tickers: Sequence[str], first: int = 0) -> list[str]:
    """The name of each asset and instrument: its ticker, or else its number from `first`."""
    numbered = (
        [f"asset {first + i}" for i in range(assets)] if assets + instruments > 1 else ["asset"]
    )
    return [*(tickers or numbered), *(f"instrument {first + i}" for i in range(instruments))]


def letters_of(terms: Shortfall, tickers: Sequence[str] = ()) -> dict[int, str]:
    """What each letter of a strategy stands for."""
    time, *prices = terms.alphabet.lag
    traded = names_of(terms.assets, terms.instruments, tickers)
    tags = [f" of {name}" * (terms.assets > 1 or i > 0) for i, name in enumerate(traded)]
    names = {time: "time"} | {a: f"price change{tag}" for a, tag in zip(prices, tags, strict=False)}
    return names | {a: signal.label + tags[signal.asset] for a, signal in terms.letters.items()}


def as_frame(terms: Shortfall, solution: Mapping[sp.Symbol, Any]) -> pd.DataFrame:
    roles: dict[sp.Symbol, tuple[str, int | None, str]] = {CAPITAL: ("capital", None, "")}
    roles |= {h: ("initial position", i, "") for i, h in enumerate(terms.initial_positions)}
    for asset, coefficients in enumerate(terms.coefficients):
        role = "speed" if terms.speeds else "position"
        roles |= {s: (role, asset, spell(w) if w else "1") for w, s in coefficients.items()}
    for weight, (payoff, _) in zip(terms.weights, terms.holdings, strict=True):
        roles[weight] = "basket", None, repr(payoff)
    symbols = [symbol for symbol in terms.symbols if symbol in solution and symbol in roles]
    rows = [(*roles[s], solution[s]) for s in symbols]
    index = pd.Index(list(map(str, symbols)), name="unknown")
    return pd.DataFrame(rows, index, ["role", "asset", "term", "value"]).astype({"asset": "Int64"})


def _constant_position(hedge: Layout) -> sp.Symbol | None:
    """The unknown that is the whole strategy, if one is: its formula needs no second name."""
    first, *others = hedge.shortfall.coefficients
    if hedge.positions:
        return None
    used = [word for word, symbol in first.items() if hedge.solution[symbol] != 0]
    return first[()] if used == [()] and not others else None


def _strategies(hedge: Layout) -> list[Functional]:
    if hedge.positions or _constant_position(hedge) is not None:
        return []
    zeros = {symbol: 0 for symbol, value in hedge.solution.items() if value == 0}
    return [strategy.subs(zeros) for strategy in hedge.shortfall.strategies]


def _equations(hedge: Layout) -> list[tuple[str | sp.Symbol, list[sp.Expr]]]:
    """The unknowns and the value, each as the parts of a sum, and then the names that they use."""
    capital, *others = hedge.shortfall.symbols
    solved = {symbol: hedge.solution[symbol] for symbol in others if hedge.solution.get(symbol, 0)}
    formulas = sp.Tuple(
        hedge.solution.get(capital, hedge.shortfall.capital), *solved.values(), hedge.value
    )
    variables = sp.Tuple(formulas, *(x for x, _ in hedge.expansions), *hedge.definitions.values())
    taken = {x.name for x in (*variables.free_symbols, *solved) if x not in hedge.definitions}
    sums = [series_terms(formula, hedge.expansions) for formula in formulas]
    coefficients = sp.Tuple(*(c for each in sums for c in each.values()))
    if hedge.has_floats and hedge.expansions:
        coefficients = sp.Tuple(*(in_decimals(c, constants=True) for c in coefficients))
    is_short = bool(hedge.positions) or coefficients.has(sp.Float)
    short, names = _shortened(
        coefficients + tuple(hedge.positions), hedge.definitions, taken, is_short
    )
    if hedge.has_floats:
        short = sp.Tuple(*map(in_decimals, short))
        names = {name: in_decimals(x, constants=name.name[0] in "kr") for name, x in names.items()}
    each_short, rest = iter(short), remainders(hedge.expansions)
    rights = [[next(each_short) * power for power in each] + rest for each in sums]
    tags = [""] if len(hedge.positions) == 1 else [f" {i}" for i in range(len(hedge.positions))]
    positions = [(f"position{tag}", [x]) for tag, x in zip(tags, each_short, strict=True)]
    whole = _constant_position(hedge)
    lefts = ["capital", *("strategy" if x == whole else x for x in solved), "value"]
    kinds = list(dict.fromkeys(x.name[0] for x in reversed(names)))  # Each before those it uses.
    defined = sorted(names, key=lambda x: kinds.index(x.name[0]))
    first, *rows = zip(lefts, rights, strict=True)
    return [first, *positions, *rows, *((x, [names[x]]) for x in defined)]


def _shortened(
    formulas: sp.Tuple, definitions: Mapping[sp.Symbol, sp.Expr], taken: set[str], is_short: bool
) -> tuple[sp.Tuple, dict[sp.Symbol, sp.Expr]]:
    """In long formulas, what recurs gets a name that is not `taken`."""
    names: dict[sp.Symbol, sp.Expr] = {}

    def name(wish: str, meaning: sp.Expr) -> sp.Symbol:
        while wish in taken:
            wish += "_"
        names[sp.Symbol(wish)] = meaning
        return sp.Symbol(wish)

    used = (item for item in definitions.items() if formulas.has(item[0]))
    formulas = formulas.xreplace({short: name(short.name, meaning) for short, meaning in used})
    if not is_short and (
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
    return formulas, names
