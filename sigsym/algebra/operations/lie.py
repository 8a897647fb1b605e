"""Coordinates of a dense Lie series in the Lyndon basis, with iisignature's order and signs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym.algebra.operations.lyndon import bracketing, lyndon_words, standard_factors
from sigsym.algebra.scalars import to_sympy
from sigsym.algebra.words import Word, position

_Levels = Sequence[NDArray[Any]]


@dataclass(frozen=True, repr=False)
class Brackets:
    """A Lie series that prints in brackets of the letters `e1`, `e2`, …

    Attributes:
        terms: The coefficient of each Lyndon word's bracket, where it is not 0.

    >>> Brackets({(1,): 2, (1, 1, 2): -0.5})
    2*e1 - 0.5*[e1, [e1, e2]]
    """

    terms: dict[Word, Any]

    def _sum(self, letter: str, times: str, show: Callable[[Any], str], brackets: str) -> str:
        def bracket(w: Word) -> str:
            return (
                f"[{', '.join(map(bracket, standard_factors(w)))}]" if w[1:] else letter.format(*w)
            )

        total = ""
        for w, c in self.terms.items():
            is_negative = not (c := to_sympy(c)).is_Add and c.could_extract_minus_sign()
            c = -c if is_negative else c
            scale = brackets.format(show(c)) if c.is_Add else show(c)
            total += (" - " if is_negative else " + ") + (scale + times) * (c != 1) + bracket(w)
        return "-" * total.startswith(" -") + total[3:] or "0"

    def __repr__(self) -> str:
        return self._sum("e{}", "*", lambda c: sp.sstr(c, full_prec=False), "({})")

    def latex(self) -> str:
        """LaTeX with no dollar signs."""
        return self._sum("e_{{{}}}", r"\,", sp.latex, r"\left({}\right)")

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def coordinates(levels: _Levels, letters: int) -> tuple[NDArray[Any], _Levels]:
    """The c_w of L = Σ c_w·P_w + rest, and the rest, which is 0 just if L is a Lie series.

    P_w is `w` plus greater words, so in increasing order each c_w can be read off what is left.
    """
    rest = [level.copy() for level in levels]
    found = []
    for w in lyndon_words(letters, len(levels) - 1):
        found.append(rest[len(w)][position(w, letters)])
        _add_bracket(rest[len(w)], w, -found[-1], letters)
    return np.array(found, dtype=levels[0].dtype), rest


def lie_series(values: NDArray[Any], basis: list[Word], letters: int, level: int) -> _Levels:
    """The levels of Σ c_w·P_w."""
    kind = object if values.dtype == object else float
    levels = [np.zeros(letters**n, dtype=kind) for n in range(level + 1)]
    for w, c in zip(basis, values.astype(kind), strict=True):
        _add_bracket(levels[len(w)], w, c, letters)
    return levels


def _add_bracket(level: NDArray[Any], w: Word, c: Any, letters: int) -> None:
    for u, n in bracketing(w).items():
        level[position(u, letters)] += n * c
