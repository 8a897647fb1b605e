"""A derived answer is refused wherever its symbols make the objective not convex."""

import pickle

import pytest
import sympy as sp

import sigsym as ss

a, b, mu = sp.symbols("a b mu")
sigma, T, weight = sp.symbols("sigma T weight", positive=True)
MOVE = ss.word("2")


def derived(objective, market, names, over=(a,), subject_to=()):
    with pytest.warns(ss.SigsymWarning, match=f"convex only for some values of {names}\\."):
        return ss.Program(objective, over, subject_to).derive(market)


def not_convex():
    return pytest.raises(ss.SigsymError, match="not convex")


@pytest.fixture
def convex_if_calm():
    """(1/10 − σ²T)·a² + a."""
    objective = ss.mean(a**2) / 10 - ss.variance(a * MOVE) + ss.mean(a)
    return derived(objective, ss.Bachelier(sigma).expected_signature(T), "T, sigma")


def test_subs_refuses_a_maximum(convex_if_calm):
    assert convex_if_calm.subs({sigma: 0.2, T: 1})[a] == pytest.approx(-1 / 0.12)
    for solution in convex_if_calm, pickle.loads(pickle.dumps(convex_if_calm)):
        with not_convex():
            solution.subs({sigma: 1, T: 1})


def test_subs_refuses_it_one_symbol_at_a_time(convex_if_calm):
    with pytest.warns(ss.SigsymWarning, match="values of sigma"):
        yearly = convex_if_calm.subs(T, 1)
    with not_convex():
        yearly.subs(sigma, 1)


def test_lambdify_refuses_a_table_with_a_maximum(convex_if_calm):
    function = convex_if_calm.lambdify(sigma, T)
    assert function([0.1, 0.3], 1)[a] == pytest.approx([-1 / 0.18, -50])
    with not_convex():
        function([0.1, 0.32], 1)


def test_a_series_needs_convexity_near_its_centre_and_at_its_values(convex_if_calm):
    with pytest.warns(ss.SigsymWarning, match="values of sigma"):
        convex_if_calm.series(1 / T, 2)
    series = convex_if_calm.series(T, 2)
    assert series.subs({sigma: 0.1, T: 1})[a] == pytest.approx(-5.5)
    with not_convex():
        series.subs({sigma: 1, T: 1})
    with pytest.warns(ss.SigsymWarning, match="values of T"):
        volatile = series.subs(sigma, 1)
    with not_convex():
        volatile.subs(T, 1)


def test_an_objective_that_is_convex_only_in_a_volatile_market_is_derived():
    objective = ss.variance(a * MOVE) - ss.mean(a**2) + ss.mean(a)
    solution = derived(objective, ss.Bachelier(sigma).expected_signature(1), "sigma")
    assert solution.subs(sigma, 2)[a] == pytest.approx(-1 / 6)
    with not_convex():
        solution.series(sigma, 3)


def test_convexity_may_depend_on_the_sign_of_a_drift():
    market = ss.Bachelier(1, drift=mu).expected_signature(1)
    with not_convex():
        derived(ss.mean(a**2 * MOVE + a), market, "mu").subs(mu, -1)


def test_convexity_may_depend_on_the_number_of_steps():
    """The realised variance of N steps has a variance of 2/N."""
    realised = ss.word("42") - ss.word("24")
    market = ss.Bachelier(1).expected_signature(1, steps=sp.Symbol("N"))
    solution = derived(ss.mean(a**2 + a) / 2 - ss.variance(a * realised), market, "N")
    assert solution.subs("N", 8)[a] == pytest.approx(-1)
    with not_convex():
        solution.subs("N", 2)


def test_only_steps_that_keep_the_equalities_count():
    objective = ss.mean(a**2 + a) - ss.variance(b * MOVE)
    market = ss.Bachelier(sigma).expected_signature(1)
    solution = derived(objective, market, "sigma", (a, b), [sp.Eq(a, 2 * b)])
    assert solution.subs(sigma, 1)[b] == pytest.approx(-1 / 3)
    with not_convex():
        solution.subs(sigma, 3)


def test_a_value_is_checked_though_it_breaks_its_symbols_assumption():
    program = ss.Program(weight * ss.variance((a - 1) * MOVE), [a])
    with not_convex():
        program.derive(ss.Bachelier(1).expected_signature(1)).subs(weight, -1)


def test_moments_beyond_floats_do_not_hide_the_curvature():
    objective = ss.mean((a - 1) ** 2 * MOVE**2)
    solution = ss.Program(objective, [a]).derive(ss.BlackScholes(sigma).expected_signature(1))
    assert solution.subs(sigma, 30)[a] == 1
