import pickle

import numpy as np
import pytest
import sympy as sp

import sigsym as ss

t, x, dX = ss.word("1"), ss.word("2"), ss.word("4")
a, b, k = sp.symbols("a b k")
MODEL = ss.BlackScholes(0.2, drift=0.1)
PATHS, E = MODEL.simulate(steps=5, paths=500), MODEL.expected_signature(1)
GAINS = (a + b * x) @ dX
VARIANCE, MEAN = ss.variance(GAINS), ss.mean(GAINS)
TAIL = ss.risk(-GAINS, ss.ExpectedShortfall(0.9))


def solved(objective, *constraints, market=PATHS, **options):
    return ss.Program(objective, [a, b], constraints).solve(market, **options)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: solved(-MEAN), "unbounded.*a = "),
        (lambda: solved(-MEAN, market=E), "unbounded"),
        (lambda: solved(-MEAN, ss.always(a + b * x, low=0)), "unbounded"),
        (lambda: solved(TAIL - 100 * MEAN), "unbounded"),
        (lambda: solved(ss.mean(a**3 + b**2)), "unbounded"),
        (lambda: solved(VARIANCE, a >= 1, ss.mean(a) <= 0), "infeasible: a >= 1 and a <= 0"),
        (lambda: solved(MEAN, VARIANCE <= -1), "infeasible: Var"),
        (lambda: solved(VARIANCE, ss.at_maturity(GAINS, 1, 1)), "infeasible.*at maturity"),
        (lambda: solved(VARIANCE, TAIL <= -1), "infeasible: ES"),
        (lambda: solved(VARIANCE, ss.always(GAINS, 1, 2)), "infeasible.*every date"),
        (lambda: solved(VARIANCE, ss.always(a, 2, 1)), "low is above high"),
        (lambda: solved(MEAN, VARIANCE >= 1), "not convex"),
        (lambda: solved(MEAN, VARIANCE == 1), "not convex"),
        (lambda: solved(VARIANCE, TAIL >= 1), "not convex"),
        (lambda: solved(VARIANCE, ss.always(a * b * x, 0, 1)), "not linear"),
        (lambda: solved(VARIANCE, ss.always(a * x, 0, 1), market=E), "no paths"),
        (lambda: solved(k * VARIANCE), "depends on k"),
        (lambda: solved(a * VARIANCE), "depends on a"),
        (lambda: solved(VARIANCE + ss.mean(k * x)), "symbols: k"),
        (lambda: solved(VARIANCE, k <= MEAN), "symbols: k"),
        (lambda: solved(VARIANCE, ss.always(a, 0, k)), "depends on k"),
        (lambda: solved(ss.mean(x / a)), "no polynomial in a"),
        (lambda: solved(ss.mean(a * ss.word("7"))), "letter 7"),
        (lambda: solved(VARIANCE, solver="nobody"), "CLARABEL"),
        (lambda: solved(-MEAN, VARIANCE <= 1, solver="OSQP"), "OSQP did not find"),
        (lambda: solved(VARIANCE, market=[1, 2]), "not list"),
        (lambda: solved(VARIANCE, steps=3), "steps="),
        (lambda: solved(GAINS), "not a term"),
        (lambda: solved(VARIANCE, a == 1), "decided"),
        (lambda: solved(VARIANCE, 0 <= MEAN <= 1), "two of them"),
        (lambda: MEAN < 1, "strict"),
        (lambda: MEAN**2, "square of a mean"),
        (lambda: VARIANCE**0.5, "no powers or roots.*bound the variance"),
        (lambda: solved(VARIANCE, GAINS == 1), "== on a functional.*at_maturity"),
        (lambda: GAINS <= 1.5, r"For a constraint, write always\("),
        (lambda: a < GAINS, r"For a constraint, write always\("),
        (lambda: solved(VARIANCE)[MEAN], r"solution.evaluate\(f, paths\)"),
        (lambda: ss.always(a), "needs a low bound"),
        (lambda: ss.Program(MEAN, []), "over is empty"),
        (lambda: ss.Program(MEAN, ["a"]), "over must list"),
        (lambda: ss.Program(MEAN, [a], given={a: 1}), "both unknown and given"),
        (lambda: ss.Program(MEAN, [a], signals=[np.cumsum]).solve(E), "no signals"),
        (
            lambda: ss.Program(MEAN, [a], signals=[lambda p: p.prices[:, ::-1]]).solve(PATHS),
            "future",
        ),
        (lambda: ss.Program(VARIANCE, [a, b], [MEAN >= 1]).derive(E), "may not bind"),
        (lambda: ss.Program(TAIL, [a, b]).derive(E), "not quadratic"),
        (lambda: ss.Program(ss.mean(a**4), [a]).derive(E), "too high a degree"),
        (lambda: ss.Program(MEAN, [a, b]).derive(E), "unbounded"),
        (lambda: ss.Program(MEAN - VARIANCE, [a, b]).derive(E), "not convex"),
        (lambda: ss.Program(VARIANCE, [a, b], [ss.at_maturity(GAINS, 1, 1)]).derive(E), "infeas"),
        (lambda: ss.Program(VARIANCE, [a, b]).derive(PATHS), "exact expected signature"),
        (lambda: ss.Program(TAIL, [a, b]).lower(PATHS).quadratic(), "not quadratic"),
        (lambda: ss.Program(VARIANCE, [a, b]).lower(PATHS).result(None), "no answer"),
        (lambda: ss.Program(VARIANCE, [a, b]).lower(PATHS).result([1, np.nan]), "2 finite"),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()


def test_a_saddle_is_refused_with_a_direction_of_negative_curvature():
    program = ss.Program(VARIANCE + ss.mean(a * b), [a, b])
    for attempt in program.solve, lambda market: program.lower(market).to_cvxpy():
        with pytest.raises(ss.SigsymError, match="negative curvature along a = ") as refusal:
            attempt(PATHS)
        direction = np.array(list(pickle.loads(pickle.dumps(refusal.value)).direction.values()))
        assert direction @ program.lower(PATHS).quadratic()[0] @ direction < 0


def test_what_is_convex_where_its_equalities_hold_is_solved():
    program = ss.Program(ss.mean(a**2 - b**2 + a * b), [a, b], [ss.mean(b) == 2])
    posed, theta = program.lower(E).to_cvxpy()
    posed.solve()
    np.testing.assert_allclose(theta.value, [-1, 2], atol=1e-5)
    for solution in program.solve(E), program.derive(E):
        assert solution.status == "optimal"
        assert [float(solution[s]) for s in (a, b)] == pytest.approx([-1, 2])
        assert [float(p) for p in solution.shadow_prices.values()] == pytest.approx([5])


def test_a_quartic_leaves_its_saddle_and_is_called_local():
    solution = solved(ss.mean((a**2 - 1) ** 2 + b**2))
    assert solution.status == "locally optimal"
    assert [abs(solution[a]), solution.value] == pytest.approx([1, 0], abs=1e-6)


def test_a_variance_of_zero_is_posed_as_equalities():
    solution = solved(ss.mean((a - 5) ** 2 + b**2), ss.variance(x - a * dX) <= 0)
    assert solution[a] == pytest.approx(1)


def test_a_formula_that_is_convex_only_for_some_values_says_so():
    with pytest.warns(ss.SigsymWarning, match="only for some values of k"):
        ss.Program(ss.mean((2 * k - 1) * a**2 + a), [a]).derive(E)


def test_a_functional_has_no_absolute_value():
    with pytest.raises(ss.SigsymError, match="ExpectedShortfall"):
        abs(ss.word("2"))
