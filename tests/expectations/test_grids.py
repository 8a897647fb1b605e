"""Expected signatures on grids and with jumps: against a table, simulation and the limit."""

import pickle
from itertools import product

import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from tests.expectations import affine

X = 1 + ss.word("2")
sigma, T = sp.symbols("sigma T", positive=True)
N = sp.Symbol("N", positive=True, integer=True)
WORDS = [ss.word(w) for n in range(1, 5) for w in product(range(1, 5), repeat=n)]
MODELS = [
    ss.BlackScholes(0.3, drift=0.1),
    ss.Merton(),
    ss.Kou(),
    ss.Heston(),
    ss.Heston().returns(),
    ss.Bachelier(0.3, drift=0.1, start=2),
    ss.OrnsteinUhlenbeck(2, 1.2, 0.3),
    ss.CIR(2, 1.2, 0.3),
    ss.Jacobi(2, 0.6, 0.5),
]


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (ss.BlackScholes(0.2), [0.0408107742, 0.0101211828, 0.000844088167, 0.000946674236]),
        (ss.Merton(), [0.0397957945, 0.00987108278, 0.000283072120, 0.000782737226]),
        (ss.Kou(), [0.0392473182, 0.00973589961, 0.000500212539, 0.000813070471]),
        (ss.Heston(), [0.0364479272, 0.00927984159, -0.000251674703, 0.000702176363]),
    ],
)
def test_a_year_of_days(model, values):
    E = pickle.loads(pickle.dumps(model.expected_signature(1, steps=252)))
    assert [E[w] for w in ("42", "221", "222", "4242")] == pytest.approx(values, rel=5e-9)


def test_bernard_and_cuis_variance_swaps():
    x, v = sp.symbols("x v")
    covariance = [[v, -0.7 * 0.31 * v], [-0.7 * 0.31 * v, 0.31**2 * v]]
    logs = ss.PolynomialDiffusion(
        [x, v], [0.0319 - v / 2, 6.21 * (0.019 - v)], covariance, [0, 0.010201]
    )
    swap = ss.parse("[42] - [24]")
    formula = ss.pair(swap, logs.expected_signature(1, N))
    for steps, strike in (4, 0.01802239), (12, 0.01776662), (52, 0.01763202), (252, 0.01759569):
        assert ss.pair(swap, logs.expected_signature(1, steps)) == pytest.approx(strike, abs=5e-9)
        assert float(formula.subs(N, steps).evalf(30)) == pytest.approx(strike, abs=5e-9)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_word_agrees_with_simulation_and_tends_to_the_limit(model):
    def words(steps):
        return np.concatenate(model.expected_signature(0.5, steps).to_tensor(4).levels[1:])

    values = model.simulate(0.5, 3, 40_000).evaluate(WORDS)
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - words(3)) <= 4.5 * error + 1e-12).all()
    coarse, fine = (np.abs(words(steps) - words(None)).max() for steps in (100, 1000))
    assert coarse / fine == pytest.approx(10, rel=0.05)


def test_two_assets_on_a_grid():
    model, f = ss.BlackScholes([0.2, 0.3], correlation=0.5), ss.parse("[523] + [2361] + [562]")
    values = model.simulate(1, 2, 40_000).evaluate(f)
    assert ss.pair(f, model.expected_signature(1, 2)) == pytest.approx(
        values.mean(), abs=4 * values.std() / 200
    )


def test_symbols_give_the_numbers():
    names = sp.symbols("s lam p up down", positive=True)
    at = dict(zip(names, map(sp.Rational, ("0.15", "3", "0.3", "0.04", "0.06")), strict=True))
    for steps in None, N, 252, 2:
        formula = ss.Kou(*names).expected_signature(T, steps)["4212"].subs(at | {T: 2, N: 7})
        number = ss.Kou().expected_signature(2, 7 if steps is N else steps)["4212"]
        assert float(formula.evalf(30)) == pytest.approx(number, rel=1e-14)


def test_a_model_is_added_by_its_cumulant():
    def variance_gamma(p):
        return -5 * sp.log(1 + p / 50 - p**2 / 250)

    E = ss.Levy(lambda p: variance_gamma(p) - p * variance_gamma(sp.S.One)).expected_signature(1, 4)
    assert float(ss.pair(X**2, E)) == pytest.approx((1.024 / 1.016**2) ** -5, rel=1e-14)
    assert ss.pair(X**18, E) > 0
    with pytest.raises(ss.SigsymError, match=r"order 19.*only those up to 18"):
        ss.pair(X**19, E)


@pytest.mark.parametrize(
    "model",
    [ss.Heston(), ss.Heston(0.09, 0.5, 0.03, 0.45, -0.3), ss.Heston(0.01, 8, 0.2, 0.2, 0.5)],
)
@pytest.mark.parametrize(("years", "steps"), [(1 / 252, 2), (1, None), (1, 12)])
def test_hestons_powers_are_those_of_its_riccati_equation(model, years, steps):
    E = model.expected_signature(years, steps)
    for p in 2, 5:
        assert ss.pair(X**p, E) == pytest.approx(affine.moment(model, [p], [years]).real, rel=1e-11)


def test_heston_without_noise_in_its_variance_is_black_and_scholes():
    plain = ss.BlackScholes(0.2).expected_signature(1 / 252, 3)
    for model in ss.Heston(xi=0), ss.Heston(kappa=0, xi=0):
        E = model.expected_signature(1 / 252, 3)
        assert E["22242224"] == pytest.approx(plain["22242224"], rel=1e-11)


def test_an_infinite_moment_is_refused_with_its_maturity():
    model = ss.Heston(kappa=1, xi=1, rho=0)
    end = 2 / 11**0.5 * (np.pi - np.arctan(11**0.5))
    assert abs(affine.moment(model, [4], [end * (1 - 1e-3)])) > 1e10
    with pytest.raises(ss.SigsymError, match=f"order 4, which explodes at a maturity of {end:.4g}"):
        model.expected_signature(1.2)["2244"]
    with pytest.raises(ss.SigsymError, match=r"order 4.*every maturity"):
        ss.Kou(up_mean=0.25).expected_signature(1, 5)["2244"]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ss.Merton().expected_signature(1, 0), "steps"),
        (lambda: ss.Merton().expected_signature(1, 2.5), "whole"),
        (lambda: ss.Heston().expected_signature(1, N), "numbers only.*N"),
        (lambda: ss.Heston().expected_signature(1).exact(X), "numbers only"),
        (lambda: ss.Problem(X**2, 0).derive(ss.Heston().expected_signature(1)), "numbers only"),
        (lambda: ss.Levy(np.exp), "sympy.exp"),
        (lambda: ss.Levy(sp.exp), "0 at 0"),
        (lambda: ss.Levy(lambda p: p * (p - 1)).simulate(paths=2), "no paths"),
        (lambda: ss.RoughBergomi().expected_signature(1, 5), "no expected signature"),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()
