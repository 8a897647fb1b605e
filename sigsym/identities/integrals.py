"""A functional written as the iterated integrals, or sums, that it stands for."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import sympy as sp

from sigsym import checks
from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.identities.normal import SETTINGS, Chain, Form, normal_form
from sigsym.identities.reading import Expression, price_names, read
from sigsym.paths.alphabet import Alphabet, Block


@dataclass(frozen=True, repr=False)
class Integrals:
    """A sum of iterated integrals or sums that prints as mathematics, and is falsy if it is zero.

    The innermost differential comes first: `∫∫ dX dt` is `∫ (X_t − X_0) dt`.

    Attributes:
        terms: Each integral's coefficient. A key has a tuple for each differential, in which 0 is
            time and 1, 2, ... are the prices, so `(1, 1)` is `d⟨X⟩`. On "paths" it holds a letter.
        on: "paths", "grids", "semimartingales" or "brownian".
        alphabet: Which letters are time, the prices and their leads.

    >>> integrals = as_integral("[21]")
    >>> integrals, integrals.terms
    (∫∫ dX dt, {((1,), (0,)): 1})
    """

    terms: Form
    on: str
    alphabet: Alphabet

    def text(self, most: int | None = None) -> str:
        """Plain text, of at most `most` terms."""
        return self._sum(str, self._text, "({})", "… ({} more)", most)

    def latex(self, most: int | None = None) -> str:
        """LaTeX with no dollar signs, of at most `most` terms."""
        more = r"\dots\ (\text{{{} more}})"
        return self._sum(sp.latex, self._latex, r"\left({}\right)", more, most)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return f"${self.latex(most=40)}$"

    def _sum(
        self,
        show: Callable[[Scalar], str],
        show_chain: Callable[[Chain], str],
        brackets: str,
        more: str,
        most: int | None,
    ) -> str:
        pieces = []
        for chain, value in islice(self.terms.items(), most):
            c = to_sympy(value)
            negative = not c.is_Add and c.could_extract_minus_sign()
            c = -c if negative else c
            term = brackets.format(show(c)) if c.is_Add and chain else show(c)
            if chain:
                term = show_chain(chain) if c == 1 else f"{term} {show_chain(chain)}"
            pieces.append(("- " if negative else "+ ") + term)
        if left := len(self.terms) - len(pieces):
            pieces.append("+ " + more.format(left))
        total = " ".join(pieces)
        return "-" + total[2:] if total.startswith("-") else total[2:] or "0"

    def _text(self, chain: Chain) -> str:
        names = ["t", *price_names(self.alphabet)] if self.on != "paths" else []

        def show(block: Block) -> str:
            powers = Counter(block)
            if self.on == "paths":
                return f"dZ{block[0]}"
            if self.on == "grids":
                factors = (f"Δ{names[i]}" + f"^{n}" * (n > 1) for i, n in powers.items())
                return f"({' '.join(factors)})"
            inside = ",".join(names[i] for i in powers)
            return f"d{inside}" if len(block) == 1 else f"d⟨{inside}⟩"

        sign = "Σ" if self.on == "grids" else "∫"
        return " ".join([sign * len(chain), *map(show, chain)])

    def _latex(self, chain: Chain) -> str:
        def name(i: int) -> str:
            return "t" if i == 0 else "X" if self.alphabet.assets == 1 else f"X^{{({i})}}"

        def show(block: Block, at: str) -> str:
            powers = Counter(block)
            if self.on == "paths":
                return f"dZ^{{({block[0]})}}_{{{at}}}"
            if self.on == "grids":
                steps = ((rf"\Delta {name(i)}_{{{at}}}", n) for i, n in powers.items())
                return r"\,".join(x if n == 1 else f"({x})^{{{n}}}" for x, n in steps)
            inside = ",".join(map(name, powers))
            if len(block) == 2:
                return rf"d\langle {inside}\rangle_{{{at}}}"
            return f"d{inside}_{{{at}}}" if block[0] else f"d{at}"

        index = "k" if self.on == "grids" else "t"
        indices = [f"{index}_{{{i + 1}}}" for i in range(len(chain))] if chain[1:] else [index]
        order = "<".join(indices)
        sign = rf"\sum_{{{order}}} " if self.on == "grids" else rf"\int_{{0<{order}<T}} "
        return sign + r"\,".join(map(show, chain, indices))


def as_integral(
    f: Expression, assets: int | None = None, *, on: str = "semimartingales"
) -> Integrals:
    """The iterated Itô integrals that a lead-lag functional stands for.

    `on="grids"` gives the iterated sums that it equals on a grid, and `on="paths"` the iterated
    integrals of any path Z. `assets` is by default the least number that holds the letters.

    >>> as_integral("[224]")
    1/2 ∫∫ d⟨X⟩ dX + ∫∫∫ dX dX dX
    >>> as_integral("[42] - [24]", on="grids")
    Σ (ΔX^2)
    """
    checks.one_of("on", on, SETTINGS)
    (functional,), alphabet = read(f, assets=assets)
    return Integrals(normal_form(functional, on, alphabet), on, alphabet)
