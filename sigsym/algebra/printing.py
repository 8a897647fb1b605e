"""Functionals as text that `parse` reads back, and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.printing.str import StrPrinter

from sigsym.algebra.floats import shortest
from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.algebra.words import Word, spell

if TYPE_CHECKING:
    from sigsym.algebra.functional import Functional

# What a notebook shows: terms of a sum, terms of one coefficient, and characters of LaTeX.
_TERMS, _COEFFICIENT_TERMS, _CHARACTERS = 24, 12, 2000


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, x: Any) -> str:
        # sympy's 15 digits do not identify a float.
        return shortest(x)


def text(f: Functional) -> str:
    """The functional as `str` shows it, shorter words first."""
    printer = _Printer()
    return _sum(f.terms().items(), lambda c: str(printer.doprint(c)), spell, "({})", "*")


def latex(f: Functional, show: Callable[[Any], str] = sp.latex) -> str:
    r"""The functional in LaTeX, with its words in bold and no dollar signs.

    >>> from sigsym import word
    >>> print(latex(1 - word("12") / 2))
    1 - \frac{1}{2}\,\mathbf{[12]}
    """
    return _latex_sum(f.terms().items(), show)


def abridged_latex(f: Functional) -> str:
    """As `latex`, but a long sum or coefficient stops early and says how many terms it has."""
    terms = f.terms()
    return leading_latex(terms.items(), len(terms))


def leading_latex(terms: Iterable[tuple[Word, Scalar]], count: int) -> str:
    """As many of `count` terms as suit a notebook. The rest are never read."""
    shown: list[tuple[Word, Scalar]] = []
    size = 0
    for w, c in terms:
        size += len(_abridged_coefficient(to_sympy(c))) + len(w)
        if shown and (len(shown) == _TERMS or size > _CHARACTERS):
            return _latex_sum(shown, _abridged_coefficient) + _more(count)
        shown.append((w, c))
    return _latex_sum(shown, _abridged_coefficient)


def _abridged_coefficient(c: Any) -> str:
    if c.is_Add and len(c.args) > _COEFFICIENT_TERMS:
        result = str(sp.latex(sp.Add(*c.args[:_COEFFICIENT_TERMS]))) + _more(len(c.args))
    else:
        result = str(sp.latex(c))
    return result if len(result) <= _CHARACTERS else r"\langle\text{a long coefficient}\rangle"


def _more(count: int) -> str:
    return rf" + \cdots\ \text{{({count} terms in all)}}"


def _latex_sum(terms: Iterable[tuple[Word, Scalar]], show: Callable[[Any], str]) -> str:
    return _sum(
        terms,
        lambda c: str(show(to_sympy(c))),
        lambda w: rf"\mathbf{{{spell(w)}}}",
        r"\left({}\right)",
        r"\,",
    )


def _sum(
    terms: Iterable[tuple[Word, Scalar]],
    show: Callable[[Scalar], str],
    show_word: Callable[[Word], str],
    brackets: str,
    times: str,
) -> str:
    pieces: list[str] = []
    for w, c in terms:
        term = show(c)
        if w and isinstance(c, sp.Add):
            term = brackets.format(term)
        negative = term.startswith("-")
        term = term.removeprefix("-").lstrip()
        if w:
            term = show_word(w) if term == "1" else term + times + show_word(w)
        if pieces:
            pieces.append(" - " if negative else " + ")
        elif negative:
            pieces.append("-")
        pieces.append(term)
    return "".join(pieces) or "0"
