"""Programs whose optimum is known from a formula or from plain least squares."""

import math

import numpy as np
import pytest
import sympy as sp

import sigsym as ss

X, t, dX = 1 + ss.word("2"), ss.word("1"), ss.word("4")
ALPHA, PHI = 0.01, 0.04
K = math.sqrt(PHI / ALPHA)


def liquidation(letters=(1, 2), level=3, size=1, cost=1, **options):
    v = ss.unknown("v", letters=letters, level=level)
    stock = size - v @ t
    objective = ss.mean(cost * (ALPHA * v**2 + PHI * stock**2) @ t)
    return ss.Program(objective, [v], [ss.at_maturity(stock, 0, 0)], **options), v, stock


@pytest.mark.parametrize(
    "market",
    [
        lambda T: ss.BlackScholes(0.2).expected_signature(T),
        lambda T: ss.Heston().simulate(T, 10, 3000),
        lambda T: ss.Merton().stream(T, 10, 3000),
        lambda T: ss.Heston().simulate(T, 5, 200).expected_signature(7),
    ],
)
@pytest.mark.parametrize(("T", "size", "cost"), [(1, 1, 1), (0.02, 1e6, 1e-3), (0.5, 1, 1e-8)])
def test_almgren_and_chriss(market, T, size, cost):
    market = market(T)
    level, error = (2, 1e-3) if getattr(market, "level", None) else (3, 1e-4)
    program, v, _ = liquidation(level=level, size=size, cost=cost)
    solution = program.solve(market)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(cost * size**2 * ALPHA * K / math.tanh(K * T), rel=error)
    last_speed = size * K / math.sinh(K * T)
    price = solution.shadow_prices[program.subject_to[0]]
    assert price == pytest.approx(2 * cost * ALPHA * last_speed, rel=2e-3)
    assert solution[v].coeff(()) == pytest.approx(size * K / math.tanh(K * T), rel=4 * error**0.5)


def test_a_schedule_in_closed_form_is_the_solved_one():
    alpha, phi, T, q = sp.symbols("alpha phi T q", positive=True)
    v = ss.unknown("v", letters=[1], level=1)
    stock = q - v @ t
    program = ss.Program(
        ss.mean((alpha * v**2 + phi * stock**2) @ t), [v], [ss.at_maturity(stock, 0, 0)]
    )
    derived = program.derive(ss.Bachelier().expected_signature(T))
    exact = q**2 * sp.sqrt(alpha * phi) * sp.coth(sp.sqrt(phi / alpha) * T)
    assert sp.series(derived.value - exact, T, 0, 3).removeO().simplify() == 0
    numbers = {alpha: 0.01, phi: 0.04, q: 3}
    solved = program.replace(given=numbers).solve(ss.Bachelier().expected_signature(2))
    at = numbers | {T: 2}
    assert solved.value == pytest.approx(float(derived.value.subs(at)), rel=1e-9)
    (price,), (symbolic,) = solved.shadow_prices.values(), derived.shadow_prices.values()
    assert price == pytest.approx(float(symbolic.subs(at)), rel=1e-6)


def test_a_signal_beats_the_schedule_on_new_paths():
    def market(seed):
        random, steps = np.random.default_rng(seed), 20
        drift, prices = np.zeros((4000, steps + 1)), np.ones((4000, steps + 1))
        for k in range(steps):
            drift[:, k + 1] = 0.8 * drift[:, k] + 0.05 * random.standard_normal(4000)
            prices[:, k + 1] = prices[:, k] + drift[:, k + 1] / steps
        return ss.Paths(prices, np.linspace(0, 1, steps + 1))

    def momentum(paths):
        return np.diff(paths.prices, prepend=1) * 20

    def program(letters):
        v = ss.unknown("v", letters=letters, level=2)
        stock = 1 - v @ t
        cost = (ALPHA * v**2 + PHI * stock**2) @ t - stock @ dX
        return ss.Program(ss.mean(cost), [v], [ss.at_maturity(stock, 0, 0)], signals=[momentum])

    values = []
    for letters in [1], [1, 5]:
        solution = program(letters).solve(market(0))
        judged = program(letters).lower(market(1)).result(list(solution.values.values()))
        assert judged.status != "infeasible"
        values.append(judged.value)
    assert values[0] == pytest.approx(ALPHA * K / math.tanh(K), abs=2e-3)
    assert values[1] < values[0] - 1e-3


@pytest.fixture(scope="module")
def trading():
    paths = ss.BlackScholes(0.2, drift=0.08).simulate(steps=12, paths=3000)
    position = ss.unknown("l", letters=[1, 2], level=2)
    columns = paths.evaluate([ss.word(w) @ dX for w in position.terms()])
    return paths, position, columns.mean(axis=0), np.cov(columns.T, bias=True)


def test_mean_variance_trading_is_least_squares(trading):
    paths, position, m, C = trading
    gains, best = position @ dX, np.linalg.solve(C, m)
    solution = ss.Program(3 * ss.variance(gains) - ss.mean(gains), [position]).solve(paths)
    assert solution.value == pytest.approx(-m @ best / 12, rel=1e-9)
    np.testing.assert_allclose(list(solution.values.values()), best / 6, rtol=1e-6)


@pytest.mark.parametrize("target", [1e-4, 0.05, 300])
def test_the_efficient_frontier_from_either_side(trading, target):
    paths, position, m, C = trading
    mean, variance = ss.mean(position @ dX), ss.variance(position @ dX)
    squared_sharpe = m @ np.linalg.solve(C, m)
    least = target**2 / squared_sharpe
    for constraint in mean == target, mean >= target, target <= mean:
        solution = ss.Program(variance, [position], [constraint]).solve(paths)
        assert solution.value == pytest.approx(least, rel=1e-7)
        assert solution.shadow_prices[constraint] == pytest.approx(2 * least / target, rel=1e-5)
    solution = ss.Program(-mean, [position], [bound := variance <= least]).solve(paths)
    assert solution.value == pytest.approx(-target, rel=1e-6)
    assert solution.shadow_prices[bound] == pytest.approx(target / least / 2, rel=1e-4)
    slack = ss.Program(variance - mean, [position], [far := mean <= 1e6]).solve(paths)
    assert slack.shadow_prices == {} and slack.shadow_prices[far] == 0


@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize("exact", [True, False])
def test_the_papers_hedge_by_hand(level, exact):
    model = ss.BlackScholes(0.2)
    market = model.expected_signature(1) if exact else model.simulate(steps=12, paths=2000)
    p0, position = sp.Symbol("p0"), ss.unknown("l", letters=[1, 2], level=level)
    R = X**3 - p0 - position @ dX
    hedge = ss.Problem(X**3, level).solve(market, drift="keep", ridge=0)
    for objective in ss.mean(R**2), ss.risk(R, ss.Quadratic()), ss.variance(R) + ss.mean(R**2):
        solution = ss.Program(objective, [p0, position]).solve(market)
        assert solution.values == pytest.approx(hedge.solution, abs=1e-7)
    assert solution.value == pytest.approx(2 * hedge.value, rel=1e-4)


def test_a_payoff_that_is_not_in_words_is_given_as_a_function():
    paths, call = ss.Heston(rate=0.05).simulate(steps=8, paths=2000), ss.payoffs.Call(1)
    (F, p0), position = sp.symbols("F p0"), ss.unknown("l", level=1)
    hedge = ss.Problem(call, 1, signals=()).solve(paths, drift="keep", ridge=0)
    program = ss.Program(ss.mean((F - p0 - position @ dX) ** 2), [p0, position], given={F: call})
    assert program.solve(paths).values == pytest.approx(hedge.solution, abs=1e-9)


def test_variance_plus_mean_costs_has_a_closed_form():
    sigma, T, alpha = sp.symbols("sigma T alpha", positive=True)
    v = ss.unknown("v", level=0)
    objective = ss.variance(X - (v @ t) @ dX) + ss.mean(alpha * v**2 @ t)
    program, E = ss.Program(objective, [v]), ss.Bachelier(sigma).expected_signature(T)
    a = sp.Symbol("v_0")
    by_hand = sigma**2 * (T - a * T**2 + a**2 * T**3 / 3) + alpha * a**2 * T
    assert sp.expand(program.formula(E) - by_hand) == 0
    solution = program.derive(E)
    (best,) = sp.solve(by_hand.diff(a), a)
    assert sp.simplify(solution[a] - best) == 0
    assert sp.simplify(solution.value - by_hand.subs(a, best)) == 0


def test_an_equality_at_every_date_leaves_only_what_never_moves():
    with pytest.warns(ss.SigsymWarning, match="no position"):
        f = ss.unknown("f", letters=[1, 2, 4], level=1)
    program = ss.Program(ss.mean((f.coeff("2") - 3) ** 2), [f], [ss.always(f, 2, 2)])
    model = ss.BlackScholes(0.2)
    expected = model.expected_signature(1)
    for solution in (
        program.solve(model.simulate(steps=5, paths=100)),
        program.solve(expected),
        program.derive(expected),
    ):
        assert [float(x) for x in solution.values.values()] == pytest.approx(
            [2, 0, 3, -3], abs=1e-7
        )


def test_a_solution_is_evaluated_on_new_paths_at_every_date():
    model, F = ss.BlackScholes(0.2, rate=0.05), sp.Symbol("F")
    fit, test = (model.simulate(1, 6, 3000, seed=seed) for seed in (0, 1))
    held, call = ss.unknown("l", letters=[5], level=1), ss.payoffs.Call(1)
    delta = ss.signals.Delta(call)
    program = ss.Program(ss.variance(F - held @ dX), [held], signals=[delta], given={F: call})
    solution = program.solve(fit)
    units = solution["l_0"] + solution["l_5"] * delta.fitted(fit)(test)
    left = call.discounted(test) - (units[:, :-1] * np.diff(test.discounted)).sum(axis=1)
    assert solution.evaluate(held, test, running=True) == pytest.approx(units, abs=1e-12)
    assert solution.evaluate(F - held @ dX, test) == pytest.approx(left, abs=1e-12)
    assert solution.evaluate(F - held @ dX, fit).var() == pytest.approx(solution.value)
    with pytest.raises(ss.SigsymError, match="only at maturity"):
        solution.evaluate(F, test, running=True)
    with pytest.raises(ss.SigsymError, match="needs sample paths"):
        solution.evaluate(held, model)


def test_a_derived_solution_is_evaluated_after_its_observed_past():
    sigma, past = sp.Symbol("sigma", positive=True), ss.Paths([1, 1.5], [0, 1])
    a = ss.unknown("a", level=0)
    program = ss.Program(ss.mean((a - X**2) ** 2), [a], observed=past)
    derived = program.derive(ss.BlackScholes(sigma).expected_signature(1))
    rest = ss.Paths([1, 2], [0, 1])
    with pytest.raises(ss.SigsymError, match="sigma"):
        derived.evaluate(a, rest)
    found = derived.subs({sigma: 0.2}).evaluate(a * X, rest, running=True)
    assert found[0] == pytest.approx(2.25 * math.exp(0.04) * np.array([1, 1.5, 3]))
