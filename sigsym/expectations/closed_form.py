"""Models whose expectations are sums of exponentials: diffusions, and independent returns."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from sigsym.algebra.fields.balls import FIRST_BITS, Balls, Imprecise, precisely
from sigsym.algebra.fields.field import Field
from sigsym.algebra.fields.ratios import Lacking, Ratios
from sigsym.algebra.functional import Functional, plain_parts
from sigsym.algebra.scalars import decimal, without_floats
from sigsym.algebra.words import Number, Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.generator import Generator, IndependentReturns, Monomial
from sigsym.expectations.law import Complexes, Law, PriceLaw
from sigsym.expectations.moments import Moments
from sigsym.progress import announce

FEW_STEPS = 8
"""A formula for more steps than this is that for any number, which is far smaller."""
MOST_ROOTS = 4
"""A formula in more numerical eigenvalues than this takes minutes."""


class ClosedForm(Law):
    def __init__(self, generator: Generator, assets: int, years: sp.Expr, steps: Any) -> None:
        self.generator, self.assets, self.years = generator, assets, years
        self.start, self.steps = generator.start[:assets], steps
        is_many = steps is not None and steps.is_Integer and steps > FEW_STEPS
        self._steps = sp.Dummy("N", positive=True, integer=True) if is_many else steps
        self._turn = threading.RLock()
        self._symbolic: Moments | None = None
        self._numeric: dict[int, Moments] = {}

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        many = {} if self._steps is self.steps else {self._steps: self.steps}
        return self.generator.definitions | many

    def _moments(self, field: Field, steps: Any, generator: Generator | None = None) -> Moments:
        step = None if steps is None else self.years / steps
        return Moments(generator or self.generator, self.assets, field, step)

    def formulas(self, functionals: Sequence[Functional]) -> list[sp.Expr]:
        found: dict[int, sp.Expr] = {}
        # The longest go first, since they are the ones that make the field grow.
        with self._turn:
            for i in sorted(range(len(functionals)), key=lambda i: -functionals[i].degree):
                found[i] = self.formula_with((), functionals[i])
                _announce(len(found), len(functionals))
        return [found[i] for i in range(len(functionals))]

    def formula_with(self, powers: Monomial, f: Functional) -> sp.Expr:
        """The expectation of `f` times those powers of the last state."""
        with self._turn:
            parts = plain_parts(f).items()
            return sp.Add(
                *(without_floats(x) * c for x, g in parts for c in self._formula(g, powers))
            )

    def _formula(self, f: Mapping[Word, Number], powers: Monomial) -> Iterator[sp.Expr]:
        """The terms of the expectation of a functional with numeric coefficients."""
        moments = self._symbolic or self._moments(Ratios([]), self._steps)
        while True:
            field = moments.field
            assert isinstance(field, Ratios)
            try:
                terms = {w: field.of(decimal(c)) for w, c in f.items()}
                found = moments.coefficients(terms, self._steps, powers)
                break
            except Lacking as lacking:
                self._check_roots(needed := [*field.expressions, *lacking.args])
                moments = self._moments(Ratios(needed), self._steps)
        self._symbolic = moments
        for (rate, k), c in found.items():
            scale = self.years**k * sp.exp(sp.expand(moments.rates[rate] * self.years))
            yield from (piece * scale for piece in sp.Add.make_args(field.expanded(c)))

    def _check_roots(self, needed: Sequence[sp.Expr]) -> None:
        roots = {name for name, x in self.generator.definitions.items() if x.has(sp.Float)}
        if len(roots & sp.Tuple(*needed).free_symbols) > MOST_ROOTS:
            raise SigsymError(
                f"This expectation has no usable formula: more than {MOST_ROOTS} of its rates of "
                "growth have no radicals. Its number can be found: give the maturity a value, and "
                "use pair, or solve at a finite level."
            )

    def numbers(self, functionals: Sequence[Functional], digits: int) -> list[Any]:
        def work(bits: int) -> list[Any]:
            if bits not in self._numeric:
                balls = Balls(bits, self.generator.definitions)
                with balls.active():
                    self._numeric[bits] = self._moments(balls, self.steps)
            moments, found = self._numeric[bits], []
            field = moments.field
            assert isinstance(field, Balls)
            mean = moments.means(self.years, self.steps)
            ball = lru_cache(None, typed=True)(lambda c: field.of(decimal(c)))
            for f in functionals:
                with field.active():
                    total = zero = field.rational(0)
                    for factor, part in plain_parts(f).items():
                        terms = (ball(c) * mean(w) for w, c in part.items())
                        total += field.of(without_floats(factor)) * sum(terms, zero)
                    found.append(field.settled(total, digits))
                _announce(len(found), len(functionals))
            return found

        with self._turn:
            try:
                return precisely(work, max(FIRST_BITS, 4 * digits))
            except Imprecise:
                raise SigsymError(
                    "This expectation cancels beyond any precision. Check the units: 20% is 0.2."
                ) from None


class LevyLaw(ClosedForm, PriceLaw):
    """One price with independent log returns."""

    generator: IndependentReturns
    most_nodes = 4096

    def has_moment(self, power: float) -> bool:
        return self.generator.has_moment(power)

    def check_moment(self, power: int) -> None:
        if not self.has_moment(power):
            finite = next(n for n in range(power, -1, -1) if self.has_moment(n))
            raise SigsymError(
                f"This needs the price's moment of order {power}, which is infinite at every "
                f"maturity: only those up to {finite} are finite. Use words with fewer prices, "
                "such as a lower level, or smaller jumps upwards."
            )

    def log_sizes(self, powers: Complexes) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.real(self._in_floats(powers) + 0 * powers), dtype=float)

    @cached_property
    def _in_floats(self) -> Any:
        cumulant = self.generator.cumulant
        return sp.lambdify(cumulant.variables, (cumulant.expr * self.years).evalf(17), "scipy")

    def transforms(self, powers: Complexes, words: Sequence[Word]) -> Complexes:
        shifted = IndependentReturns(self.generator.cumulant, shift := sp.Dummy("z"))

        def work(z: complex, bits: int) -> list[complex]:
            with (field := Balls(bits, {shift: acb(z)})).active():
                moments = self._moments(field, self.steps, shifted)
                found = list(map(moments.means(self.years, self.steps), words))
                if not all(x.rad() < 1e-30 for x in found):
                    raise Imprecise
                return list(map(complex, found))

        rows = []
        for z in powers:
            rows.append(precisely(partial(work, z), 256))
            announce("Pricing options", len(rows), len(powers))
        return np.array(rows)


def _announce(done: int, total: int) -> None:
    if total > 1:
        announce("Taking moments", done, total)
