"""Short formulas in HTML. Unlike LaTeX in HTML, it wraps, and every front end shows it."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import sympy as sp
from sympy.printing.pretty.pretty_symbology import greek_unicode

from sigsym.algebra.scalars import to_sympy
from sigsym.algebra.words import Word, spell
from sigsym.markup import Html, escaped, faint, joined, number, tag

MOST_TERMS = 8
MOST_NODES = 60


def formula(*parts: Any) -> Html:
    style = "font-family:'STIX Two Text',Cambria,'Times New Roman',serif;font-size:120%"
    return tag("span", *parts, style=style)


def variable(name: str, index: Any = "") -> Html:
    return joined([tag("i", name), tag("sub", index) if index else ""])


def symbol(x: Any) -> Html:
    """`beta_1` as β with a subscript. Any other name stays as it is written."""
    found = re.fullmatch(r"([A-Za-z]+)(?:_?([\d_]+)|_(\w+))?", name := str(x))
    if found is None:
        return escaped(name)
    return variable(greek_unicode.get(found[1], found[1]), found[2] or found[3])


def scalar(x: Any, form: str = ".6g") -> Html:
    """A number or an expression, unless it is too long to be read."""
    x = to_sympy(x)
    if len(list(islice(sp.preorder_traversal(x), MOST_NODES))) == MOST_NODES:
        return faint("⟨a long formula⟩")
    return _written(x, form)


def combination(terms: Iterable[tuple[Word, Any]], count: int, form: str = ".6g") -> Html:
    """The first few of `count` words, with their coefficients. The rest are never read."""
    shown = []
    for w, c in islice(terms, MOST_TERMS):
        factor = scalar(c, form)
        if w and isinstance(c, sp.Add):
            factor = joined(["(", factor, ")"])
        if w:
            before = [factor[:-1]] if factor in ("1", "−1") else [factor, "\u202f"]
            factor = joined([*before, word(w)])
        shown.append(factor)
    more = [" + ⋯ ", faint(f"({count:,} terms)")] * (count > len(shown))
    return joined([_sum(shown), *more])


def word(w: Word) -> Html:
    return tag("b", spell(w))


def _sum(terms: Sequence[Html]) -> Html:
    """A line breaks only before a sign."""
    signed = (" −\xa0" + x[1:] if x.startswith("−") else " +\xa0" + x for x in terms[1:])
    return Html(terms[0] + "".join(signed) if terms else "0")


def _written(x: Any, form: str) -> Html:
    def part(y: Any, is_base: bool = False) -> Html:
        is_loose = y.is_Add or (is_base and not (y.is_Symbol or (y.is_Integer and y > 0)))
        return joined(["(", _written(y, form), ")"]) if is_loose else _written(y, form)

    if x.is_Float:
        return escaped(number(x, form))
    if x.is_Symbol:
        return symbol(x)
    if x.is_Add:
        return _sum([_written(term, form) for term in x.as_ordered_terms()])
    if x.as_coeff_Mul()[0].is_negative:
        return joined(["−", part(-x)])
    if isinstance(x, sp.exp):
        return joined([variable("e"), tag("sup", _written(x.exp, form))])
    if x.is_Rational:
        return escaped(x)
    above, below = sp.fraction(x)
    if below != 1:
        return joined([part(above), "/", part(below, is_base=below.is_Mul)])
    if x.is_Mul:
        return joined(map(part, x.as_ordered_factors()), "\u202f")
    if x.is_Pow:
        return joined([part(x.base, is_base=True), tag("sup", _written(x.exp, form))])
    return escaped(x)
