"""A status is true at every scale, and every constrained step goes through cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import sigsym as ss
from sigsym.payoffs import Call, Put

a, b, c, F = sp.symbols("a b c F")
PATHS = ss.BlackScholes(0.2).simulate(1, 8, 1000)
FEW = PATHS[:10]


def outcome(program, market=FEW, **options):
    """The solution, or the status that the refusal gives."""
    try:
        return program.solve(market, **options)
    except ss.SigsymError as error:
        return next((x for x in ("infeasible", "unbounded") if x in str(error)), str(error))


@pytest.mark.parametrize("tilt", [1, 1e-4, 1e-9])
def test_a_faint_gradient_with_no_curvature_is_unbounded(tilt):
    assert outcome(ss.Program((a - b) ** 2 + tilt * (a + b), [a, b])) == "unbounded"


@pytest.mark.parametrize("tilt", [1e-3, 1e-6])
def test_a_distant_bound_is_found(tilt):
    program = ss.Program((a - b - 1) ** 2 + tilt * (a + b), [a, b], [a >= -1e4, b >= -1e4])
    assert outcome(program).value == pytest.approx(tilt * (1 - 2e4) - tilt**2 / 4, rel=1e-5)


@pytest.mark.parametrize(("bound", "given"), [(0.5, 1), (0, 0.5)])
def test_a_large_unknown_excuses_no_other(bound, given):
    lowered = ss.Program((a - 1) ** 2 + (b - 1e6) ** 2, [a, b], [a <= bound]).lower(FEW)
    with pytest.warns(ss.SigsymWarning, match="break"):
        assert lowered.result([given, 1e6]).status == "infeasible"
    assert lowered.result([bound + 1e-8, 1e6]).status == "optimal"


def test_a_bound_on_an_exponential_that_starts_far_above_it():
    risk = ss.risk(F - a - b * ss.word("2"), ss.Exponential(20))
    found = outcome(ss.Program(a, [a, b], [risk <= 1], given={F: Call(1)}), PATHS)
    held = cp.Variable()
    entropic = cp.log_sum_exp(20 * (Call(1)(PATHS) - held * (PATHS.prices[:, -1] - 1)))
    least = cp.Problem(cp.Minimize(entropic)).solve(cp.CLARABEL)
    assert found.value == pytest.approx((least - np.log(len(PATHS))) / 20, rel=1e-5)


def test_a_small_bound_on_an_exponential():
    bound = ss.risk(a, ss.Exponential(1)) <= 0.001
    found = outcome(ss.Program(a**2, [a], [bound]))
    assert found.value == pytest.approx(np.log(0.001) ** 2)
    assert found.shadow_prices[bound] == pytest.approx(-2 * np.log(0.001) / 0.001, rel=1e-4)


def test_bounds_on_a_sum_of_exponentials():
    cosh = ss.risk(a - 30, ss.Exponential(1)) + ss.risk(30 - a, ss.Exponential(1))
    assert outcome(ss.Program(a, [a], [cosh <= 3])).value == pytest.approx(30 - np.arccosh(1.5))
    assert outcome(ss.Program(a, [a], [cosh <= 1.9])) == "infeasible"


@pytest.mark.parametrize("quantity", [1e-8, 1e-5, 1e5])
def test_a_limit_is_met_at_any_quantity(quantity):
    hedge = ss.Problem(quantity * Call(1), 2, constraints=[ss.PositionLimit(0.3, 0.9)]).solve(PATHS)
    held = hedge.positions(PATHS)
    assert held.min() >= 0.3 and hedge.value == pytest.approx(hedge.pnl(PATHS).var(), rel=1e-4)
    assert held.mean() == pytest.approx(0.3 if quantity < 1 else 0.8, abs=0.15)


def test_expected_shortfall_under_a_spread_with_several_positions():
    options = {"loss": ss.ExpectedShortfall(0.95), "costs": ss.LinearCosts(0.002), "level": 1}
    with_put = ss.Heston().simulate(1, 12, 2000, instruments=[Put(1)])
    three = ss.BlackScholes([0.2, 0.25, 0.3], correlation=0.5).simulate(1, 12, 2000)
    basket = [Call(1, asset=asset) for asset in range(3)]
    for problem, market in (
        (ss.Problem(Call(1), **options), with_put),
        (ss.Problem(ss.payoffs.BasketCall(1, [1 / 3] * 3), basket=basket, **options), three),
    ):
        assert problem.solve(market).status == "optimal"


def random_program(seed):
    """A quadratic of any rank in three unknowns, under linear rows and perhaps a ball."""
    random = np.random.default_rng(seed)
    root, linear = random.integers(-3, 4, (random.integers(4), 3)), random.integers(-3, 4, 3)
    rows = random.integers(-3, 4, (random.integers(6), 4))
    radius = random.choice([0, 0, 3])

    def parts(x, total):
        objective = total((row @ x) ** 2 for row in root) + linear @ x
        sides = [row[:3] @ x - row[3] for row in rows if row[:3].any()]
        return objective, sides + [total(x[i] ** 2 for i in range(3)) - radius**2] * bool(radius)

    return parts


def by_cvxpy(parts):
    objective, sides = parts(cp.Variable(3), sum)
    problem = cp.Problem(cp.Minimize(objective), [side <= 0 for side in sides])
    value = problem.solve(cp.CLARABEL)
    return value if problem.status == cp.OPTIMAL else problem.status


@pytest.mark.parametrize("seed", range(60))
def test_the_status_and_the_value_are_cvxpys_at_any_scale(seed):
    parts, random = random_program(seed), np.random.default_rng(seed)
    expected = by_cvxpy(parts)
    for most in 0, 8, 8:
        scale, *scales = (10.0**x for x in random.integers(-most, most + 1, 10).tolist())
        objective, sides = parts(np.array([a, b, c]) / scales[:3], sum)
        rows = [ss.mean(x * side) <= 0 for x, side in zip(scales[3:], sides, strict=False)]
        found = outcome(ss.Program(scale * objective, [a, b, c], rows))
        if isinstance(expected, str) or isinstance(found, str):
            assert found == expected
        else:
            assert found.value / scale == pytest.approx(expected, rel=1e-5, abs=1e-6)
            assert all(price >= 0 for price in found.shadow_prices.values())


@pytest.mark.parametrize("seed", range(12))
def test_a_random_program_on_paths_agrees_with_cvxpy_given_every_row(seed):
    random, paths = np.random.default_rng(seed), PATHS[:200]
    held, (low, high) = a + b * ss.word("2"), np.sort(random.uniform(-0.2, 1, 2))
    shortfall = F - c - held @ ss.word("4")
    theta, X = cp.Variable(3), paths.prices
    moves = np.diff(X)
    R = (
        Call(1)(paths)
        - theta[2]
        - theta[0] * moves.sum(1)
        - theta[1] * ((X[:, :-1] - 1) * moves).sum(1)
    )
    risks = [
        (ss.Quadratic(), cp.sum_squares(R) / 200, 0.01),
        (ss.Exponential(5), cp.sum(cp.exp(5 * R)) / 200, 1),
        (ss.ExpectedShortfall(0.9), cp.sum_largest(R, 20) / 20, 0.02),
        (ss.Semivariance(), cp.sum_squares(cp.pos(R)) / 200, 0.001),
    ]
    (first, objective, _), (second, bounded, bound) = (risks[i] for i in random.permutation(4)[:2])
    limits = [ss.always(held, low, high), ss.risk(shortfall, second) <= bound]
    program = ss.Program(ss.risk(shortfall, first) + 2 * c, [a, b, c], limits, given={F: Call(1)})
    positions = theta[0] + theta[1] * (X.ravel() - 1)
    rows = [positions >= low, positions <= high, bounded <= bound]
    problem = cp.Problem(cp.Minimize(objective + 2 * theta[2]), rows)
    expected = problem.solve(cp.CLARABEL, max_step_fraction=0.9)
    found = outcome(program, paths)
    if problem.status == cp.INFEASIBLE:
        assert found == "infeasible"
    else:
        assert found.value == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.fixture
def calls(monkeypatch):
    """The name of the solver in each call that cvxpy makes to one."""
    names, solve = [], SolvingChain.solve_via_data

    def spy(chain, *arguments, **options):
        names.append(chain.solver.name())
        return solve(chain, *arguments, **options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", spy)
    return names


@pytest.mark.parametrize("solver", [None, "CLARABEL", "osqp"])
@pytest.mark.parametrize(
    "options",
    [
        {"constraints": [ss.PositionLimit(0, 0.8)]},
        {"constraints": [ss.PositionLimit(-9, 9)]},
        {"constraints": [ss.SpeedLimit(1)]},
        {"constraints": [ss.BasketLimit(0, 0.2)], "basket": [(Call(1.1), 0.043)]},
        {"costs": ss.LinearCosts(0.002)},
    ],
    ids=repr,
)
def test_a_constrained_solve_goes_through_cvxpy_to_the_solver_that_is_named(options, solver, calls):
    hedge = ss.Problem(Call(1), 1, **options).solve(PATHS, solver=solver)
    assert hedge.shadow_prices is not None and calls
    assert set(hedge.solver.split(", ")) <= set(calls)
    assert solver is None or set(calls) == {hedge.solver} == {solver.upper()}


def test_without_constraints_no_solver_is_needed(calls):
    assert ss.Problem(Call(1), 1).solve(PATHS).solver == "LAPACK" and not calls
    assert ss.Problem(Call(1), 1).solve(PATHS, solver="SCS").solver == "SCS"
    assert ss.Program(a, [a], [a**4 <= 1]).solve(FEW).solver in calls


def test_a_refusal_names_only_the_users_constraints():
    basket, limit = (
        [(Call(1.1), (0.04, 0.045))],
        lambda u: [u.basket >= 1, u.capital <= 0, u.capital >= 1],
    )
    with pytest.raises(ss.SigsymError, match=r"infeasible: constraints\[0\] cannot hold in"):
        ss.Problem(
            Call(1), 1, basket=basket, constraints=[limit], costs=ss.LinearCosts(0.01)
        ).solve(PATHS)


def _norm_over_notional(bound, notional, norm, signals):
    """And the value over the notional's square."""
    paths = ss.BlackScholes(0.2).simulate(steps=8, paths=800, seed=0)
    problem = ss.Problem(notional * Call(1), 1, constraints=[bound], **signals)
    hedge = problem.solve(paths, ridge=0)
    coefficients = np.array(list(hedge.strategy.terms().values()), dtype=float)
    return np.linalg.norm(coefficients, norm) / notional, hedge.value / notional**2


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("notional", [1e-8, 1e-5, 1e6])
def test_a_bound_on_a_norm_follows_the_notional(notional, norm):
    found, expected = (
        _norm_over_notional(ss.CoefficientBound(0.2 * n, norm), n, norm, {"signals": ()})
        for n in (notional, 1)
    )
    assert found == pytest.approx((0.2, expected[1]), rel=1e-4)


@pytest.mark.parametrize("signals", [{"signals": ()}, {}], ids=["no signals", "signals"])
@pytest.mark.parametrize("notional", [1e-8, 1e-5, 1e-4])
def test_a_users_norm_in_small_units_holds_or_is_refused(notional, signals):
    def bound(u):
        return [cp.norm1(u.strategy) <= 0.5 * notional]

    try:
        found, _ = _norm_over_notional(bound, notional, 1, signals)
    except ss.SigsymError as error:
        assert notional < 1e-4, error
    else:
        assert found == pytest.approx(0.5, rel=3e-4)
