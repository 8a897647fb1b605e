"""Each loss against one row for each path, and against its objective in words."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize

import sigsym as ss
from tests.hedging.rows import BASKET, LOSSES, PATHS, PLAIN, Rows, optimum, solved

X = 1 + ss.word("2")
COSTS = [ss.FixedCosts(1e-2), ss.ProportionalCosts(1e-2)]


@cache
def mean_signature():
    return PATHS.expected_signature(8)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize("capital", [None, 0.05])
def test_a_loss_agrees_with_a_row_for_each_path(loss, capital):
    hedge, rows = solved(level=2, loss=loss, capital=capital), Rows(2)
    best = rows.least(rows.loss(loss), [] if capital is None else [rows.capital == capital])
    assert optimum(hedge) == pytest.approx(best, rel=1e-5)
    rows.take(hedge)
    np.testing.assert_allclose(
        hedge.pnl(PATHS), hedge.capital - rows.owed - rows.lost.value, atol=1e-12
    )


@pytest.mark.parametrize("loss", LOSSES[2:], ids=repr)
@pytest.mark.parametrize("costs", [None, *COSTS], ids=repr)
def test_the_capital_is_the_indifference_price(loss, costs):
    hedge = solved(loss=loss, costs=costs, basket=BASKET)
    rows = Rows(speed=costs is not None, costs=costs, basket=True)
    sold, idle = (rows.least(rows.loss(loss, quantity)) for quantity in (1, 0))
    assert hedge.status == "optimal"
    assert optimum(hedge) == pytest.approx(sold, rel=1e-5)
    assert hedge.capital == pytest.approx(sold - idle, rel=1e-5)


@pytest.mark.parametrize("costs", COSTS, ids=repr)
def test_costs_with_the_quadratic_loss_agree_with_scipy(costs):
    hedge, rows = solved(costs=costs), Rows(speed=True, costs=costs)

    def mean_square(theta):
        rows.theta.value = np.array([hedge.capital, *theta])
        return 1e3 * np.mean((rows.owed + rows.lost.value - hedge.capital) ** 2)

    assert hedge.status == "locally optimal"
    assert hedge.capital == pytest.approx(solved().capital)
    assert hedge.value == pytest.approx(minimize(mean_square, np.zeros(4)).fun / 1e3, rel=1e-5)


@pytest.mark.parametrize("aversion", [1e3, 1e5, 1e8])
def test_a_huge_aversion_approaches_the_least_worst_case(aversion):
    hedge, rows = solved(loss=ss.Exponential(aversion), capital=0), Rows()
    worst = rows.least((rows.owed + rows.lost).max())
    assert -hedge.pnl(PATHS).min() == pytest.approx(worst, abs=np.log(len(PATHS)) / aversion + 1e-6)


@pytest.mark.parametrize("loss", [LOSSES[1], ss.Exponential(2)], ids=repr)
@pytest.mark.parametrize("exact", [False, True])
def test_an_expected_signature_gives_the_least_of_the_objective_in_words(loss, exact):
    problem = ss.Problem(ss.word("22"), level=0, loss=loss, capital=0.01)
    E = ss.BlackScholes(0.2).expected_signature(1) if exact else mean_signature()
    hedge = problem.solve(E)
    objective = sp.lambdify([problem.unknowns], ss.pair(problem.objective, E))
    assert hedge.value == pytest.approx(objective(list(hedge.solution.values())), rel=1e-8)
    assert hedge.value == pytest.approx(minimize(objective, [0], tol=1e-10).fun, rel=1e-7)
    if not exact:
        on_paths = problem.replace(loss=ss.Polynomial(loss.polynomial), signals=())
        assert hedge.solution == pytest.approx(on_paths.solve(PATHS, **PLAIN).solution, abs=1e-6)


def test_the_taylor_indifference_price_is_near_that_on_paths():
    problem = ss.Problem(X**2, level=0, loss=ss.Exponential(0.5), signals=())
    taylor, whole = problem.solve(mean_signature()), problem.solve(PATHS, **PLAIN)
    assert taylor.capital == pytest.approx(whole.capital, rel=1e-5)
