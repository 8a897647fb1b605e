"""How the parts of a program are written, as text or in LaTeX."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, islice
from typing import Any

import sympy as sp
from sympy.printing.latex import greek_letters_set

from sigsym.algebra import printing
from sigsym.algebra.functional import Functional, as_functional, plain_parts, words_of
from sigsym.algebra.words import shortlex

MOST_TERMS = 16
"""What is shown of a longer functional in text. `sympy.latex(program)` leaves nothing out."""
LONGEST_LATEX = 6000
"""Characters of the formulas that a notebook is given."""

_ESCAPES = {c: "\\" + c for c in "{}$%#&_"} | {
    "\\": r"\backslash{}",
    "^": r"\hat{}",
    "~": r"\sim{}",
    "<": "{<}",
    ">": "{>}",
}
_COMMANDS = {
    *greek_letters_set,
    *("var" + letter for letter in greek_letters_set),
    "hat",
    "bar",
    "tilde",
    "ell",
    "mathrm",
    "mathbf",
    "mathcal",
    "text",
}


def is_latex(symbol: Any) -> bool:
    r"""Whether its name is mathematics, as `sigma_1` and `\hat{v}` are and `cost in $` is not."""
    name = str(symbol)
    if any(command.lower() not in _COMMANDS for command in re.findall(r"\\([A-Za-z]*)", name)):
        return False
    return bool(re.fullmatch(r"(?:[\w\\^,']|\{[\w\\^,' +-]*\})+", name))


@dataclass(frozen=True)
class Style:
    latex: bool = False
    whole: bool = False

    def __call__(self, x: Any) -> str:
        """A functional or a scalar."""
        f = as_functional(x)
        if self.latex:
            f = f.subs(names) if (names := self.names(f.free_symbols)) else f
            return printing.latex(f) if self.whole else printing.abridged_latex(f)
        terms = ((w, x) for w in sorted(words_of(f), key=shortlex) for x in _summands(f.coeff(w)))
        shown = list(islice(terms, MOST_TERMS + 1))
        if len(shown) <= MOST_TERMS or self.whole:
            return str(f)
        first = Functional.sum(Functional({w: term}) for w, term in shown[:MOST_TERMS])
        return f"{first} + ... ({sum(map(len, plain_parts(f).values()))} terms)"

    def text(self, words: str) -> str:
        if not self.latex:
            return words
        # Each sign stands outside \text, within which MathJax would show its backslash.
        pieces = filter(None, re.split(r"([\\{}$%#&^~_<>])", words))
        return "".join(_ESCAPES.get(x) or rf"\text{{{x}}}" for x in pieces)

    def names(self, symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
        """For each symbol whose name is not mathematics, one that prints that name as text."""
        odd = (s for s in symbols if self.latex and not is_latex(s))
        return {s: sp.Symbol(f"{{{self.text(s.name)}}}") for s in odd}

    def relation(self, sign: str) -> str:
        return {"<=": r"\le", ">=": r"\ge", "==": "="}[sign] if self.latex else sign

    def table(self, rows: Iterable[tuple[str, str]]) -> str:
        if self.latex:
            lines = [rf"&{self.text(left)} && {right}" for left, right in rows]
            if not self.whole:
                lines = _first_lines(lines)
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

    def _repr_latex_(self) -> str | None:
        latex = self._written(Style(latex=True))
        return f"${latex}$" if len(latex) <= 3 * LONGEST_LATEX else None

    def _latex(self, printer: Any = None) -> str:
        return self._written(Style(latex=True, whole=True))


def _first_lines(lines: list[str]) -> list[str]:
    """The lines that suit a notebook, and how many are left out."""
    fitting = sum(size <= LONGEST_LATEX for size in accumulate(map(len, lines[:MOST_TERMS])))
    count = max(fitting, 2)
    more = rf"& && \text{{and {len(lines) - count:,} more lines}}"
    return lines[:count] + [more] * (len(lines) > count)


def _summands(coefficient: Any) -> Sequence[Any]:
    return coefficient.args if isinstance(coefficient, sp.Add) else [coefficient]
