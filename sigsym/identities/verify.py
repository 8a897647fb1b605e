"""Decide whether two functionals are equal."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from sigsym import checks
from sigsym.algebra import printing
from sigsym.algebra.functional import Functional
from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.identities.counterexample import Grid, Points, on_grids, on_paths
from sigsym.identities.integrals import Integrals
from sigsym.identities.normal import SETTINGS, normal_form
from sigsym.identities.reading import Expression, alphabet_of, legend, read
from sigsym.identities.zero import witness

_SCOPES = {
    "paths": "paths",
    "grids": "lead-lag paths on grids",
    "semimartingales": "continuous semimartingales",
}
_TERMS_SHOWN = 12


@dataclass(frozen=True, repr=False)
class Verdict:
    """The answer of `verify`, which is truthy if the identity is proved.

    Attributes:
        lhs: The left side, as it was read.
        rhs: The right side.
        difference: `lhs − rhs` in normal form.
        letters: How the letters were read.
        counterexample: Points on "paths", `(prices, times)` on "grids", and otherwise None.
        substitution: Values of the symbols at which the sides differ.
        gap: `lhs − rhs` on the counterexample, at those values.

    >>> verdict = verify("[2]**2", "2*[24]", on="semimartingales")  # Itô's term is missing
    >>> verdict.proved, verdict.difference
    (False, ∫ d⟨X⟩)
    """

    lhs: Functional
    rhs: Functional
    difference: Integrals
    letters: str
    counterexample: Points | Grid | None = None
    substitution: dict[Any, Any] = field(default_factory=dict)
    gap: Scalar | None = None

    @property
    def proved(self) -> bool:
        """Whether the two sides are equal."""
        return not self.difference

    @property
    def on(self) -> str:
        """Where they were compared: "paths", "grids" or "semimartingales"."""
        return self.difference.on

    def __bool__(self) -> bool:
        return self.proved

    def __repr__(self) -> str:
        lines = [self._headline(), f"Letters: {self.letters}."]
        if not self.proved:
            lines.append(f"lhs - rhs = {self.difference.text(_TERMS_SHOWN)}")
        if example := self._example():
            listed = ", ".join(f"{name} = {value}" for name, value in example)
            lines.append(f"Counterexample: {listed}, where lhs - rhs = {self.gap}.")
        return "\n".join(lines)

    def latex(self) -> str:
        """The verdict in LaTeX, with no dollar signs."""
        sign = "=" if self.proved else r"\neq"
        lines = [
            f"{printing.latex(self.lhs)} {sign} {printing.latex(self.rhs)}",
            rf"\text{{{self._headline()} Letters: {self.letters}.}}",
        ]
        gap = r"\text{lhs} - \text{rhs} = "
        if not self.proved:
            lines.append(gap + self.difference.latex(_TERMS_SHOWN))
        if example := self._example():
            listed = r",\ ".join(f"{sp.latex(name)} = {sp.latex(x)}" for name, x in example)
            lines.append(rf"\text{{Counterexample: }} {listed},\ {gap}{sp.latex(self.gap)}")
        return r"\begin{aligned} & " + r" \\ & ".join(lines) + r" \end{aligned}"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"

    def _headline(self) -> str:
        return f"{'Proved for all' if self.proved else 'Refuted for'} {_SCOPES[self.on]}."

    def _example(self) -> list[tuple[Any, Any]]:
        found = self.counterexample
        if found is None:
            return []
        if isinstance(found, tuple):
            return [("prices", found[0]), ("times", found[1]), *self.substitution.items()]
        return [("points", found), *self.substitution.items()]


def verify(
    lhs: Expression, rhs: Expression, on: str = "paths", assets: int | None = None
) -> Verdict:
    """Decide `lhs == rhs` by normal form, for all real values of the symbols.

    Args:
        lhs: A functional, a scalar or text. A float counts as its shortest decimal.
        rhs: Likewise.
        on: "paths" for all paths, "grids" for lead-lag paths on every grid, or "semimartingales"
            for their limit along continuous semimartingales.
        assets: How many prices the lead-lag path has. None: the least that holds the letters.

    >>> bool(verify("[12]", "[14]", on="semimartingales"))
    True
    >>> verify("[12]", "[14]", on="grids").counterexample
    ([1, 2], [0, 1])
    """
    checks.one_of("on", on, SETTINGS)
    left, right = read(lhs, rhs)
    alphabet = alphabet_of(left, right, assets=assets)
    width = max(left.letters | right.letters, default=1) if assets is None else alphabet.size
    letters = f"the coordinates of a path Z in dimension {width}"
    if on != "paths":
        letters = legend(alphabet)
    form = normal_form(left - right, on, alphabet)
    difference = Integrals(form, on, alphabet)
    if not form:
        return Verdict(left, right, difference, letters)

    values = witness(form.values(), defined=[*left.terms().values(), *right.terms().values()])
    if on == "semimartingales":
        return Verdict(left, right, difference, letters, substitution=values)
    numbers = {chain: to_sympy(c).xreplace(values) for chain, c in form.items()}
    example, gap = on_paths(numbers, width) if on == "paths" else on_grids(numbers, alphabet.assets)
    return Verdict(left, right, difference, letters, example, values, gap)
