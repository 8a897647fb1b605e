import pickle

import numpy as np
import pytest
import QuantLib as ql
import sympy as sp

from sigsym.errors import SigsymError
from sigsym.models.black_scholes import BlackScholes
from sigsym.models.heston import Heston

STRIKES = (0.8, 1.0, 1.2)


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 4 * sample.std() / np.sqrt(len(sample)) + 1e-12


def assert_prices(model, steps, put):
    paths = model.simulate(maturity=1, steps=steps, paths=50_000, seed=1)
    assert_mean(paths.discounted[:, -1], 1)
    for strike in STRIKES:
        assert_mean(np.exp(-model.rate) * np.maximum(strike - paths.prices[:, -1], 0), put(strike))


def black_put(model, variance):
    forward, discount = np.exp(model.rate - model.dividend), np.exp(-model.rate)
    return lambda strike: ql.blackFormula(ql.Option.Put, strike, forward, variance**0.5, discount)


def heston_put(model, strike):
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual365Fixed()))
        for level in (model.rate, model.dividend)
    )
    parameters = model.v0, model.kappa, model.theta, model.xi, model.rho
    process = ql.HestonProcess(rate, dividend, ql.QuoteHandle(ql.SimpleQuote(1)), *parameters)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    return option.NPV()


@pytest.mark.parametrize("steps", [1, 50])
@pytest.mark.parametrize(
    "model",
    [
        Heston(),
        Heston(v0=0.09, rate=0.05, dividend=0.02),
        Heston(kappa=0.5, xi=1, rho=-0.9),
        Heston(kappa=0.3, xi=2, rho=-0.5, rate=-0.01),
        Heston(kappa=20, xi=1, rho=0.6),
    ],
    ids=str,
)
def test_heston_agrees_with_quantlib(model, steps):
    assert_prices(model, steps, lambda strike: heston_put(model, strike))


def test_black_scholes_agrees_with_quantlib():
    model = BlackScholes(0.3, rate=0.05, dividend=0.02)
    assert_prices(model, 7, black_put(model, 0.09))


@pytest.mark.parametrize("xi", [0, 1e-200, 1e-12])
def test_heston_without_noise_in_the_variance_is_lognormal(xi):
    model = Heston(v0=0.09, xi=xi)
    assert_prices(model, 4, black_put(model, 0.04 + 0.05 * (1 - np.exp(-2)) / 2))


@pytest.mark.parametrize(
    "edge",
    [
        {"kappa": 0},
        {"v0": 0},
        {"theta": 0},
        {"v0": 0, "kappa": 0},
        {"rho": 1},
        {"rho": -1, "xi": 5},
    ],
    ids=str,
)
def test_heston_is_a_positive_martingale_at_the_edges(edge):
    X = Heston(**edge).simulate(maturity=2, steps=1, paths=20_000).discounted
    assert X.min() > 0
    assert_mean(X[:, -1], 1)


@pytest.mark.parametrize("model", [Heston(rate=0.03), BlackScholes(dividend=0.01)], ids=str)
def test_a_simulation_is_its_chunks_joined(model):
    prices = model.simulate(steps=5, paths=2_500, seed=3).prices
    stream = pickle.loads(pickle.dumps(model.stream(steps=5, paths=2_500, seed=3)))
    assert np.array_equal(prices, np.concatenate([chunk.prices for chunk in stream.chunks()]))
    assert np.array_equal(prices[:10], model.simulate(steps=5, paths=10, seed=3).prices)
    assert np.all(prices[:, 0] == 1)
    other = model.simulate(steps=5, paths=2_500, seed=4).prices
    assert len({*prices[:, -1], *other[:, -1]}) == 5_000


def test_sympy_parameters_are_kept():
    assert BlackScholes(sp.Symbol("s")).sigma == sp.Symbol("s")
    exact = BlackScholes(sp.Rational(1, 5))
    assert exact.sigma is sp.Rational(1, 5)
    assert np.array_equal(exact.simulate(paths=2).prices, BlackScholes().simulate(paths=2).prices)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Heston(rho=1.1), "rho"),
        (lambda: Heston(v0=-1), "v0"),
        (lambda: BlackScholes("0.2"), "sigma"),
        (lambda: BlackScholes(rate=np.nan), "rate"),
        (lambda: BlackScholes(sp.Symbol("s")).simulate(), "needs numbers"),
        (lambda: BlackScholes(100).simulate(paths=5), "floating point"),
        (lambda: Heston(rate=1e4).simulate(paths=5), "floating point"),
        (lambda: Heston(kappa=1e300).simulate(paths=5), "steps a path"),
        (lambda: Heston().simulate(maturity=0), "maturity"),
        (lambda: Heston().simulate(steps=2.5), "steps"),
        (lambda: Heston().simulate(paths=0), "paths"),
        (lambda: Heston().simulate(paths=1e9), "would fit"),
        (lambda: Heston().simulate(seed=-1), "seed"),
    ],
)
def test_refusals_name_the_cause(attempt, cause):
    with pytest.raises(SigsymError, match=cause):
        attempt()
