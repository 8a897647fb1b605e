"""`level=math.inf`: the best of all strategies."""

import math
import re
import warnings

import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym import word

W = word("2")
X, QV = 1 + W, ss.covariation(W, W)
T, sigma, kappa, theta, xi, v0 = sp.symbols("T sigma kappa theta xi v0", positive=True)
t, rho, x, y = sp.Symbol("t"), sp.Symbol("rho", real=True), *sp.symbols("x y")


def best(f, **terms):
    return ss.Problem(f, math.inf, **terms)


def test_a_square_under_black_scholes_is_replicated_whatever_the_drift():
    for drift in 0, xi:
        hedge = best(X**2).derive(ss.BlackScholes(sigma, drift=drift).expected_signature(T))
        assert (hedge.capital, hedge.value) == (sp.exp(sigma**2 * T), 0)
        assert hedge.strategy == 2 * X * sp.exp(sigma**2 * (T - t))
        assert r"2 X e^{\sigma^{2} \left(T - t\right)}" in hedge.latex()


def test_a_square_under_jumps():
    model = ss.Merton()
    k2, k3, k4 = (float(model.cumulant(p)) for p in (2, 3, 4))
    derived = best(X**2).derive(model.expected_signature(T))
    hedge, left = derived.subs({T: 1}), (k4 - 2 * k2 - (k3 - k2) ** 2 / k2)
    assert hedge.value == pytest.approx(left * (math.exp(k4) - math.exp(2 * k2)) / (k4 - 2 * k2))
    assert hedge.value == pytest.approx(4.8323153831e-4, rel=1e-10)
    position = 1.1 * math.exp(k2 * 0.75) * (k3 - k2) / k2
    assert hedge.position(ss.Paths([100, 110], [0, 0.25])) == pytest.approx([position], rel=1e-12)
    assert len(derived.latex()) < 1200


def test_a_variance_swap_under_heston():
    market = ss.Heston(v0, kappa, theta, xi, rho).returns().expected_signature(T)
    hedge, b = best(QV).derive(market), (1 - sp.exp(-kappa * (T - t))) / kappa
    mean = theta + (v0 - theta) * sp.exp(-kappa * t)
    left = xi**2 * (1 - rho**2) * sp.integrate(sp.expand(b**2 * mean), (t, 0, T))
    assert hedge.strategy == rho * xi * b
    assert sp.simplify(hedge.value - left) == 0
    assert len(hedge.latex()) < 1200
    # At kappa = 0 the formulas are 0/0, and the hedge is their limit.
    still = hedge.subs({v0: 0.04, kappa: 0, theta: 0.04, xi: 0.3, rho: -0.5, T: 2})
    assert still.value == pytest.approx(0.09 * 0.75 * 0.04 * 8 / 3)
    assert "O(T**4)" in str(hedge.series(T, 4))


@pytest.mark.parametrize(
    ("f", "model"),
    [(X**2, ss.Merton()), (QV, ss.Heston().returns()), (word("21") * X, ss.Kou())],
    ids=["jumps", "variance", "average"],
)
def test_the_truncated_optimum_falls_to_it(f, model):
    market = model.expected_signature(0.5)
    floor = best(f).solve(market).value
    gaps = [ss.Problem(f, level).solve(market).value / floor - 1 for level in range(4)]
    assert gaps == sorted(gaps, reverse=True)
    assert 0 <= gaps[-1] < 1e-3
    assert gaps[-1] < gaps[0] / 100


def test_it_runs_on_paths_and_is_saved(tmp_path):
    model = ss.BlackScholes([0.2, 0.3], correlation=0.4)
    hedge = best(X * word("31")).solve(model.expected_signature(1))
    coarse, fine = (hedge.report(model.simulate(1, n, 2000)).hedged.std for n in (25, 400))
    assert fine < 1.1 * coarse / 4  # Only the grid's error is left, which is as the root of a step.
    with warnings.catch_warnings(action="error", category=ss.SigsymWarning):
        hedge.save(tmp_path / "hedge.json")
    loaded, paths = ss.load(tmp_path / "hedge.json"), model.simulate(1, 5, 10)
    assert (loaded.positions(paths) == hedge.positions(paths)).all()
    assert (loaded.problem.level, loaded.strategy) == (math.inf, hedge.strategy)
    assert "variance-optimal" in loaded._repr_html_()
    assert hedge.plot(paths).axes


def test_a_position_that_reads_a_hidden_state_takes_it_from_the_paths():
    hedge = best(W**3).solve(ss.Heston(rho=0).returns().expected_signature(1))
    path = ss.Paths.trusted(np.array([[0, 0.1]]), np.array([0, 0.5]))
    with pytest.raises(ss.SigsymError, match="state v, which prices do not show"):
        hedge.position(path)
    to_come = 0.04 * 0.5 + (0.09 - 0.04) * (1 - math.exp(-1)) / 2
    seen = path.beside({"v": np.array([[0.04, 0.09]])})
    assert hedge.position(seen) == pytest.approx([3 * 0.1**2 + 3 * to_come])


def test_a_variance_with_no_closed_form_is_simulated_and_says_so():
    model = ss.PolynomialDiffusion([x, y], [0, 1 - y], [[1 + y**2, y / 2], [y / 2, 1]], [0, 1])
    market = model.expected_signature(0.25)
    with pytest.warns(ss.SigsymWarning, match="no closed form.*standard error"):
        hedge = best(W**2).solve(market)
    truncated = ss.Problem(W**2, 2).solve(market)
    assert hedge.capital == pytest.approx(truncated.capital)
    assert 0.9 * truncated.value < hedge.value < 1.01 * truncated.value


def test_a_given_capital_adds_its_squared_error():
    market = ss.Bachelier(1).expected_signature(2)
    assert best(W**2, capital=5).derive(market).value == 9


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (
            lambda: best(X).solve(ss.Levy(lambda p: sp.exp(p / 5) - 1).expected_signature(1)),
            "no martingale",
        ),
        (lambda: best(X).solve(ss.Heston().expected_signature(1)), r"returns\(\)"),
        (lambda: best(X).solve(ss.Merton().expected_signature(1, 12)), "no steps"),
        (lambda: best(X).solve(ss.Merton().expected_signature(T)), "these are symbols: T"),
        (lambda: best(X).solve(ss.Merton(), paths=100), "sample paths have none"),
        (lambda: best(X**3).solve(ss.Kou(up_mean=0.2).expected_signature(1)), "infinite"),
        (
            lambda: best(ss.payoffs.Call(1)).solve(ss.Merton().expected_signature(1)),
            "no functional",
        ),
        (lambda: best(X, capital=0).solve(ss.Bachelier(1, 1).expected_signature(1)), "own wealth"),
        (lambda: best(X, loss=ss.Exponential(1)).solve(ss.Kou().expected_signature(1)), "finite"),
        (lambda: best(X, basket=[X**2]), "a basket"),
        (lambda: best(X, costs=ss.LinearCosts(0.01)), "costs"),
        (lambda: best(X, policy=ss.policies.Signature()), "Leave out policy"),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()


def test_plot_levels_draws_it_as_the_floor():
    market = ss.Merton().expected_signature(1)
    *_, floor = ss.Problem(X**2).plot_levels(market).axes[0].lines
    assert floor.get_ydata()[0] == pytest.approx(4.8323153831e-4**0.5)


def test_a_state_with_no_noise_leaves_a_market_complete():
    model = ss.PolynomialDiffusion([x, y], [1, 1], [[1 + y, 0], [0, 0]], [0, 0])
    hedge = best(W**2).derive(model.expected_signature(T))
    assert (sp.expand(hedge.capital), hedge.value) == (T + T**2 / 2, 0)


@pytest.mark.parametrize("level", [0, math.inf])
def test_a_payoffs_symbol_is_not_the_state_of_its_name(level):
    v, market = sp.Symbol("v"), ss.Heston().returns().expected_signature(1)
    assert ss.Problem(v * W**2, level).derive(market).subs({v: 2}).capital == pytest.approx(0.08)


def test_a_covariation_for_one_asset_warns_in_a_market_of_two():
    market = ss.BlackScholes([0.2, 0.3], correlation=0.5).expected_signature(1)
    with pytest.warns(ss.SigsymWarning, match="assets=2"):
        best(QV).solve(market)
    assert best(ss.covariation(W, W, 2)).solve(market).capital == pytest.approx(math.expm1(0.04))


def test_a_solved_position_prints_in_decimals():
    assert not re.search(
        r"\d{19}", str(best(X**2).solve(ss.Merton().expected_signature(1)).strategy)
    )
