"""A program's objective and constraints as exact matrices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from sigsym import limits
from sigsym.algebra.functional import Functional, word, words_of
from sigsym.algebra.parameters import exact, matched, symbols_in
from sigsym.algebra.scalars import Scalar
from sigsym.algebra.series import Series
from sigsym.errors import SigsymError
from sigsym.expectations.law import PriceLaw
from sigsym.expectations.signature import ExpectedSignature
from sigsym.expectations.steps import price_letters
from sigsym.programs.lowering.expected import Expected
from sigsym.programs.lowering.market import assets_of
from sigsym.programs.lowering.monomials import Monomials, name_of
from sigsym.programs.printing import Style
from sigsym.programs.statistics import Statistic


@dataclass(frozen=True)
class ExactSetting:
    """An exact market, the unknowns `θ`, and the values of the given symbols."""

    market: Expected
    unknowns: Sequence[sp.Symbol]
    substituted: Mapping[sp.Symbol, Any]
    powers: list[int] = field(default_factory=list)
    """The highest power of the price in each expectation that has been taken."""

    def quadratic_form(self, parts: Iterable[tuple[Scalar, Statistic]]) -> sp.Matrix:
        """The symmetric matrix for which a sum of statistics is `(θ, 1)·matrix·(θ, 1)`."""
        size = len(self.unknowns) + 1
        form = np.full((size, size), sp.S.Zero)
        for weight, statistic in parts:
            if {name_of(s) for s in symbols_in(weight)} & set(map(name_of, self.unknowns)):
                raise SigsymError(f"Only a mean can be multiplied by {weight}, which is unknown.")
            a, b, c, d = (exact(weight) * exact(x) for x in statistic.moments)
            monomials = self._monomials(statistic.written(Style()), statistic.f, 1 if c else 2)
            if c:
                self.market.check_reach(monomials, 2)
            self._note(monomials, 2 if c else 1)
            mean, *second = self.market.exact_moments(monomials.functionals, 2 if c else 1)
            left, right = monomials.places[:, :2].T
            np.add.at(form, (left, right), b / 2 * mean)
            np.add.at(form, (right, left), b / 2 * mean)
            form[-1, -1] += a
            if c:
                form[np.ix_(left, left)] += c * second[0] + (d * np.outer(mean, mean) if d else 0)
        return sp.Matrix(matched(form.tolist()))

    def gram(self, name: str, f: Functional, over_time: bool) -> sp.Matrix:
        """The mean products of the columns of `f − s`, which is linear in `(θ, 1, s)`."""
        found, count = self._monomials(name, f, 1).functionals, len(self.unknowns)
        columns = [*found[:count], Functional.sum(found[count:]), -word()]
        self._note(Monomials.of(f, self.unknowns), 2)
        gram = self.market.exact_moments(columns, 2, over_time=over_time)[1]
        return sp.Matrix(matched(gram.tolist()))

    def _note(self, monomials: Monomials, order: int) -> None:
        """Refuse expectations that would take too long, and remember the power that they need."""
        degree = max(r.degree for r in monomials.functionals)
        work = moment_work(self.market.series, len(monomials), degree, order)
        limits.check(
            "moments", work, "Taking these moments exactly", "Use shorter words, or solve."
        )
        words = (w for r in monomials.functionals for w in words_of(r))
        self.powers.append(order * price_letters(words, assets_of(self.market.series)))

    def _monomials(self, name: str, f: Functional, most: int) -> Monomials:
        monomials = Monomials.of(f, self.unknowns, self.market.opaque)
        if monomials.opaque:
            opaque = self.market.opaque[monomials.opaque[0].factors[0]]
            raise SigsymError(
                f"derive takes only functionals, and {opaque!r} is not one. "
                "Use solve, or turn it into a functional with project."
            )
        if monomials.degree(np.arange(monomials.size)) > most:
            raise SigsymError(
                f"This has no closed form, since {name} is of too high a degree in the unknowns. "
                "The objective must be quadratic, and the constraints linear. Use solve."
            )
        return monomials


def moment_work(series: Series, count: int, degree: int, order: int = 2) -> float:
    """Roughly the steps in the exact moments of `count` columns, of words of `degree` letters."""
    if not isinstance(series, ExpectedSignature):
        return 0
    # How many times harder a formula gets with each letter: a rough fit to measured times.
    growth = 2 + 0.7 * (series.steps is not None) + (not isinstance(series.law, PriceLaw))
    growth += np.clip(len(series.free_symbols) - 2, 0, 4) / 6
    return float(count**order * growth ** min(order * degree, 200))
