"""How the parts of a program are written, as text or in LaTeX."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from sigsym.algebra import printing
from sigsym.algebra.functional import Functional, as_functional

MOST_TERMS = 16
"""What is shown of a longer functional in text. `sympy.latex(program)` leaves nothing out."""


@dataclass(frozen=True)
class Style:
    latex: bool = False
    whole: bool = False

    def __call__(self, x: Any) -> str:
        """A functional or a scalar."""
        f = as_functional(x)
        if self.latex:
            return printing.latex(f) if self.whole else printing.abridged_latex(f)
        shown = [(w, term) for w, c in f.terms().items() for term in _summands(c)]
        if len(shown) <= MOST_TERMS or self.whole:
            return str(f)
        first = Functional.sum(Functional({w: term}) for w, term in shown[:MOST_TERMS])
        return f"{first} + ... ({len(shown)} terms)"

    def text(self, words: str) -> str:
        if not self.latex:
            return words
        safe = re.sub(r"[\\{}$%#&^~_]", " ", words)
        return rf"\text{{{safe}}}"

    def relation(self, sign: str) -> str:
        return {"<=": r"\le", ">=": r"\ge", "==": "="}[sign] if self.latex else sign

    def table(self, rows: Iterable[tuple[str, str]]) -> str:
        if self.latex:
            lines = (rf"&{self.text(left)} && {right}" for left, right in rows)
            return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
        wrapped = partial(textwrap.fill, width=88, break_long_words=False, break_on_hyphens=False)
        return "\n".join(
            wrapped(right, initial_indent=f"{left:<12}", subsequent_indent=" " * 14)
            for left, right in rows
        )


class Printed(ABC):
    """Prints as a formula: by `repr`, in a notebook, and in full by `sympy.latex`."""

    __slots__ = ()

    @abstractmethod
    def _written(self, style: Style) -> str: ...

    def __repr__(self) -> str:
        return self._written(Style())

    def _repr_latex_(self) -> str:
        return f"${self._written(Style(latex=True))}$"

    def _latex(self, printer: Any = None) -> str:
        return self._written(Style(latex=True, whole=True))


def _summands(coefficient: Any) -> Sequence[Any]:
    return coefficient.args if isinstance(coefficient, sp.Add) else [coefficient]
