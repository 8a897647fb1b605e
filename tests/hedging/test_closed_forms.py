from fractions import Fraction

import pytest
import sympy as sp

import sigsym as ss

X = 1 + ss.word("2")
sigma, T, K = sp.symbols("sigma T K", positive=True)
E, z = ss.BlackScholes(sigma).expected_signature(T), sp.exp(sigma**2 * T)


def test_the_objective_and_its_optimum_at_level_0():
    problem = ss.Problem(X**2, level=0)
    p0, a = problem.unknowns
    objective = a**2 * (z - 1) - 2 * a * (z**3 - z) + p0**2 - 2 * p0 * z + z**6
    assert sp.expand(ss.pair(problem.objective, E) - objective) == 0
    hedge = problem.derive(E)
    assert (hedge.capital, hedge.strategy) == (z, z * (z + 1))


@pytest.mark.parametrize(
    ("level", "variance"),
    [(0, 3.8323727488e-3), (1, 3.35941546e-7), (2, 8.0921447e-12), (3, 8.83529e-17)],
)
def test_the_least_variances(level, variance):
    hedge = ss.Problem(X**2, level).solve(ss.BlackScholes(0.2).expected_signature(1))
    assert hedge.value == pytest.approx(variance, rel=1e-6, abs=0)


@pytest.mark.parametrize(("vol", "years"), [("1/5", 1), ("1/100", 1), ("1/100", "1/252")])
def test_solve_keeps_its_digits_where_the_formulas_cancel(vol, years):
    problem, point = ss.Problem(X**2, level=1), {sigma: Fraction(vol), T: Fraction(years)}
    exact = problem.derive(E)
    hedge = problem.solve(ss.BlackScholes(float(point[sigma])).expected_signature(float(point[T])))
    for found, formula in [(hedge.value, exact.value), (hedge.capital, exact.capital)]:
        assert found == pytest.approx(float(formula.subs(point).n(30)), rel=1e-8, abs=0)
    for unknown, formula in exact.solution.items():
        assert hedge.solution[unknown] == pytest.approx(float(formula.subs(point).n(30)), rel=1e-7)


def test_a_derived_hedge_fits_a_screen_and_trades_once_it_has_numbers(small):
    assert len(repr(ss.Problem(X**2, level=1).derive(E)).splitlines()) <= 24
    numeric = ss.BlackScholes(0.2).expected_signature(1)
    derived, solved = ss.Problem(X**2, 1).derive(numeric), ss.Problem(X**2, 1).solve(numeric)
    assert derived.pnl(small[0]) == pytest.approx(solved.pnl(small[0]), abs=1e-10)


def test_an_asian_forward_is_replicated():
    hedge = ss.Problem(1 - K + ss.word("21") / T, level=1).derive(E)
    assert (hedge.capital, hedge.strategy, hedge.value) == (1 - K, 1 - ss.word("1") / T, 0)


def test_a_singular_system_gives_its_shortest_solution():
    twins = ss.BlackScholes([sigma, sigma], correlation=1).expected_signature(T)
    hedge = ss.Problem(ss.word("2") + ss.word("3"), level=1).derive(twins)
    assert (hedge.strategy, hedge.value) == ((2, 0), 0)


def test_a_fixed_capital_may_be_a_symbol():
    hedge = ss.Problem(X, level=0, capital=K).derive(E)
    assert sp.expand(hedge.value - (K - 1) ** 2) == 0


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ss.Problem(X, 0, constraints=[ss.CoefficientBound(1)]).derive(E), "no closed"),
        (lambda: ss.Problem(ss.payoffs.Call(1), 0).derive(E), "only functionals"),
        (lambda: ss.Problem(X, 0).derive(ss.Paths([[1, 2]], [0, 1])), "use solve"),
        (lambda: ss.Problem(X, 0).solve(E), "T, sigma.*derive"),
    ],
)
def test_what_has_no_closed_form_is_refused(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()
