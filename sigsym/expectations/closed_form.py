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
from sigsym.expectations.generator import Generator, IndependentReturns
from sigsym.expectations.law import Complexes, Law, PriceLaw
from sigsym.expectations.moments import Moments
from sigsym.progress import announce

FEW_STEPS = 8
"""A formula for more steps than this is that for any number, which is far smaller."""


class ClosedForm(Law):
    def __init__(self, generator: Generator, assets: int, years: sp.Expr, steps: Any) -> None:
        self._generator, self._assets, self._years = generator, assets, years
        self.start, self._given_steps = generator.start[:assets], steps
        is_many = steps is not None and steps.is_Integer and steps > FEW_STEPS
        self._steps = sp.Dummy("N", positive=True, integer=True) if is_many else steps
        self._turn = threading.RLock()
        self._symbolic: Moments | None = None
        self._numeric: dict[int, Moments] = {}

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        many = {} if self._steps is self._given_steps else {self._steps: self._given_steps}
        return self._generator.definitions | many

    def _moments(self, field: Field, steps: Any, generator: Generator | None = None) -> Moments:
        step = None if steps is None else self._years / steps
        return Moments(generator or self._generator, self._assets, field, step)

    def formulas(self, functionals: Sequence[Functional]) -> list[sp.Expr]:
        found: dict[int, sp.Expr] = {}
        # The longest go first, since they are the ones that make the field grow.
        with self._turn:
            for i in sorted(range(len(functionals)), key=lambda i: -functionals[i].degree):
                parts = plain_parts(functionals[i]).items()
                terms = (without_floats(x) * term for x, f in parts for term in self._formula(f))
                found[i] = sp.Add(*terms)
                _announce(len(found), len(functionals))
        return [found[i] for i in range(len(functionals))]

    def _formula(self, f: Mapping[Word, Number]) -> Iterator[sp.Expr]:
        """The terms of the expectation of a functional with numeric coefficients."""
        moments = self._symbolic or self._moments(Ratios([]), self._steps)
        while True:
            field = moments.field
            assert isinstance(field, Ratios)
            try:
                terms = {w: field.of(decimal(c)) for w, c in f.items()}
                found = moments.coefficients(terms, self._steps)
                break
            except Lacking as lacking:
                moments = self._moments(Ratios([*field.expressions, *lacking.args]), self._steps)
        self._symbolic = moments
        for (rate, k), c in found.items():
            scale = self._years**k * sp.exp(sp.expand(moments.rates[rate] * self._years))
            yield from (piece * scale for piece in sp.Add.make_args(field.expanded(c)))

    def numbers(self, functionals: Sequence[Functional], digits: int) -> list[Any]:
        def work(bits: int) -> list[Any]:
            if bits not in self._numeric:
                balls = Balls(bits, self._generator.definitions)
                with balls.active():
                    self._numeric[bits] = self._moments(balls, self._given_steps)
            moments, found = self._numeric[bits], []
            field = moments.field
            assert isinstance(field, Balls)
            mean = moments.means(self._years, self._given_steps)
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

    _generator: IndependentReturns
    most_nodes = 4096

    def has_moment(self, power: float) -> bool:
        return self._generator.has_moment(power)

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
        cumulant = self._generator.cumulant
        return sp.lambdify(cumulant.variables, (cumulant.expr * self._years).evalf(17), "scipy")

    def transforms(self, powers: Complexes, words: Sequence[Word]) -> Complexes:
        shifted = IndependentReturns(self._generator.cumulant, shift := sp.Dummy("z"))

        def work(z: complex, bits: int) -> list[complex]:
            with (field := Balls(bits, {shift: acb(z)})).active():
                moments = self._moments(field, self._given_steps, shifted)
                found = list(map(moments.means(self._years, self._given_steps), words))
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
