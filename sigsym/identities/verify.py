"""Decide whether two functionals are equal."""

from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from sigsym import checks
from sigsym.algebra import printing
from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import parameter
from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.errors import SigsymError
from sigsym.identities.counterexample import Grid, Points, on_grids, on_paths
from sigsym.identities.integrals import Integrals
from sigsym.identities.maturity import at_maturity
from sigsym.identities.normal import SETTINGS, normal_form
from sigsym.identities.reading import Expression, legend, read
from sigsym.identities.zero import witness

_SCOPES = {
    "paths": "paths",
    "grids": "lead-lag paths on grids",
    "semimartingales": "continuous semimartingales",
    "brownian": "paths of Brownian motion",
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
        maturity: The time at which the sides were compared. None: any.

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
    maturity: Scalar | None = None

    @property
    def proved(self) -> bool:
        """Whether the two sides are equal."""
        return not self.difference

    @property
    def on(self) -> str:
        """Where they were compared: "paths", "grids", "semimartingales" or "brownian"."""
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
        when = "" if self.maturity is None else f" at the maturity {self.maturity}"
        return f"{'Proved for all' if self.proved else 'Refuted for'} {_SCOPES[self.on]}{when}."

    def _example(self) -> list[tuple[Any, Any]]:
        found = self.counterexample
        if found is None:
            return []
        if isinstance(found, tuple):
            return [("prices", found[0]), ("times", found[1]), *self.substitution.items()]
        return [("points", found), *self.substitution.items()]


def verify(
    lhs: Expression,
    rhs: Expression,
    on: str = "paths",
    assets: int | None = None,
    *,
    maturity: Expression | None = None,
) -> Verdict:
    """Decide `lhs == rhs` by normal form, for all real values of the symbols.

    Args:
        lhs: A functional, a scalar or text. A float counts as its shortest decimal.
        rhs: Likewise.
        on: "paths" for all paths, "grids" for lead-lag paths on every grid, "semimartingales"
            for their limit along continuous semimartingales, or "brownian" for that along
            independent Brownian motions, where `d⟨X⟩ = dt`.
        assets: How many prices the lead-lag path has. None: the least that holds the letters.
        maturity: A number or a symbol, at which time ends: `[1]` is that. None: at any time.

    >>> bool(verify("[12]", "[14]", on="semimartingales"))
    True
    >>> verify("[12]", "[14]", on="grids").counterexample
    ([1, 2], [0, 1])
    """
    checks.one_of("on", on, SETTINGS)
    (left, right, *end), alphabet = read(lhs, rhs, *_positive(maturity), assets=assets)
    T = to_sympy(end[0].coeff(())) if end else None
    width = max(left.letters | right.letters, default=1) if assets is None else alphabet.size
    letters = f"the coordinates of a path Z in dimension {width}"
    if on != "paths":
        letters = legend(alphabet)
    form = normal_form(left - right, on, alphabet)
    form = form if T is None else at_maturity(form, T, on)
    verdict = Verdict(left, right, Integrals(form, on, alphabet), letters, maturity=T)
    if not form:
        return verdict

    defined = [*left.terms().values(), *right.terms().values(), *([] if T is None else [1 / T])]
    values = witness(form.values(), defined=defined)
    if on not in ("paths", "grids"):
        return replace(verdict, substitution=values)
    numbers = {chain: to_sympy(c).xreplace(values) for chain, c in form.items()}
    T = None if T is None else sp.sympify(T.xreplace(values))
    found = on_paths(numbers, width, T) if on == "paths" else on_grids(numbers, alphabet.assets, T)
    return replace(verdict, counterexample=found[0], substitution=values, gap=found[1])


def _positive(maturity: Expression | None) -> list[Scalar]:
    """The maturity if there is one, with a symbol taken as positive."""
    if maturity is None:
        return []
    ((years,), _) = read(maturity)
    if years.degree:
        raise SigsymError(f"maturity must be a number or a symbol, not {years}.")
    T = parameter("maturity", years.coeff(()), above=0)
    return [
        sp.Symbol(T.name, positive=True) if isinstance(T, sp.Symbol) and not T.is_positive else T
    ]
