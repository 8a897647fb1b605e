"""What a model's generator does to monomials in its state, whose first entries are the prices."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_poly

from sigsym.algebra.fields.balls import FIRST_BITS, Balls, to_mpf, typical
from sigsym.algebra.parameters import matched
from sigsym.compiled import Floats
from sigsym.errors import SigsymError

# The exponent of each state.
Monomial = tuple[int, ...]
Polynomial = dict[Monomial, Any]
ROOT_DIGITS = 130
"""The digits of a root with no radicals: more than the 120 to which `solve` works."""


class Generator(ABC):
    """The operator `L` with `d/dt E p(Y_t) = E Lp(Y_t)`. It never raises a polynomial's degree."""

    start: tuple[sp.Expr, ...]
    names: tuple[str, ...]
    """The names of the states."""
    definitions: dict[sp.Symbol, sp.Expr]
    """The symbols that stand for long coefficients, so that formulas stay small."""

    @abstractmethod
    def __call__(self, monomial: Monomial) -> Polynomial: ...

    @abstractmethod
    def without_drift(self, assets: int) -> "Generator":
        """The same, where the prices are martingales."""

    def rates(self, monomial: Monomial) -> tuple[frozenset[Monomial], list[sp.Expr]]:
        """The monomials that `L` leads to and back from, and its eigenvalues on them."""
        block = sorted(m for m in self._reach(monomial) if monomial in self._reach(m))
        rows = [[self(m).get(n, sp.S.Zero) for n in block] for m in block]
        rates = rows[0] if len(block) == 1 else _eigenvalues(sp.ImmutableMatrix(rows))
        return frozenset(block), [self._named(x) if x.has(sp.Float) else x for x in rates]

    def _named(self, root: sp.Expr) -> sp.Symbol:
        if root not in (known := {x: symbol for symbol, x in self.definitions.items()}):
            known[root] = sp.Dummy(f"r{len(known) + 1}")
            self.definitions[known[root]] = root
        return known[root]

    @property
    def linear_monomials(self) -> list[Monomial]:
        """Each state alone."""
        size = len(self.start)
        return [tuple(int(i == j) for j in range(size)) for i in range(size)]

    @property
    def has_numerical_rates(self) -> bool:
        """Whether an eigenvalue of its drift, or any other found so far, has no radicals."""
        with suppress(SigsymError):  # With symbols, such a root is refused when it is needed.
            for monomial in self.linear_monomials:
                self.rates(monomial)
        return any(x.has(sp.Float) for x in self.definitions.values())

    def _reach(self, monomial: Monomial) -> set[Monomial]:
        """The monomials of the same degree that powers of `L` lead to."""
        found, waiting = {monomial}, [monomial]
        while waiting:
            new = {m for m in self(waiting.pop()) if sum(m) == sum(monomial)} - found
            found |= new
            waiting += new
        return found


class Diffusion(Generator):
    """`L p = Σ b_i ∂_i p + ½ Σ a_ij ∂_i ∂_j p`, for the drift `b` and the covariance `a`."""

    def __init__(
        self,
        state: Sequence[Any],
        drift: Sequence[Any],
        covariance: Sequence[Sequence[Any]],
        start: Sequence[Any],
    ) -> None:
        state, drift, covariance, self.start = matched((state, drift, covariance, start))
        self.names = tuple(x.name for x in state)
        self.drift = [sp.Poly(x, *state).as_dict() for x in drift]
        self.covariance = [[sp.Poly(x, *state).as_dict() for x in row] for row in covariance]
        self.definitions, self._images = {}, dict[Monomial, Polynomial]()

    def __call__(self, monomial: Monomial) -> Polynomial:
        if monomial not in self._images:
            total: Polynomial = defaultdict(int)
            for i, row in enumerate(self.covariance):
                _add_derivative(total, self.drift[i], monomial, (i,))
                for j, entry in enumerate(row):
                    _add_derivative(total, {m: c / 2 for m, c in entry.items()}, monomial, (i, j))
            expanded = ((m, sp.expand(c)) for m, c in total.items())
            self._images[monomial] = {m: c for m, c in expanded if c != 0}
        return self._images[monomial]

    def without_drift(self, assets: int) -> Generator:
        other = copy(self)
        other.drift = [{} if i < assets else x for i, x in enumerate(self.drift)]
        other._images, other.definitions = {}, {}
        return other


class IndependentReturns(Generator):
    """`L x^p = κ(p)·x^p`, for a price from 1 with `E X_t^p = exp(t·κ(p))`.

    With a `shift`, the monomial `(p,)` stands for `x^(p + shift)`.
    """

    names = ("X",)

    def __init__(self, cumulant: sp.Lambda, shift: Any = 0) -> None:
        self.cumulant, self._shift, self.start = cumulant, shift, (sp.S.One,)
        self.definitions, self._rates = {}, dict[int, sp.Expr]()

    def __call__(self, monomial: Monomial) -> Polynomial:
        (p,) = monomial
        if p not in self._rates:
            rate = self.cumulant(p + self._shift)
            self._rates[p] = rate if self._shift else self._short(p, rate)
        return {monomial: self._rates[p]} if self._rates[p] != 0 else {}

    def without_drift(self, assets: int) -> Generator:
        (p,) = self.cumulant.variables
        return IndependentReturns(sp.Lambda(p, self.cumulant.expr - p * self.cumulant(1)))

    def _short(self, p: int, rate: sp.Expr) -> sp.Expr:
        """A polynomial as it is, and otherwise a symbol, which equal rates share."""
        if self.cumulant.expr.is_polynomial(*self.cumulant.variables):
            return sp.expand(rate)
        with (field := Balls(FIRST_BITS, typical(self.cumulant.free_symbols))).active():
            for symbol, other in [(sp.S.Zero, sp.S.Zero), *self.definitions.items()]:
                if field.is_zero(field.of(rate) - field.of(other)):
                    return symbol
        self.definitions[symbol := sp.Dummy(f"k{p}", real=True)] = rate
        return symbol

    def has_moment(self, p: float) -> bool:
        """Whether no pole or branch point of the cumulant lies between 0 and `p`.

        One that depends on a symbol is taken to lie further out.
        """
        return all(b(np.linspace(0, p, 65)).min() > 0 for b in self._critical)

    @cached_property
    def _critical(self) -> list[Callable[[Floats], Floats]]:
        """What must keep its sign: the inside of each root, logarithm and denominator."""
        (p,), expr = self.cumulant.variables, self.cumulant.expr
        inner = [x.base for x in expr.atoms(sp.Pow) if not (x.exp.is_Integer and x.exp > 0)]
        inner += [x.args[0] for x in expr.atoms(sp.log, sp.gamma, sp.loggamma)]
        inner += [sp.cos(x.args[0]) for x in expr.atoms(sp.tan)]
        factors = (
            f.as_base_exp()[0] if f.is_Pow else f for x in inner for f in sp.Mul.make_args(x)
        )
        signed = (x / x.subs(p, 0) for x in factors if x.free_symbols == {p} and x.subs(p, 0) != 0)
        return [partial(_values, sp.Lambda(p, x)) for x in set(signed)]


def _values(function: sp.Lambda, points: Floats) -> Floats:
    """NaN where it is not real."""
    found = []
    for x in points:
        with (field := Balls(64, {function.variables[0]: Fraction(x)})).active():
            found.append(complex(field.of(function.expr)))
    return np.where(np.imag(found) == 0, np.real(found), np.nan)


def _add_derivative(
    total: Polynomial, p: Polynomial, monomial: Monomial, by: Iterable[int]
) -> None:
    """`total += p·∂monomial`, differentiating by each of the states `by`."""
    powers, count = list(monomial), 1
    for i in by:
        count *= powers[i]
        powers[i] -= 1
    for m, c in p.items() if count else ():
        total[times(m, powers)] += count * c


def times(a: Sequence[int], b: Sequence[int]) -> Monomial:
    return tuple(x + y for x, y in zip(a, b, strict=True))


@lru_cache(maxsize=64)
def _eigenvalues(matrix: sp.ImmutableMatrix) -> list[sp.Expr]:
    """With repeats. Cardano's formula is too large to use, so such a root is found in numbers."""
    x = sp.Dummy("x")
    polynomial = matrix.charpoly(x).as_expr(x)
    roots = []
    for factor, count in sp.factor_list(sp.together(polynomial).as_numer_denom()[0], x)[1]:
        if sp.degree(factor, x) > 2 and sp.Poly(factor, x).domain in (sp.ZZ, sp.QQ):
            roots += _numerical_roots(sp.Poly(factor, x)) * count
            continue
        if sp.degree(factor, x) > 2:
            raise SigsymError(
                "This expectation has no usable closed form: its rates of growth are the roots of "
                f"a polynomial of degree {sp.degree(factor, x)} that does not factor. "
                "Give the parameters values, or use simulate and average over the paths."
            )
        roots += [sp.expand(root) for root in sp.roots(factor, x, multiple=True)] * count
    return roots


def _numerical_roots(polynomial: sp.Poly) -> list[sp.Expr]:
    coefficients = [fmpq(c.p, c.q) for c in reversed(polynomial.all_coeffs())]
    with Balls(4 * ROOT_DIGITS, {}).active():
        roots = [root for root, _ in fmpq_poly(coefficients).complex_roots()]
    parts = ([sp.Float(to_mpf(x), ROOT_DIGITS) for x in (z.real, z.imag)] for z in roots)
    return [real + sp.I * imaginary for real, imaginary in parts]
