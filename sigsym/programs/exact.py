"""The exact optimum of a quadratic under linear equalities: a linear system over a field."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from sigsym.algebra.exponentials import without_exponentials
from sigsym.algebra.functional import Functional, word
from sigsym.algebra.parameters import exact, matched, symbols_in
from sigsym.algebra.scalars import Scalar
from sigsym.errors import SigsymError, warn
from sigsym.programs.lowering.expected import Expected
from sigsym.programs.lowering.monomials import Monomials, name_of
from sigsym.programs.printing import Style
from sigsym.programs.solving.curvature import negative_direction
from sigsym.programs.solving.failures import NotConvex
from sigsym.programs.statistics import Statistic


@dataclass(frozen=True)
class ExactSetting:
    """An exact market, the unknowns `θ`, and the values of the given symbols."""

    market: Expected
    unknowns: Sequence[sp.Symbol]
    substituted: Mapping[sp.Symbol, Any]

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
        gram = self.market.exact_moments(columns, 2, over_time=over_time)[1]
        return sp.Matrix(matched(gram.tolist()))

    def _monomials(self, name: str, f: Functional, most: int) -> Monomials:
        monomials = Monomials.of(f, self.unknowns)
        if monomials.degree(np.arange(monomials.size)) > most:
            raise SigsymError(
                f"This has no closed form, since {name} is of too high a degree in the unknowns. "
                "The objective must be quadratic, and the constraints linear. Use solve."
            )
        return monomials


class ExactOptimum(NamedTuple):
    theta: list[sp.Expr]
    value: sp.Expr
    prices: dict[str, sp.Expr]


def exact_optimum(form: sp.Matrix, constraints: Mapping[str, sp.Matrix]) -> ExactOptimum:
    """The stationary point of `(θ, 1)·form·(θ, 1)` where each matrix times `(θ, 1, 0)` is zero.

    Where the system is singular, the later unknowns that add nothing are 0.
    """
    count = form.rows - 1
    rows, shifts = sp.zeros(0, count + 1), {}
    for name, matrix in constraints.items():
        reduced, pivots = _echelon(matrix)
        kept = reduced[: sum(pivot <= count for pivot in pivots), :]
        if count + 1 not in pivots:
            shifts[name] = rows.rows, kept[:, -1]
        rows = rows.col_join(kept[:, :-1])
        if count in _echelon(rows)[1]:
            beside = "" if count in pivots else " beside the constraints before it"
            raise SigsymError(
                f"The constraints are infeasible: {name} cannot hold{beside}. Loosen it, or give "
                "the unknowns more words."
            )
    # The Lagrangian is a quadratic form too, in (θ, multipliers, 1).
    ours = [*range(count), count + rows.rows]
    lagrangian = np.full((form.rows + rows.rows,) * 2, sp.S.Zero)
    lagrangian[np.ix_(ours, ours)] = form
    if rows.rows:
        lagrangian[count:-1, ours] = rows
        lagrangian[ours, count:-1] = rows.T
    *point, value = _stationary(sp.Matrix(matched(lagrangian.tolist())))
    prices = {
        name: abs(
            sp.factor(2 * sum(x * y for x, y in zip(point[count + first :], rates, strict=False)))
        )
        for name, (first, rates) in shifts.items()
    }
    return ExactOptimum(point[:count], value, {name: x for name, x in prices.items() if x != 0})


def check_convex(
    form: sp.Matrix, constraints: Iterable[sp.Matrix], unknowns: Sequence[sp.Symbol]
) -> None:
    """Look for negative curvature at a few values of the symbols, positive if they can be."""
    count, random = form.rows - 1, np.random.default_rng(0)
    reduced = [_echelon(matrix)[0][:, :count] for matrix in constraints]
    both = sp.Matrix.vstack(form[:-1, :-1], *reduced)
    symbols, found = sorted(both.free_symbols, key=str), []
    for _ in range(8 if symbols else 1):
        at = {s: sp.Rational(int(random.integers(10, 99)), 100) for s in symbols}
        at = {s: -x if s.is_nonpositive else x for s, x in at.items()}
        numbers = np.array(both.xreplace(at).evalf(40), dtype=complex).real
        found.append(negative_direction(numbers[:count], numbers[count:]))
    directions = [direction for direction in found if direction is not None]
    if len(directions) == len(found):
        raise NotConvex(dict(zip(unknowns, directions[0].tolist(), strict=True)))
    if directions:
        warn(
            f"The objective is convex only for some values of {', '.join(map(str, symbols))}. "
            "For the others this point is stationary, and no optimum."
        )


def _over_a_field(matrix: sp.Matrix) -> tuple[DomainMatrix, dict[Any, Any]]:
    rational, back = without_exponentials(sp.Matrix(matched(matrix.tolist())).applyfunc(sp.expand))
    return DomainMatrix.from_Matrix(rational).to_field(), back


def _echelon(matrix: sp.Matrix) -> tuple[sp.Matrix, tuple[int, ...]]:
    if not matrix.rows:
        return matrix, ()
    over, back = _over_a_field(matrix)
    reduced, pivots = over.rref(method="CD")
    return reduced.to_Matrix().xreplace(back), pivots


def _stationary(form: sp.Matrix) -> list[sp.Expr]:
    """The `x` at which `(x, 1)·form·(x, 1)` is stationary, and then its value there."""
    matrix, back = _over_a_field(form)
    denominator, matrix = matrix.clear_denoms(convert=True)
    ring, last = matrix.domain, form.rows - 1
    reduced, divisor, pivots = matrix[:last, :].rref_den()
    if last in pivots:
        raise SigsymError(
            "The objective is unbounded: it is linear, and not constant, along some direction. "
            "Add a variance, a cost or an equality."
        )
    numerators = [ring.zero] * last
    for row, pivot in enumerate(pivots):
        numerators[pivot] = -reduced[row, last].element
    products = (x * matrix[last, i].element for i, x in enumerate(numerators))
    least = sum(products, divisor * matrix[last, last].element)
    quotients = [(x, divisor) for x in numerators] + [(least, divisor * denominator.element)]
    return [_tidy(ring, *quotient).xreplace(back) for quotient in quotients]


def _tidy(ring: Any, numerator: Any, denominator: Any) -> sp.Expr:
    _, numerator, denominator = ring.cofactors(numerator, denominator)
    return sp.factor(ring.to_sympy(numerator) / ring.to_sympy(denominator))
