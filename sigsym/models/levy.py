"""Prices with independent log returns, which their cumulant function describes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from sigsym.algebra.fields.balls import Imprecise, to_floats, typical
from sigsym.algebra.parameters import exact, matched
from sigsym.algebra.scalars import to_sympy
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.closed_form import LevyLaw
from sigsym.expectations.generator import IndependentReturns
from sigsym.expectations.law import Complexes, Law
from sigsym.models.base import Model


def levy_law(cumulant: Callable[[sp.Symbol], Any], years: Any, steps: Any) -> Law:
    p = sp.Dummy("p")
    return LevyLaw(IndependentReturns(sp.Lambda(p, exact(cumulant(p)))), 1, years, steps)


@dataclass(frozen=True)
class Levy(Model):
    """A discounted price from 1 with `E X_t^p = exp(t·cumulant(p))`. It has no simulation.

    If it is a martingale, it has `price`.

    Args:
        cumulant: A function of one sympy symbol, written with sympy's functions. It is 0 at 0, and
            at 1 too if the price is a martingale. Moments beyond a pole, or beyond the end of a
            root or a logarithm, are refused as infinite. Time is in years.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise.

    >>> from sigsym import pair, word
    >>> lognormal = Levy(lambda p: 0.2**2 * p * (p - 1) / 2)
    >>> round(pair(word("2") ** 2, lognormal.expected_signature(1)), 4)  # exp(0.2²) − 1
    0.0408
    """

    cumulant: Callable[[Any], Any]
    rate: Any = 0
    dividend: Any = 0

    scale_free: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("rate")
        self._check("dividend")
        try:
            expr = matched(to_sympy(self.cumulant(p := sp.Dummy("p"))))
        except (TypeError, AttributeError) as error:
            raise SigsymError(
                f"cumulant must be a function of one sympy symbol, and it failed with: {error}. "
                "Write it with sympy.exp and sympy.log, not those of numpy or math."
            ) from None
        object.__setattr__(self, "cumulant", sp.Lambda(p, expr))
        try:
            (origin,) = to_floats([expr], typical(expr.free_symbols) | {p: 0})
        except Imprecise:
            origin = math.nan
        if not abs(origin) <= 1e-12:
            raise SigsymError(
                f"A cumulant is 0 at 0, and this one is {origin:g}. Check its formula."
            )

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        raise SigsymError(
            "A cumulant gives an expected signature, and no paths. Use expected_signature, or "
            "subclass Levy and write draw."
        )

    def characteristic_function(self, u: Complexes, maturity: Floats) -> Complexes:
        self._check_numeric("A characteristic function")
        p = sp.Dummy("p")
        cumulant = sp.lambdify(p, self.cumulant(p), "scipy")
        return np.asarray(np.exp(maturity * cumulant(1j * u)), dtype=complex)

    def _law(self, years: Any, steps: Any) -> Law:
        # Floats in the formula may leave a trace at 0.
        return levy_law(
            lambda p: exact(self.cumulant(p)) - exact(self.cumulant(p)).subs(p, 0), years, steps
        )
