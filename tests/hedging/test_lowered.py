"""Every stop of a problem's road is open, and gives the hedge that `solve` does."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import sigsym as ss
from sigsym import limits
from sigsym.payoffs import AsianCall, Barrier, Call, Put
from sigsym.programs.solving import backend

X = 1 + ss.word("2")
FIT, TEST = (ss.Heston(rate=0.03).simulate(0.5, 6, 1500, seed) for seed in (0, 1))
E = ss.BlackScholes(0.2).expected_signature(1)
PAST = ss.Paths([1, 1.05], [0, 0.1])
BASKET = [Call(1.1), (Put(0.9), 0.017)]


@pytest.mark.parametrize(
    ("problem", "market", "options"),
    [
        (ss.Problem(X**2, 2), E, {}),
        (ss.Problem(X**2, 1, observed=PAST, capital=1), E, {}),
        (ss.Problem(Call(1), 3), FIT, {}),
        (ss.Problem(Call(1), 2, signals=()), FIT, {"drift": "keep", "ridge": 0}),
        (ss.Problem(AsianCall(1), 2, basket=BASKET, observed=PAST), FIT, {"ridge": 0.01}),
    ],
)
def test_the_normal_equations_give_the_hedge(problem, market, options):
    lowered, hedge = problem.lower(market, **options), problem.solve(market, **options)
    Q, b, c = lowered.quadratic()
    theta = np.linalg.solve(Q, -b / 2)
    assert lowered.unknowns == problem.unknowns
    assert theta == pytest.approx([hedge.solution[s] for s in lowered.unknowns], abs=1e-6)
    again = lowered.result(theta)
    assert again.status == "optimal"
    assert [again.value, again.capital_error] == pytest.approx([hedge.value, hedge.capital_error])
    if not hedge.ridge:
        assert theta @ Q @ theta + b @ theta + c == pytest.approx(hedge.value, abs=1e-13)


CONSTRAINED = [
    ss.Problem(Call(1), 2, constraints=[ss.PositionLimit(0, 0.7)]),
    ss.Problem(Call(1), 3, signals=(), constraints=[ss.CoefficientBound(0.6)]),
    ss.Problem(Call(1), 2, constraints=[ss.CoefficientBound(0.6, 1)]),
    ss.Problem(Call(1), 1, constraints=[ss.SpeedLimit(0.8)]),
    ss.Problem(Call(1), 2, constraints=[ss.RmsSpeedBound(0.5)]),
    ss.Problem(AsianCall(1), 1, basket=BASKET, constraints=[ss.BasketLimit(gross=0.1)]),
    ss.Problem(AsianCall(1), 1, basket=[(Call(1), (0.06, 0.065))]),
    ss.Problem(Barrier(Call(1), "up-and-out", 1.2), 1, constraints=[ss.PositionLimit(0, 0.3)]),
    ss.Problem(Call(1), 1, loss=ss.Exponential(20), constraints=[ss.PositionLimit(0, 0.7)]),
    ss.Problem(Call(1), 1, loss=ss.ExpectedShortfall(0.9), constraints=[ss.CoefficientBound(0.6)]),
    ss.Problem(Call(1), 1, loss=ss.Polynomial([0, 0.01, 1, 1, 20])),
    ss.Problem(Call(1), 1, signals=(), loss=ss.Exponential(20), costs=ss.FixedCosts(1e-3)),
]


@pytest.mark.parametrize("problem", CONSTRAINED, ids=repr)
def test_cvxpy_and_scs_agree_with_solve(problem):
    lowered = problem.lower(FIT)
    hedge, (posed, theta) = lowered.solve(), lowered.to_cvxpy()
    others = [lowered.solve("SCS")]
    for solver, options in (cp.CLARABEL, {"max_step_fraction": 0.9}), (cp.SCS, {}):
        posed.solve(solver, **options)
        others.append(lowered.result(theta.value))
    for other in others:
        assert other.status == "optimal"
        assert [other.capital, other.value] == pytest.approx([hedge.capital, hedge.value], rel=1e-3)
        assert np.std(other.pnl(TEST) - hedge.pnl(TEST)) < 1e-3 * hedge.capital * 2


def test_the_posed_value_is_the_objective_over_the_scale():
    lowered = CONSTRAINED[1].lower(FIT, ridge=0)
    posed, _ = lowered.to_cvxpy()
    assert posed.solve() * lowered.scale == pytest.approx(lowered.solve().value, rel=1e-6)


def test_other_values_are_not_called_optimal():
    lowered = ss.Problem(Call(1), 1, signals=(), constraints=[ss.PositionLimit(0, 0.7)]).lower(FIT)
    flat = lowered.result([0.06, 0.5, 0, 0])
    assert flat.status == "feasible" and flat.shadow_prices == {}
    assert flat.positions(TEST) == pytest.approx(0.5)
    with pytest.warns(ss.SigsymWarning, match=r"break PositionLimit\(0, 0.7\)"):
        assert lowered.result([0.06, 0.8, 0, 0]).status == "infeasible"


def test_a_solver_that_calls_a_wrong_answer_optimal_is_caught(monkeypatch):
    monkeypatch.setitem(backend.SETTINGS, "SCS", [{"eps": 10.0}])
    with pytest.raises(ss.SigsymError, match="SCS did not find the optimum"):
        CONSTRAINED[1].solve(FIT, ridge=0, solver="SCS")


def test_rows_that_would_not_fit_and_a_quartic_are_refused(monkeypatch):
    with pytest.raises(ss.SigsymError, match="mean square with costs"):
        ss.Problem(Call(1), 0, signals=(), costs=ss.FixedCosts(1e-3)).lower(FIT).to_cvxpy()
    lowered = CONSTRAINED[0].lower(FIT, ridge=0.01)
    monkeypatch.setattr(limits, "memory", 1e7)
    with pytest.raises(ss.SigsymError, match=r"rows of PositionLimit.*paths would fit"):
        lowered.to_cvxpy()


@pytest.mark.parametrize(
    "problem",
    [
        *(CONSTRAINED[i] for i in (1, 4, 7, 8, 9, 11)),
        ss.Problem(Call(1), 1, capital=0.05, loss=ss.Exponential(20)),
        ss.Problem(AsianCall(1), 1, basket=BASKET, observed=PAST),
        ss.Problem(Call(1), 1, costs=ss.ProportionalCosts(1e-3), initial_position=0.5),
    ],
    ids=repr,
)
def test_a_problems_program_has_its_plain_optimum(problem):
    hedge = problem.solve(FIT, drift="keep", ridge=0)
    solution = hedge.problem.program.solve(FIT)
    value = hedge.value
    if problem.loss.prices_by_indifference and problem.capital is None:
        is_exponential = isinstance(problem.loss, ss.Exponential)
        value = hedge.capital + (np.log(value) / 20 if is_exponential else value)
    assert solution.value == pytest.approx(value, rel=1e-4)


def test_a_given_capital_is_what_a_constraint_reads():
    affordable = lambda u: [0.03 * u.basket[0] <= u.capital / 5]  # noqa: E731
    options = {"basket": [(Call(1.05), 0.036)], "capital": 0.06, "constraints": [affordable]}
    hedge = ss.Problem(Call(1), 1, loss=ss.Exponential(20), **options).solve(FIT)
    assert hedge.basket[0] == pytest.approx(0.4, abs=1e-6)


@pytest.mark.parametrize("loss", [ss.Quadratic(), ss.Exponential(5)])
def test_a_lowered_problem_can_be_pickled(loss):
    lowered = ss.Problem(Call(1), 1, loss=loss).lower(FIT)
    assert pickle.loads(pickle.dumps(lowered)).solve().capital == lowered.solve().capital
