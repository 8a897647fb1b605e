"""The exact optimum of a quadratic objective: a linear system, solved over a field."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from sigsym.algebra.exponentials import without_exponentials
from sigsym.algebra.functional import Functional
from sigsym.algebra.tensor import Series, Tensor, pair
from sigsym.errors import SigsymError
from sigsym.hedging.binding import bound, rates_of
from sigsym.hedging.expected import check_reach, exactly, first_two_moments, horizon, of_the_rest
from sigsym.hedging.hedge import Hedge
from sigsym.models.expected import ExpectedSignature
from sigsym.models.parameters import exact, matched

if TYPE_CHECKING:
    from sigsym.hedging.problem import Problem


def derive(problem: "Problem", expected: Series) -> Hedge:
    _exact_expectation(expected)
    for obstacle, cause in (
        (problem.constraints, "a constraint may or may not bind"),
        (problem.loss.prices_by_indifference or problem.loss.degree != 2, "it is not quadratic"),
        (any(isinstance(c, tuple) for _, c in problem.holdings), "a spread gives it a kink"),
        (problem.pays_costs, "costs make its objective a quartic"),
    ):
        if obstacle:
            raise SigsymError(f"This problem has no closed form, since {cause}. Use solve.")

    problem, expected, _ = bound(problem, expected)
    expect = _exact_expectation(expected)
    check_reach(problem.terms, expected)
    basket = [payoff.functional or Functional() for payoff, _ in problem.holdings]
    problem = problem.priced([expect(g) for g in of_the_rest(problem.terms, expected, basket)])

    # a0 + a1·R + a2·R² is a2·(R + a1/2a2)² and a constant.
    a0, a1, a2 = map(exact, problem.loss.polynomial)
    shortfall = problem.shortfall + a1 / (2 * a2)
    columns = [shortfall.coeff(u, 1) for u in problem.unknowns]
    columns.append(shortfall.subs(dict.fromkeys(problem.unknowns, 0)))
    columns = of_the_rest(problem.terms, expected, columns)
    _, gram = first_two_moments(list(map(exactly, columns)), expect)
    gram, a0, a1, a2 = matched((gram.tolist(), a0, a1, a2))
    *solution, least = _least_squares(sp.Matrix(gram))
    rates = rates_of(expected)
    return Hedge(
        problem,
        solution=dict(zip(problem.unknowns, solution, strict=True)),
        value=a2 * least + (a0 - a1**2 / (4 * a2)),
        status="optimal",
        times=horizon(problem, expected),
        rate=rates["rate"],
        dividend=rates["dividend"],
        starts=problem.numeric_starts,
    )


def _exact_expectation(expected: Series) -> Callable[[Functional], sp.Expr]:
    if isinstance(expected, ExpectedSignature):
        return expected.exact
    if isinstance(expected, Tensor) and expected.levels[0].dtype == object:
        return lambda f: exact(pair(f, expected)) / exact(pair(1, expected))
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
