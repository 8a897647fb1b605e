"""A program's answer scales with its units, from cents to billions."""

import pytest
import sympy as sp

import sigsym as ss

X, t, dX = 1 + ss.word("2"), ss.word("1"), ss.word("4")
a, HELD = sp.Symbol("a"), ss.unknown("l", level=1)
G, TAIL = HELD @ dX, ss.ExpectedShortfall(0.9)
PATHS = ss.BlackScholes(0.2, drift=0.08).simulate(1, 6, 600)
DAY = ss.OrnsteinUhlenbeck(500, 50, 15, 49).simulate(1 / 252, 6, 600)


def sale(q):
    v = ss.unknown("v", level=2)
    stock = q - v @ t
    return v, stock, 1e-4 / q * v**2 @ t - stock @ dX


def nearly_sold(q):
    v, stock, cost = sale(q)
    return ss.Program(ss.mean(cost), [v], [ss.at_maturity(stock, 0, q / 100), ss.always(v, 0)])


def sold_with_care(q):
    v, stock, cost = sale(q)
    limits = [ss.at_maturity(stock, 0, 0), ss.always(v, 0, 504 * q)]
    return ss.Program(ss.risk(cost, TAIL), [v], limits)


# Each with the power of the unit in its value.
PROGRAMS = [
    (lambda q: ss.Program(ss.mean(a * a), [a], [a >= q]), 2),
    (lambda q: ss.Program(-a, [a], [a <= q]), 1),
    (lambda q: ss.Program(a, [a], [a**4 <= 16 * q**4]), 1),
    (lambda q: ss.Program(a**4 - q**3 * a, [a]), 4),
    (lambda q: ss.Program(ss.variance(G), [HELD], [ss.mean(G) >= q]), 2),
    (lambda q: ss.Program(ss.risk(-G, TAIL), [HELD], [ss.mean(G) >= q]), 1),
    (lambda q: ss.Program(ss.risk(-G, TAIL), [HELD], [ss.mean(G) == q]), 1),
    (lambda q: ss.Program(a, [a, HELD], [ss.at_maturity(a + G - q * X**2, 0)]), 1),
    (lambda q: ss.Program(-ss.mean(G), [HELD], [ss.always(HELD, -q, q)]), 1),
    (lambda q: ss.Program(-ss.mean(G), [HELD], [ss.variance(G) <= q**2]), 1),
    (lambda q: ss.Program(-ss.mean(G), [HELD], [ss.mean(G**4) <= q**4]), 1),
    (nearly_sold, 1),
    (sold_with_care, 1),
]


@pytest.mark.parametrize("index", range(len(PROGRAMS)))
def test_the_value_scales_with_the_unit(index):
    program, power = PROGRAMS[index]
    market = DAY if program in (nearly_sold, sold_with_care) else PATHS
    values = [program(q).solve(market).value / q**power for q in (1.0, 1e-8, 1e-4, 500.0, 1e9)]
    assert values == pytest.approx([values[0]] * 5, rel=1e-4)


def test_what_has_no_curvature_at_zero_is_not_called_unbounded():
    assert PROGRAMS[2][0](1).solve(PATHS).value == pytest.approx(-2)
    assert PROGRAMS[3][0](1).solve(PATHS)[a] == pytest.approx(4 ** (-1 / 3))


def test_tiny_bounds_that_conflict_are_named():
    with pytest.raises(ss.SigsymError, match="infeasible"):
        ss.Program(a * a, [a], [a >= 2e-9, a <= 1e-9]).solve(PATHS)


def test_a_solver_of_linear_programmes_takes_one():
    program = PROGRAMS[8][0](1)
    assert program.solve(PATHS, solver="SCIPY").value == pytest.approx(program.solve(PATHS).value)


def test_a_value_that_cannot_be_trusted_is_named():
    with pytest.warns(ss.SigsymWarning, match="terms of a mean cancel"):
        ss.Program(ss.mean((1e6 + X**2 - a - G) ** 2), [a, HELD]).solve(PATHS)
    far = ss.Program(ss.risk(-1 - a * dX, ss.Exponential(5)), [a])
    with pytest.warns(ss.SigsymWarning, match="Taylor polynomial"):
        far.solve(ss.Bachelier(0.2, drift=0.08).expected_signature(1))


def test_a_risk_whose_best_is_to_do_nothing():
    for limits in [], [ss.always(HELD, -1, 1)], [ss.mean(G) >= 0]:
        solution = ss.Program(ss.risk(-G, TAIL), [HELD], limits).solve(PATHS)
        assert solution.value == pytest.approx(0, abs=1e-8)
