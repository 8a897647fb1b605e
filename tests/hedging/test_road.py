"""The formula that is printed is the one that is solved."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym.payoffs import AsianCall, Call

X = 1 + ss.word("2")


def test_paths_their_expected_signature_and_sympy_give_one_answer(small):
    problem, E = ss.Problem(X**2, level=1), small[0].expected_signature(4)
    objective = ss.pair(problem.objective, E)
    best = sp.solve([sp.diff(objective, u) for u in problem.unknowns], problem.unknowns)
    for hedge in problem.solve(small[0], drift="keep", ridge=0), problem.solve(E):
        assert hedge.solution == pytest.approx({u: float(v) for u, v in best.items()}, abs=1e-7)
        assert hedge.value == pytest.approx(float(objective.subs(best)), abs=1e-10)


def test_the_pnl_is_minus_the_shortfall(small):
    problem = ss.Problem(X**3, level=2)
    hedge = problem.solve(small[0])
    shortfall = small[1].evaluate(problem.shortfall.subs(hedge.solution))
    np.testing.assert_allclose(hedge.pnl(small[1]), -shortfall, atol=1e-12)


def test_the_value_with_signals_is_the_mean_square_pnl(small):
    hedge = ss.Problem(Call(1), level=2).solve(small[0], drift="keep")
    assert hedge.value == pytest.approx(np.mean(hedge.pnl(small[0]) ** 2), rel=1e-8)


def test_a_forward_is_replicated_with_a_rate_and_a_dividend():
    paths = ss.BlackScholes(0.2, rate=0.05, dividend=0.03).simulate(steps=4, paths=500)
    hedge = ss.Problem(lambda p: p.prices[:, -1] - 1, level=1, signals=()).solve(paths)
    assert hedge.capital == pytest.approx(np.exp(-0.03) - np.exp(-0.05))
    np.testing.assert_allclose(hedge.positions(paths)[0], np.exp(-0.03 * paths.time_left[:-1]))
    np.testing.assert_allclose(hedge.pnl(paths), 0, atol=1e-10)


def test_positions_so_far_are_those_of_the_whole_path(small):
    hedge, paths = ss.Problem(AsianCall(1), level=2).solve(small[0]), small[1][:5]
    so_far = ss.Paths(paths.prices[:, :4], paths.times[:4])
    np.testing.assert_array_equal(hedge.position(so_far), hedge.positions(paths)[:, 3])


def test_a_stream_gives_the_hedge_of_its_paths(small):
    problem = ss.Problem(Call(1), level=1)
    stream = ss.Heston().stream(steps=12, paths=3000, seed=1)
    assert problem.solve(stream).solution == problem.solve(small[0]).solution


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_coefficient_bound_agrees_with_a_row_for_each_path(small, norm):
    paths = small[0][:400]
    problem = ss.Problem(X**2, level=1, constraints=[ss.CoefficientBound(1.5, norm)])
    hedge = problem.solve(paths, drift="keep", ridge=0)
    owed, *gains = paths.evaluate([X**2, *map(ss.word, ["4", "14", "24"])]).T
    capital, ell = cp.Variable(), cp.Variable(3)
    rows = cp.sum_squares(owed - capital - np.transpose(gains) @ ell) / len(paths)
    value = cp.Problem(cp.Minimize(rows), [cp.norm(ell, norm) <= 1.5]).solve(cp.CLARABEL)
    assert hedge.value == pytest.approx(value, rel=1e-5)


def test_a_fixed_capital_does_not_bet_on_the_samples_drift(small):
    free, poor = (ss.Problem(Call(1), level=2, capital=c).solve(small[0]) for c in (None, 0))
    assert poor.pnl(small[1]).std() == pytest.approx(free.pnl(small[1]).std(), rel=1e-6)


@pytest.mark.parametrize(("payoff", "spread"), [(Call(1), 0.0189), (AsianCall(1), 0.01255)])
def test_the_papers_method_in_the_standard_market(standard, payoff, spread):
    hedge = ss.Problem(payoff, signals=()).solve(standard[0])
    assert hedge.pnl(standard[1]).std() == pytest.approx(spread, rel=0.03)


def test_signals_beat_delta_and_give_hestons_price(standard):
    hedge = ss.Problem(Call(1)).solve(standard[0])
    report = hedge.report(standard[1])
    assert report.hedged.std <= 0.0147 < report.delta.std
    assert hedge.capital == pytest.approx(0.0761575, abs=4 * hedge.capital_error)


def test_a_signal_that_is_always_zero_gets_no_weight(small):
    problem = ss.Problem(Call(1), 2, signals=[lambda p: 0 * p.prices], capital=0.1)
    strategy = problem.solve(small[0], drift="keep", ridge=0.01).strategy
    assert 5 not in strategy.letters


def test_a_problem_shows_only_what_was_asked_for():
    problem = ss.Problem(Call(1), signals=[ss.signals.RunningMax()], constraints=[lambda u: []])
    expected = "Problem(Call(strike=1.0), level=3, signals=['running max'], constraints=[<lambda>])"
    assert repr(problem) == expected
