"""The exact optimum of a quadratic objective: a linear system, solved over a field."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from sigsym.algebra.exponentials import without_exponentials
from sigsym.algebra.functional import Functional
from sigsym.algebra.scalars import to_sympy
from sigsym.algebra.tensor import Series, Tensor, pair
from sigsym.errors import SigsymError
from sigsym.hedging.expected import check_reach, first_two_moments, horizon
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.solve import bound
from sigsym.models.expected import ExpectedSignature

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


def derive(problem: "Problem", expected: Series) -> Hedge:
    expect = _exact_expectation(expected)
    problem = bound(problem, expected)
    shortfall = problem.terms
    check_reach(shortfall, expected)
    monomials = Monomials.of(shortfall)
    for obstacle, cause in (
        (problem.constraints, "a constraint may or may not bind"),
        (problem.loss.degree != 2, "its loss is not quadratic"),
        (len(monomials) > monomials.size, "its objective is a quartic in the unknowns"),
    ):
        if obstacle:
            raise SigsymError(f"This problem has no closed form, since {cause}. Use solve.")

    # a0 + a1·R + a2·R² is a2·(R + a1/2a2)² and a constant.
    a0, a1, a2 = map(_exact, problem.loss.polynomial)
    columns = dict(zip(monomials.position, monomials.functionals, strict=True))
    given = (_exact(value) * columns[symbol] for symbol, value in shortfall.given.items())
    rest = Functional.sum([*given, a1 / (2 * a2)])
    _, gram = first_two_moments([*(columns[u] for u in problem.unknowns), rest], expect)
    *solution, least = _least_squares(sp.Matrix(gram))
    return Hedge(
        problem,
        solution=dict(zip(problem.unknowns, solution, strict=True)),
        value=a2 * least + (a0 - a1**2 / (4 * a2)),
        status="optimal",
        times=horizon(expected),
    )


def _exact(value: Any) -> sp.Expr:
    """A float is read as its shortest decimal."""
    return sp.Rational(repr(float(value))) if isinstance(value, float) else to_sympy(value)


def _exact_expectation(expected: Series) -> Callable[[Functional], sp.Expr]:
    if isinstance(expected, ExpectedSignature):
        return expected.exact
    if isinstance(expected, Tensor) and expected.levels[0].dtype == object:
        return lambda f: sp.nsimplify(to_sympy(pair(f, expected)), rational=True)
    raise SigsymError(
        "derive needs an exact expected signature, such as "
        "BlackScholes(sigma).expected_signature(T). For floats and sample paths, use solve."
    )


def _least_squares(gram: sp.Matrix) -> list[sp.Expr]:
    """The `θ` at which `(θ, 1)·gram·(θ, 1)` is least, and then that least value.

    Where the system is singular, the later unknowns that add nothing are 0.
    """
    rational, back = without_exponentials(gram.applyfunc(sp.expand))
    matrix = DomainMatrix.from_Matrix(rational).to_field()
    denominator, matrix = matrix.clear_denoms(convert=True)
    ring, last = matrix.domain, gram.rows - 1
    reduced, divisor, pivots = matrix[:last, :].rref_den()
    if last in pivots:
        raise SigsymError("The objective has no least value: this is no market's signature.")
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
