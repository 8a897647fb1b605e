"""What Itô's formula does to polynomials in the state of a diffusion."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.polys.constructor import construct_domain

from sigsym.algebra.names import renamed
from sigsym.algebra.parameters import matched

# The exponent of each state.
Monomial = tuple[int, ...]
Polynomial = dict[Monomial, Any]
# What an Itô integral is taken against: () is dt, (i,) is dX_i and (i, j) is d⟨X_i, X_j⟩.
Differential = tuple[int, ...]


class Generator:
    """`L p = Σ b_i ∂_i p + ½ Σ a_ij ∂_i ∂_j p`, for the drift `b` and the covariance `a`.

    Coefficients lie in `field`, the smallest sympy domain that holds those of `b` and `a`, the
    start, and the numbers `adjoined`.
    """

    def __init__(
        self,
        state: Sequence[Any],
        drift: Sequence[Any],
        covariance: Sequence[Sequence[Any]],
        start: Sequence[Any],
        adjoined: Sequence[Any] = (),
    ) -> None:
        state, drift, covariance, start = matched((state, drift, covariance, start))
        self._given = state, drift, covariance, start
        self.adjoined = tuple(adjoined)
        self.size = len(state)
        b = [sp.Poly(x, *state).as_dict() for x in drift]
        a = [[sp.Poly(x, *state).as_dict() for x in row] for row in covariance]
        found = [c for row in (b, *a) for p in row for c in p.values()]
        scalars = list(dict.fromkeys([*found, *start, *adjoined]))
        self.field, elements = construct_domain(scalars, field=True, extension=True)
        element = dict(zip(scalars, elements, strict=True))
        self.drift = [{m: element[c] for m, c in p.items()} for p in b]
        self.covariance = [[{m: element[c] for m, c in p.items()} for p in row] for row in a]
        self.start = [element[x] for x in start]
        self._half = self.field.one / self.field.convert(2)

    def extended(self, numbers: Iterable[Any]) -> "Generator":
        """The same generator, over a field that also holds these numbers."""
        return Generator(*self._given, (*self.adjoined, *numbers))

    def renamed(self, rule: dict[Any, Any]) -> "Generator":
        """The same generator in other symbols."""
        return Generator(*renamed((*self._given, self.adjoined), rule)) if rule else self

    def __reduce__(self) -> tuple[Any, ...]:
        # sympy cannot pickle a field of rational functions.
        return Generator, (*self._given, self.adjoined)

    def __call__(self, monomial: Monomial) -> Polynomial:
        total: Polynomial = {}
        for i in range(self.size):
            self._add(total, self.drift[i], monomial, (i,))
            for j in range(self.size):
                halved = {m: c * self._half for m, c in self.covariance[i][j].items()}
                self._add(total, halved, monomial, (i, j))
        return {m: c for m, c in total.items() if c}

    def against(self, monomial: Monomial, dz: Differential) -> Polynomial:
        """The drift of `p dZ + d⟨p, Z⟩`: the coefficient of `I` in the drift of `p·∫I dZ`."""
        if not dz:
            return {monomial: self.field.one}
        total: Polynomial = {}
        if len(dz) == 2:
            self._add(total, self.covariance[dz[0]][dz[1]], monomial, ())
        else:
            self._add(total, self.drift[dz[0]], monomial, ())
            for j in range(self.size):
                self._add(total, self.covariance[dz[0]][j], monomial, (j,))
        return {m: c for m, c in total.items() if c}

    def at_start(self, monomial: Monomial) -> Any:
        value = self.field.one
        for x, n in zip(self.start, monomial, strict=True):
            if n:
                value = value * x**n
        return value

    def _add(
        self, total: Polynomial, p: Polynomial, monomial: Monomial, by: tuple[int, ...]
    ) -> None:
        """`total += p·∂monomial`, differentiating by each of the states `by`."""
        powers, count = list(monomial), 1
        for i in by:
            count *= powers[i]
            powers[i] -= 1
        if count:
            scale = self.field.convert(count)
            for m, c in p.items():
                product = tuple(x + y for x, y in zip(m, powers, strict=True))
                total[product] = total.get(product, self.field.zero) + scale * c
