"""How the parts of a program are written, as text or in LaTeX."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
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
DIGITS = 10
"""The digits to which a formula prints a long fraction that came from floats."""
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


def series_terms(formula: Any, expansions: Sequence[tuple[sp.Expr, int]]) -> dict[sp.Expr, sp.Expr]:
    """A series' coefficients by their powers, the lowest first. Any other formula is one whole."""
    if not expansions:
        return {sp.S.One: formula}
    symbol, sign = expansions[-1][0].as_base_exp()
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(formula) if formula != 0 else ():
        coefficient, power = sp.sympify(term).as_independent(symbol, as_Add=False)
        found[power] = found.get(power, 0) + coefficient
    return dict(sorted(found.items(), key=lambda x: sign * x[0].as_coeff_exponent(symbol)[1]))


def remainders(expansions: Sequence[tuple[sp.Expr, int]]) -> list[sp.Expr]:
    """An `O(·)` for each series, from its variable and the first power that it left out."""
    return [sp.Function("O")(variable**order) for variable, order in expansions]


def summed(parts: Sequence[sp.Expr], write: Callable[[sp.Expr], str]) -> str:
    """The parts of a sum, in their own order."""
    first, *others = map(write, parts)
    return first + "".join(f" - {x[1:].lstrip()}" if x[0] == "-" else f" + {x}" for x in others)


def in_decimals(expr: Any, constants: bool = False) -> sp.Expr:
    """With long fractions as decimals, to be printed. With `constants`, all irrational numbers."""
    expr = sp.sympify(expr)
    if expr.is_Rational:
        return expr if max(abs(expr.p), expr.q) < 10**DIGITS else sp.Float(expr, DIGITS)
    if expr.is_number and constants:
        return expr.evalf(DIGITS)
    if not expr.args:
        return expr
    parts = list(expr.args)
    if expr.is_Mul:  # A factored sum has whole coefficients, whose scale belongs outside it.
        for i, (base, power) in enumerate(x.as_base_exp() for x in expr.args):
            sizes = [abs(x.as_coeff_Mul()[0]) for x in base.args] if base.is_Add else [0]
            if max(sizes) >= 10**DIGITS:
                parts[i] = sp.Add(*(x / max(sizes) for x in base.args)) ** power
                parts.append(max(sizes) ** power)
        numbers, others = sp.sift(parts, lambda x: x.is_number, binary=True)
        parts = [sp.Mul(*numbers), *others]
    return expr.func(*(in_decimals(x, constants) for x in parts))
