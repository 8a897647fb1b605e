"""The moments `E[p(Y_t)·I_w(t)]` of a polynomial diffusion `Y`, as exact functions of `t`.

`I_w` is an iterated Itô integral. For a word `w = v·z`, Itô's formula gives

    d/dt E[p·I_w] = E[Lp·I_w] + E[against(p, z)·I_v].

`L` never raises the degree and `v` is shorter than `w`, so the system is finite, and its solution
is a sum of terms `c·t^k/k!·exp(λt)`.
"""

import threading
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.polys.factortools import dup_factor_list
from sympy.polys.matrices import DomainMatrix

from sigsym.errors import SigsymError
from sigsym.expectations.generator import Differential, Generator, Monomial, Polynomial

ItoWord = tuple[Differential, ...]
# The coefficient of t^k/k!·exp(λt), under the key (index of λ, k).
Curve = dict[tuple[int, int], Any]


class _FieldTooSmall(Exception):
    """Its arguments are eigenvalues that the field lacks."""


class Moments:
    """Solves the equations on demand, and remembers each solution. Threads take turns."""

    def __init__(self, generator: Generator) -> None:
        self._lock = threading.Lock()
        self._begin(generator)

    def __reduce__(self) -> tuple[Any, ...]:
        return Moments, (self.generator,)

    def _begin(self, generator: Generator) -> None:
        self.generator, self.field = generator, generator.field
        self._rates: list[Any] = []
        self._inverse_gaps: dict[tuple[int, int], Any] = {}
        self._images: dict[Monomial, Polynomial] = {}
        self._sources: dict[tuple[Monomial, Differential], Polynomial] = {}
        self._spectra: dict[frozenset[Monomial], list[int]] = {}
        self._chains: dict[Monomial, tuple[list[tuple[Polynomial, int]], Polynomial]] = {}
        self._curves: dict[tuple[Monomial, ItoWord], Curve] = {}

    def mean(self, integrals: Mapping[ItoWord, int | Fraction]) -> list[tuple[Any, int, Any]]:
        """`E Σ c_w I_w(t)`, as sympy triples `(c, k, λ)` that stand for `c·t^k·exp(λt)`."""
        with self._lock:
            return self._mean(integrals)

    def _mean(self, integrals: Mapping[ItoWord, int | Fraction]) -> list[tuple[Any, int, Any]]:
        one = (0,) * self.generator.size
        total: Curve = {}
        try:
            for w, c in integrals.items():
                if c and (curve := self._curve(one, w)):
                    scale = self.field.convert(sp.QQ(c.numerator, c.denominator), sp.QQ)
                    _add(total, curve, scale)
        except _FieldTooSmall as lacking:
            self._begin(self.generator.extended(lacking.args))
            return self._mean(integrals)
        as_sympy = self.field.to_sympy
        return [
            (as_sympy(c) / sp.factorial(k), k, as_sympy(self._rates[rate]))
            for (rate, k), c in total.items()
            if c
        ]

    def _curve(self, monomial: Monomial, w: ItoWord) -> Curve:
        """`E[monomial·I_w]`."""
        if (known := self._curves.get((monomial, w))) is not None:
            return known
        links, rest = self._chain(monomial)
        curve: Curve = {}
        for m, c in rest.items():
            _add(curve, self._curve(m, w), c)
        for p, rate in reversed(links):
            start = self.field.zero
            for m, c in p.items():
                if w:
                    for source, d in self._source(m, w[-1]).items():
                        _add(curve, self._curve(source, w[:-1]), c * d)
                else:
                    start += c * self.generator.at_start(m)
            curve = self._solve(rate, curve, start)
        self._curves[monomial, w] = curve
        return curve

    def _solve(self, rate: int, forcing: Curve, start: Any) -> Curve:
        """The solution of `u' = λu + forcing` with `u(0) = start`."""
        u: Curve = {}
        highest: dict[int, int] = {}
        for (other, k), c in forcing.items():
            if other == rate:
                u[rate, k + 1] = c
            else:
                highest[other] = max(k, highest.get(other, 0))
        zero = self.field.zero
        for other, top in highest.items():
            # Matching the terms in t^k/k!·exp(μt) gives (μ − λ)·u_k + u_{k+1} = forcing_k.
            inverse, c = self._inverse_gap(other, rate), zero
            for k in range(top, -1, -1):
                c = u[other, k] = (forcing.get((other, k), zero) - c) * inverse
            start -= c
        u[rate, 0] = start
        return {key: c for key, c in u.items() if c}

    def _chain(self, monomial: Monomial) -> tuple[list[tuple[Polynomial, int]], Polynomial]:
        """`p_0 = monomial` and `p_{j+1} = (L − λ_j) p_j`, as pairs `(p_j, λ_j)` and the last `p`.

        The `λ_j` are the eigenvalues of `L` on the monomials that lead back to this one. By
        Cayley–Hamilton the last `p` has none of those, so the chain makes any system triangular,
        with no need for eigenvectors.
        """
        if monomial not in self._chains:
            block = frozenset(m for m in self._reach(monomial) if monomial in self._reach(m))
            if block not in self._spectra:
                self._spectra[block] = [self._index(x) for x in self._eigenvalues(sorted(block))]
            links, p = [], {monomial: self.field.one}
            for rate in self._spectra[block]:
                links.append((p, rate))
                following: Polynomial = {}
                _add(following, p, -self._rates[rate])
                for m, c in p.items():
                    _add(following, self._image(m), c)
                p = {m: c for m, c in following.items() if c}
            self._chains[monomial] = links, {m: c for m, c in p.items() if m not in block}
        return self._chains[monomial]

    def _reach(self, monomial: Monomial) -> set[Monomial]:
        """The monomials of the same degree that powers of `L` lead to."""
        found, waiting = {monomial}, [monomial]
        while waiting:
            new = {m for m in self._image(waiting.pop()) if sum(m) == sum(monomial)} - found
            found |= new
            waiting += new
        return found

    def _eigenvalues(self, block: list[Monomial]) -> list[Any]:
        field = self.field
        rows = [[self._image(m).get(n, field.zero) for n in block] for m in block]
        if len(block) == 1:
            return rows[0]
        polynomial = DomainMatrix(rows, (len(block), len(block)), field).charpoly()
        values = []
        # EX, sympy's domain of last resort, holds every expression but cannot factor.
        factors = [(polynomial, 1)] if field.is_EX else dup_factor_list(polynomial, field)[1]
        for factor, count in factors:
            if len(factor) == 2:
                values += [-factor[1] / factor[0]] * count
                continue
            roots = _roots([field.to_sympy(c) for c in factor])
            if not (field.is_EX or set(roots) <= set(self.generator.adjoined)):
                raise _FieldTooSmall(*roots)
            values += [field.from_sympy(x) for x in roots] * count
        return values

    def _index(self, rate: Any) -> int:
        for index, known in enumerate(self._rates):
            if not known - rate:
                return index
        self._rates.append(rate)
        return len(self._rates) - 1

    def _inverse_gap(self, i: int, j: int) -> Any:
        if (i, j) not in self._inverse_gaps:
            self._inverse_gaps[i, j] = self.field.one / (self._rates[i] - self._rates[j])
        return self._inverse_gaps[i, j]

    def _image(self, monomial: Monomial) -> Polynomial:
        if monomial not in self._images:
            self._images[monomial] = self.generator(monomial)
        return self._images[monomial]

    def _source(self, monomial: Monomial, dz: Differential) -> Polynomial:
        if (monomial, dz) not in self._sources:
            self._sources[monomial, dz] = self.generator.against(monomial, dz)
        return self._sources[monomial, dz]


def _roots(coefficients: list[Any]) -> list[Any]:
    """A polynomial's roots, with repeats. Cardano's formula is left out: it is too large to use."""
    x = sp.Dummy("x")
    polynomial = sp.Poly(coefficients, x).as_expr()
    roots = []
    for factor, count in sp.factor_list(sp.together(polynomial).as_numer_denom()[0], x)[1]:
        if sp.degree(factor, x) > 2:
            raise SigsymError(
                "This expectation has no usable closed form: its rates of growth are the roots of "
                f"a polynomial of degree {sp.degree(factor, x)} that does not factor. "
                "Use simulate, and average over the paths."
            )
        roots += [sp.expand(root) for root in sp.roots(factor, x, multiple=True)] * count
    return roots


def _add(total: dict[Any, Any], terms: dict[Any, Any], scale: Any) -> None:
    """`total += scale·terms`."""
    for key, c in terms.items():
        total[key] = total[key] + scale * c if key in total else scale * c
