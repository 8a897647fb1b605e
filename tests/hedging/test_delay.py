"""Hedges that start late, alone and with every other feature."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import sigsym as ss
from sigsym.payoffs import Call, Put, VarianceSwap

X, Y = 1 + ss.word("2"), 1 + ss.word("3")
OBSERVED = ss.Paths([1, 0.95, 1.1], times=[0, 0.25, 0.5])
MODEL = ss.BlackScholes(0.2)
REST = MODEL.simulate(0.5, steps=12, paths=3000)
SQUARE = ss.Problem(X**2, level=1, observed=OBSERVED)


def test_the_delayed_square_on_an_expected_signature_and_on_paths():
    price = 1.21 * np.exp(0.02)
    assert SQUARE.solve(MODEL.expected_signature(0.5)).capital == pytest.approx(price, rel=1e-10)
    hedge = SQUARE.solve(REST)
    assert hedge.capital == pytest.approx(price, abs=4 * hedge.capital_error)
    assert hedge.capital_error < 3e-4


def test_derive_after_a_delay():
    sigma, left = sp.symbols("sigma left", positive=True)
    E, growth = ss.BlackScholes(sigma).expected_signature(left), sp.exp(sigma**2 * left)
    hedge = SQUARE.replace(level=0).derive(E)
    assert sp.simplify(hedge.capital - sp.Rational(121, 100) * growth) == 0
    position = hedge.solution[hedge.problem.unknowns[1]]
    assert sp.simplify(position - sp.Rational(11, 10) * growth * (growth + 1)) == 0


@pytest.mark.parametrize(("rate", "dividend"), [(0, 0), (0.05, 0.02)])
def test_a_delayed_call_has_the_black_scholes_price_and_delta(rate, dividend):
    rest = ss.BlackScholes(0.2, rate, dividend).simulate(0.5, steps=12, paths=5000)
    hedge = ss.Problem(Call(1), level=1, observed=OBSERVED).solve(rest)
    forward, spread = 1.1 * np.exp((rate - dividend) / 2), 0.2 * np.sqrt(0.5)
    d = np.log(forward) / spread + spread / 2
    price = np.exp(-rate) * (forward * norm.cdf(d) - norm.cdf(d - spread))  # in time 0's money
    assert hedge.capital == pytest.approx(price, abs=4 * hedge.capital_error)
    assert hedge.positions(rest)[0, 0] == pytest.approx(
        np.exp(-dividend / 2) * norm.cdf(d), abs=0.03
    )


@pytest.mark.parametrize("costs", [ss.FixedCosts(1e-3), ss.ProportionalCosts(1e-3)], ids=repr)
def test_the_pnl_is_minus_the_shortfall_with_every_term(costs):
    model = ss.BlackScholes([0.2, 0.3], correlation=0.4)
    past = np.array([[[1, 1], [0.9, 1.2], [1.1, 0.95]]])
    observed = ss.Paths(past, times=[0, 0.25, 0.5])
    fit, new = (model.simulate(0.5, steps=6, paths=300, seed=seed) for seed in (1, 2))
    problem = ss.Problem(
        X * Y, 1, signals=(), basket=[(X**2, 1.23)], costs=costs, observed=observed
    )
    hedge = problem.solve(fit)
    prices = np.concatenate([past.repeat(300, axis=0), past[:, -1:] * new.prices[:, 1:]], axis=1)
    whole = ss.Paths(prices, times=[0, 0.25, *(0.5 + new.times)])
    free = hedge.problem.replace(costs=None, policy=ss.policies.TradingSpeed()).shortfall
    held, later = (np.moveaxis(x, 2, 0) for x in (hedge.positions(new), prices[:, 2:]))
    shortfall = whole.evaluate(free.subs(hedge.solution))
    shortfall += costs.of_positions(held, later, new.times)
    for paths in new, whole:
        np.testing.assert_allclose(hedge.pnl(paths), -shortfall, atol=1e-10)


def test_every_feature_at_once():
    hedge = ss.Problem(
        Call(1),
        level=1,
        loss=ss.Exponential(10),
        basket=[Call(1.2), Put(0.95)],
        costs=ss.FixedCosts(1e-4),
        constraints=[ss.SpeedLimit(1), ss.PositionLimit(0, 0.8), ss.BasketLimit(0, gross=0.5)],
        observed=OBSERVED,
    ).solve(REST[:1000])
    held, report = hedge.positions(REST[1000:]), hedge.report(REST[1000:])
    assert hedge.status == "optimal"
    assert 0 <= held.min() <= held.max() <= 0.8
    assert np.abs(np.diff(held)).max() * 24 <= 1 + 1e-12
    assert hedge.basket.min() >= -1e-8
    assert hedge.basket.sum() <= 0.5 + 1e-8
    assert report.hedged.std < report.unhedged.std / 3


def test_expected_shortfall_settles_with_tiny_costs_and_limits():
    rest = ss.BlackScholes(0.3, rate=0.04, dividend=0.03).simulate(0.5, 20, 2000, seed=1)
    hedge = ss.Problem(
        VarianceSwap(0.04),
        level=1,
        loss=ss.ExpectedShortfall(0.95),
        capital=0.08,
        costs=ss.ProportionalCosts(1e-6),
        initial_position=0,
        constraints=[ss.PositionLimit(-0.3, 0.6), ss.CoefficientBound(1, np.inf)],
        observed=ss.Paths([1, 0.97, 1.05], times=[0, 0.25, 0.5]),
    ).solve(rest, ridge=0)
    report = hedge.report(rest)
    assert report.hedged.expected_shortfall() < report.unhedged.expected_shortfall()
