"""Functionals as text that `parse` reads back, and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.printing.str import StrPrinter

from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.algebra.words import Word, spell

if TYPE_CHECKING:
    from sigsym.algebra.functional import Functional


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, x: Any) -> str:
        # sympy's 15 digits do not identify a float.
        return repr(float(x))


def text(f: Functional) -> str:
    """The functional as `str` shows it, shorter words first."""
    printer = _Printer()
    return _sum(f, lambda c: str(printer.doprint(c)), spell, "({})", "*")


def latex(f: Functional) -> str:
    r"""The functional in LaTeX, with its words in bold and no dollar signs.

    >>> from sigsym import word
    >>> print(latex(1 - word("12") / 2))
    1 - \frac{1}{2}\,\mathbf{[12]}
    """
    return _sum(
        f,
        lambda c: str(sp.latex(to_sympy(c))),
        lambda w: rf"\mathbf{{{spell(w)}}}",
        r"\left({}\right)",
        r"\,",
    )


def _sum(
    f: Functional,
    show: Callable[[Scalar], str],
    show_word: Callable[[Word], str],
    brackets: str,
    times: str,
) -> str:
    pieces: list[str] = []
    for w, c in f.terms().items():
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
