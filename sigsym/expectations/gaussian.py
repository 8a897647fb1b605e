"""Bachelier's price, in which options have closed forms too."""

from functools import cached_property
from typing import Any

import sympy as sp

from sigsym.algebra.functional import Functional
from sigsym.expectations.closed_form import ClosedForm
from sigsym.expectations.conditional import polynomial_terms
from sigsym.expectations.generator import Diffusion
from sigsym.expectations.pieces import Piece

_TILT, _Z = sp.Dummy("theta"), sp.Dummy("z")


class GaussianLaw(ClosedForm):
    """One price with a constant drift and a constant variance above 0.

    Let `Z` be the last price in standard deviations from its mean. By Girsanov's theorem, a drift
    that moves `Z` by `θ` gives `f` the mean `Σ a_j θ^j` just if `E[f | Z] = Σ a_j He_j(Z)`.
    """

    def __init__(self, generator: Diffusion, years: sp.Expr, steps: Any) -> None:
        super().__init__(generator, 1, years, steps)
        drift, variance = (
            p.get((0,), sp.S.Zero) for p in (*generator.drift, *generator.covariance[0])
        )
        self._mean, self._std = self.start[0] + drift * years, sp.sqrt(variance * years)
        self._drift, self._variance = drift, variance

    @cached_property
    def _tilted(self) -> ClosedForm:
        """The law with a symbol added to its drift. Only options need it."""
        tilted = Diffusion([_Z], [self._drift + _TILT / self.years], [[self._variance]], self.start)
        return ClosedForm(tilted, 1, self.years, self.steps)

    def below(self, piece: Piece, f: Functional) -> sp.Expr:
        """The mean of that piece times `f`."""
        (mean,) = self._tilted.formulas([f])
        terms = polynomial_terms(sp.expand(mean.xreplace(self._tilted.definitions)), [_TILT])
        given = sp.Add(*(c * self._std**j * sp.hermite_prob(j, _Z) for (j,), c in terms.items()))
        powers = polynomial_terms(
            sp.expand(given * (self._mean + self._std * _Z) ** piece.power), [_Z]
        )
        z = (sp.Rational(repr(piece.strike)) - self._mean) / self._std
        density = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
        moments = [sp.erfc(-z / sp.sqrt(2)) / 2, -density]  # E[Z^n; Z < z], by parts.
        for n in range(2, max(powers)[0] + 1):
            moments.append((n - 1) * moments[n - 2] - z ** (n - 1) * density)
        return sp.Add(*(c * moments[n] for (n,), c in powers.items()))
