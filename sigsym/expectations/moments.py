"""The moments `E[p(Y_t)·⟨w, S_t⟩]` of a Markov state `Y` and its lead-lag signature `S`.

Let `D` be the derivative in time, or on a grid the shift by one step. Let `A` be the generator, or
on a grid the mean after one step. Chen's identity at the last step gives

    D E[p·S^w] = E[Ap·S^w] + Σ E[source(p, u)·S^v],  over the ways to write w = vu.

`A` never raises the degree and `v` is shorter than `w`, so the system is finite. Its solution is a
sum of terms `e_k(λ)`, which is `t^k/k!·exp(λt)` in the limit and `C(n, k)·λ^(n−k)` on a grid. Both
obey `D e_k = λ·e_k + e_{k−1}`, so one recursion serves.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from sigsym.algebra.fields.field import Element, Field
from sigsym.algebra.words import Word
from sigsym.expectations.generator import Generator, Monomial, Polynomial, times
from sigsym.expectations.steps import Step, step_of

# The coefficient of e_k(λ), under the key (index of λ, k).
Curve = dict[tuple[int, int], Element]


class _From(NamedTuple):
    """In place of a word: the part of a mean that is this monomial of the first state."""

    monomial: Monomial


class Moments:
    """Solves the equations on demand, in that field. `step` is a grid's, or None for the limit."""

    def __init__(self, generator: Generator, assets: int, field: Field, step: Any = None) -> None:
        self.field, self._generator, self._assets, self._step = field, generator, assets, step
        self._limit = None if step is None else Moments(generator, assets, field)
        self._zero, self._one = field.rational(0), field.rational(1)
        self.rates: list[sp.Expr] = []
        """Per year, on a grid too."""
        self._eigenvalues: list[Element] = []
        self._inverse_gaps: dict[tuple[int, int], Element] = {}
        self._images: dict[Monomial, Polynomial] = {}
        self._sources: dict[tuple[Monomial, Step], Polynomial] = {}
        self._chains: dict[Monomial, tuple[list[tuple[Polynomial, int]], Polynomial]] = {}
        self._curves: dict[tuple[Monomial, Word | _From], Curve] = {}

    def coefficients(
        self, terms: Mapping[Word, Element], time: Any, powers: Monomial = ()
    ) -> Curve:
        """The mean of those words after that many steps or years, as `Σ c·exp(rate·years)`.

        They are multiplied by any `powers` of the last state.
        In the limit each `c` is still to be multiplied by `years^k`. On a grid, `k` is 0.
        """
        total: Curve = {}
        for w, c in terms.items():
            _add(total, self._curve(powers or (0,) * len(self._generator.start), w), c)
        return self._in_years(total, time)

    def _in_years(self, curve: Curve, time: Any) -> Curve:
        found: Curve = {}
        for (rate, k), c in curve.items():
            weight = self.field.rational(1, math.factorial(k))
            for i in range(k if self._limit else 0):
                weight = weight * self.field.of(time - i) / self._eigenvalues[rate]
            _add(found, {(rate, 0 if self._limit else k): c}, weight)
        return found

    def means(self, years: sp.Expr, steps: Any) -> Callable[[Word], Element]:
        """The same, added up, for one word at a time. Each is worked out once."""

        @cache
        def basis(key: tuple[int, int]) -> Element:
            (((rate, k), c),) = self._in_years({key: self._one}, steps).items()
            return c * self._growth(self.rates[rate], years, k)

        @cache
        def mean(w: Word) -> Element:
            curve = self._curve((0,) * len(self._generator.start), w)
            return sum((c * basis(key) for key, c in curve.items()), self._zero)

        return mean

    def _growth(self, rate: sp.Expr, years: sp.Expr, k: int = 0) -> Element:
        power = self.field.of(_exponential(rate, years))
        return power * self.field.of(years) ** k if k else power

    def _curve(self, monomial: Monomial, w: Word | _From) -> Curve:
        """`E[monomial·S^w]`."""
        if (known := self._curves.get((monomial, w))) is not None:
            return known
        links, rest = self._chain(monomial)
        curve: Curve = {}
        for m, c in rest.items():
            _add(curve, self._curve(m, w), c)
        for p, rate in reversed(links):
            start = self._zero
            for m, c in p.items():
                if isinstance(w, _From) or not w:
                    start = start + c * self._at_start(m, w)
                    continue
                for v, step in _last_steps(w, self._assets, self._limit is None):
                    for source, d in self._source(m, step).items():
                        if earlier := self._curve(source, v):
                            _add(curve, earlier, c * d)
            curve = self._solve(rate, curve, start)
        self._curves[monomial, w] = curve
        return curve

    def _at_start(self, monomial: Monomial, w: Word | _From) -> Element:
        if isinstance(w, _From):
            return self._one if monomial == w.monomial else self._zero
        pairs = zip(self._generator.start, monomial, strict=True)
        return self.field.of(sp.Mul(*(x**n for x, n in pairs)))

    def _solve(self, rate: int, forcing: Curve, start: Element) -> Curve:
        """The solution of `Du = λu + forcing` with `u(0) = start`."""
        u: Curve = {}
        highest: dict[int, int] = {}
        for (other, k), c in forcing.items():
            if other == rate:
                u[rate, k + 1] = c
            elif k > highest.get(other, -1):
                highest[other] = k
        zero = self._zero
        for other, top in highest.items():
            # Matching the terms in e_k(μ) gives (μ − λ)·u_k + u_{k+1} = forcing_k.
            inverse, c = self._inverse_gap(other, rate), zero
            for k in range(top, -1, -1):
                key = other, k
                c = u[key] = (forcing.get(key, zero) - c) * inverse
            start = start - c
        u[rate, 0] = start
        return {key: c for key, c in u.items() if not c.is_zero()}

    def _chain(self, monomial: Monomial) -> tuple[list[tuple[Polynomial, int]], Polynomial]:
        """`p_0 = monomial` and `p_{j+1} = (A − λ_j) p_j`, as pairs `(p_j, λ_j)` and the last `p`.

        The `λ_j` are the eigenvalues of `A` on the monomials that lead back to this one. By
        Cayley–Hamilton the last `p` has none of those, so the chain makes any system triangular,
        with no need for eigenvectors.
        """
        if monomial not in self._chains:
            block, rates = self._generator.rates(monomial)
            links, p = [], {monomial: self._one}
            for rate in map(self._index, rates):
                links.append((p, rate))
                following: Polynomial = {}
                _add(following, p, -self._eigenvalues[rate])
                for m, c in p.items():
                    _add(following, self._image(m), c)
                p = self._pruned(following)
            self._chains[monomial] = links, {m: c for m, c in p.items() if m not in block}
        return self._chains[monomial]

    def _index(self, rate: sp.Expr) -> int:
        value = self.field.of(rate)
        for index, known in enumerate(self.rates):
            if known == rate or self.field.is_zero(self.field.of(known) - value):
                return index
        self._eigenvalues.append(self._growth(rate, self._step) if self._limit else value)
        self.rates.append(rate)
        return len(self.rates) - 1

    def _inverse_gap(self, i: int, j: int) -> Element:
        if (i, j) not in self._inverse_gaps:
            self._inverse_gaps[i, j] = (self._eigenvalues[i] - self._eigenvalues[j]) ** -1
        return self._inverse_gaps[i, j]

    def _image(self, monomial: Monomial) -> Polynomial:
        """`A monomial`."""
        if monomial not in self._images:
            if (limit := self._limit) is None:
                image = {m: self.field.of(c) for m, c in self._generator(monomial).items()}
            else:
                image = {}
                for m in self._descendants(monomial):
                    for (rate, k), c in limit._curve(monomial, _From(m)).items():
                        growth = self._growth(limit.rates[rate], self._step, k)
                        _add(image, {m: c}, growth * self.field.rational(1, math.factorial(k)))
            self._images[monomial] = self._pruned(image)
        return self._images[monomial]

    def _descendants(self, monomial: Monomial) -> list[Monomial]:
        found = [monomial]
        for m in found:
            found += [n for n in self._generator(m) if n not in found]
        return found

    def _source(self, monomial: Monomial, step: Step) -> Polynomial:
        """The mean, or in the limit the rate, of `step` times the monomial after it."""
        if (monomial, step) not in self._sources:
            total: Polynomial = {}
            hidden = (0,) * (len(monomial) - self._assets)
            for later in product(*(range(n + 1) for n in step.prices)):
                earlier = tuple(n - j for n, j in zip(step.prices, later, strict=True))
                count = (-1) ** sum(earlier) * math.prod(map(math.comb, step.prices, later))
                is_time = step.times and self._limit is None
                image = (
                    {monomial: self._one}
                    if is_time
                    else self._image(times(monomial, later + hidden))
                )
                moved = {times(m, earlier + hidden): c for m, c in image.items()}
                _add(total, moved, self.field.rational(count, step.divisor))
            if step.times and self._limit:
                total = {m: c * self.field.of(self._step) ** step.times for m, c in total.items()}
            self._sources[monomial, step] = self._pruned(total)
        return self._sources[monomial, step]

    def _pruned(self, p: Polynomial) -> Polynomial:
        return {m: c for m, c in p.items() if not self.field.is_zero(c)}


@lru_cache(maxsize=1 << 17)
def _last_steps(w: Word, assets: int, in_the_limit: bool) -> list[tuple[Word, Step]]:
    """Each way to write `w = vu` for which `u` is worth something on a step."""
    found = []
    for n in reversed(range(len(w))):
        if (step := step_of(w[n:], assets)) is None or (in_the_limit and not step.survives):
            break
        found.append((w[:n], step))
    return found


@lru_cache(maxsize=1 << 12)
def _exponential(rate: sp.Expr, years: sp.Expr) -> sp.Expr:
    return sp.exp(rate * years)


def _add(total: dict[Any, Element], terms: Mapping[Any, Element], scale: Element) -> None:
    """`total += scale·terms`."""
    if not total and scale == 1:
        total.update(terms)
        return
    for key, c in terms.items():
        total[key] = total[key] + scale * c if key in total else scale * c
