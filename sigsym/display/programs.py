"""A program's numbers and its answer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sigsym import markup
from sigsym.algebra.scalars import to_sympy
from sigsym.display.mathematics import formula, scalar, symbol
from sigsym.markup import Html, card, counted, facts, joined, note, number, table
from sigsym.programs.derived import Derived, Table
from sigsym.programs.formulas import TooLarge
from sigsym.programs.lowered import Lowered
from sigsym.programs.solution import Solution


def lowered(arrays: Lowered[Any]) -> Html:
    count = len(arrays.unknowns)
    names: list[Any] = [symbol(x) for x in arrays.unknowns[: markup.MOST_ROWS]]
    if count > len(names):
        names[-1:] = "…", symbol(arrays.unknowns[-1])
    return card(
        "Lowered",
        f"{counted(count, 'unknown')}, in one market's numbers",
        facts(("Unknowns", formula(symbol("theta"), " = (", joined(names, ", "), ")"))),
        note("quadratic() gives its arrays, to_cvxpy() its cvxpy problem, and solve() its answer."),
    )


def solution(answer: Solution) -> Html | None:
    if answer._is_exact:
        return derived(answer)
    return card(
        "Solution",
        f"{answer.status}, {counted(len(answer.values), 'unknown')}",
        facts(("Objective", number(answer.value)), ("Binds", binding(answer.shadow_prices))),
        table(
            ["unknown", "value"],
            [(formula(symbol(s)), number(x)) for s, x in answer.values.items()],
        ),
        note("Each figure is in the program's own units."),
    )


def derived(answer: Derived, *blocks: Html) -> Html | None:
    """None if its LaTeX suits a notebook. Otherwise, those of its formulas that are short."""
    if answer._repr_latex_() is not None:
        return None
    title, symbols = type(answer).__name__, map(symbol, sorted(answer._symbols)[:20])
    about = joined(["derived", " in " * bool(answer._symbols), joined(symbols, ", ")])
    try:
        theta, value, _ = answer._formulas.short()
    except TooLarge as refusal:
        return card(title, about, *blocks, note(refusal))

    def shown(x: Any) -> Html:
        return formula(scalar(to_sympy(x).xreplace(answer._formulas.definitions)))

    count = markup.MOST_ROWS
    pairs = zip(answer._unknowns()[:count], theta, strict=False)
    rows = [(formula(symbol(s)), shown(x)) for s, x in pairs]
    more = counted(len(theta) - count, "more unknown") if len(theta) > count else ""
    return card(
        title,
        about,
        facts(*rows, ("⋮", more), ("value", shown(value))),
        *blocks,
        note("print and latex() give every formula in full. subs and series give short ones."),
    )


def values(arrays: Table) -> Html:
    frame, shown = arrays.to_frame(), markup.MOST_ROWS // 2
    whole, frame = frame.shape, frame.iloc[:, : 2 + shown].reset_index(allow_duplicates=True)
    rows = [[number(x) for x in row] for row in frame.iloc[:shown].to_numpy()]
    return card(
        "Table",
        f"{counted(whole[0], 'row')}, {counted(whole[1], 'column')}",
        table(list(frame), rows),
        note("These are the first. to_frame() has them all.")
        if whole[0] > shown or whole[1] > 2 + shown
        else "",
    )


def binding(prices: Mapping[str, Any]) -> Html:
    """Each constraint that binds, with its shadow price."""

    def listed(price: Any) -> str:
        each = np.ravel(price)
        return ", ".join([number(x, ".3g") for x in each[:8]] + ["…"] * (len(each) > 8))

    rows = [joined([name, f", at a shadow price of {listed(x)}"]) for name, x in prices.items()]
    return markup.lines(rows)
