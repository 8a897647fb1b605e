"""A payoff as capital, gains from trading, and exposure to quadratic variation."""

from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp

from sigsym.algebra import printing
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.errors import SigsymError
from sigsym.identities.normal import DT, Form, from_ito, normal_form
from sigsym.identities.reading import Expression, read
from sigsym.identities.zero import witness
from sigsym.paths.alphabet import Block

_Row = tuple[Functional, ...]


@dataclass(frozen=True)
class Decomposition:
    """`f = capital + ∫ strategy dX + ∫ variance_leg d⟨X⟩`, for every continuous semimartingale.

    With several assets, the integrals are `Σ_i ∫ strategy[i] dX_i` and
    `Σ_i Σ_j ∫ variance_leg[i][j] d⟨X_i,X_j⟩`.

    Attributes:
        capital: What `f` pays if the price never moves, in the money of time 0.
        strategy: The units of `X` to hold, or a tuple with one for each asset.
        variance_leg: The exposure to quadratic variation, or a symmetric table of them.
        replicable: Whether the variance leg is zero, whatever the values of the symbols.

    >>> average = decompose("1 + [21]/T", maturity="T")
    >>> average.strategy, average.replicable
    (1 - 1/T*[1], True)
    """

    capital: Scalar
    strategy: Functional | _Row
    variance_leg: Functional | tuple[_Row, ...]
    replicable: bool

    def latex(self) -> str:
        """The three parts in LaTeX, with no dollar signs."""
        rows = (
            rf"\text{{capital}} &= {sp.latex(self.capital)}",
            rf"\text{{strategy}} &= {_latex(self.strategy)}",
            rf"\text{{variance leg}} &= {_latex(self.variance_leg)}",
        )
        return r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def _latex(leg: Any) -> str:
    if isinstance(leg, Functional):
        return printing.latex(leg)
    return r"\left(" + r",\ ".join(map(_latex, leg)) + r"\right)"


def decompose(f: Expression, maturity: Expression, assets: int | None = None) -> Decomposition:
    """Split a payoff into three unique parts: `capital + ∫ strategy dX + ∫ variance_leg d⟨X⟩`.

    The legs are in the lag letters, unless they depend on the quadratic variation so far. Either
    way, a strategy followed by the lead price is its gains.

    Args:
        f: A functional of the lead-lag path, or text.
        maturity: In years. It may be a symbol.
        assets: How many prices the path has. None: the least that holds the letters.

    >>> decompose("(1 + [2])**2", maturity=1)
    Decomposition(capital=1, strategy=2 + 2*[2], variance_leg=1, replicable=False)
    """
    (payoff, horizon), alphabet = read(f, maturity, assets=assets)
    T = to_sympy(horizon.coeff(()))
    if horizon.degree or T.is_positive is False:
        raise SigsymError(f"maturity must be a number above 0 or a symbol, not {horizon}.")

    def ito(g: Functional) -> Form:
        return normal_form(g, "semimartingales", alphabet)

    # Integrating ∫ g dZ in time k more times gives ∫ g (T − t)^k / k! dZ.
    capital = as_functional(0)
    integrands: dict[Block, dict[int, Form]] = {}
    for chain, c in ito(payoff).items():
        k = next((k for k, block in enumerate(reversed(chain)) if block != DT), len(chain))
        if k == len(chain):
            capital += c * T**k / factorial(k)
        else:
            integrands.setdefault(chain[-k - 1], {}).setdefault(k, {})[chain[: -k - 1]] = c

    def leg(*block: int) -> Functional:
        total = Functional.sum(
            from_ito(g, alphabet) * (T - alphabet.time) ** k / factorial(k)
            for k, g in integrands.get(tuple(sorted(block)), {}).items()
        )
        # Only in normal form do the lead letters cancel wherever they can.
        return from_ito(ito(total), alphabet)

    prices = range(1, alphabet.assets + 1)
    strategy = tuple(leg(i) for i in prices)
    variance = tuple(tuple(leg(i, j) / (1 if i == j else 2) for j in prices) for i in prices)
    exposure = [c for row in variance for entry in row for c in entry.terms().values()]
    if exposure:
        witness(exposure)  # Refuses a leg that may be zero in disguise.
    if alphabet.assets == 1:
        return Decomposition(capital.coeff(()), strategy[0], variance[0][0], not exposure)
    return Decomposition(capital.coeff(()), strategy, variance, not exposure)
