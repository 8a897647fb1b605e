from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.linalg import expm

from sigsym import pair, word
from sigsym.errors import SigsymError
from sigsym.models.black_scholes import BlackScholes
from sigsym.models.diffusion import PolynomialDiffusion
from sigsym.models.heston import Heston
from sigsym.models.one_factor import CIR, Bachelier, Jacobi, OrnsteinUhlenbeck

sigma, T, kappa, theta, x0 = sp.symbols("sigma T kappa theta x0", positive=True)
x, y, z, mu, rho = sp.symbols("x y z mu rho")
X = 1 + word("2")
e = sp.exp(sigma**2 * T)


def same(a, b):
    return sp.simplify(sp.expand(a - b)) == 0


@pytest.mark.parametrize(
    ("spelling", "value"),
    [
        ("22", (e - 1) / 2),
        ("44", (e - 1) / 2),
        ("42", e - 1),
        ("24", 0),
        ("212", 0),
        ("2424", 0),
        ("221", (e - 1) / (2 * sigma**2) - T / 2),
        ("122", T * e / 2 - (e - 1) / (2 * sigma**2)),
        ("222", e**3 / 6 - e / 2 + sp.Rational(1, 3)),
        ("2244", e**6 / 24 - e**3 / 6 + e / 4 - sp.Rational(1, 8)),
        ("4242", e**6 / 10 - e**3 / 3 + 2 * e / 5 - sp.Rational(1, 6)),
    ],
)
def test_black_scholes_words(spelling, value):
    assert BlackScholes(sigma).expected_signature(T)[spelling] == sp.expand(value)


def test_fawcetts_formula():
    """E S = exp(T·([1] + Σ [ii]/2)) for time and a planar Brownian motion."""
    E = PolynomialDiffusion([x, y], [0, 0], sp.eye(2), [0, 0], assets=2).expected_signature(T)
    exponent, power, series = T * (word("1") + (word("22") + word("33")) / 2), word(), word()
    for n in range(1, 6):
        power = power @ exponent / n
        series += power
    for w in (w for n in range(6) for w in product((1, 2, 3), repeat=n)):
        assert E[w] == series.coeff(w)


def test_moments_of_correlated_assets_with_drift():
    E = BlackScholes([sigma, theta], drift=[mu, 0], correlation=rho).expected_signature(T)
    rate = 2 * mu + sigma**2 + 2 * rho * sigma * theta
    assert same(pair(X**2 * (1 + word("3")), E), sp.exp(rate * T))
    assert (E.letters, E.level, E.start) == (6, None, (1, 1))
    assert E.free_symbols == {sigma, theta, mu, rho, T}


def test_variances_of_the_mean_reverting_models():
    decay = sp.exp(-kappa * T)
    for model, variance in [
        (OrnsteinUhlenbeck, (1 - decay**2) / 2),
        (CIR, x0 * (decay - decay**2) + theta * (1 - decay) ** 2 / 2),
    ]:
        E = model(kappa, theta, sigma, x0).expected_signature(T)
        assert same(E["2"], (theta - x0) * (1 - decay))
        assert same(2 * E["22"] - E["2"] ** 2, sigma**2 / kappa * variance)


def test_hestons_return_accrues_the_mean_variance():
    E = Heston(x0, kappa, theta, sigma, rho).returns().expected_signature(T)
    assert same(E["42"], theta * T + (x0 - theta) * (1 - sp.exp(-kappa * T)) / kappa)
    assert E.free_symbols == {x0, kappa, theta, sigma, rho, T}


def test_equal_rates_give_the_limit_of_the_generic_formula():
    generic = BlackScholes(1, drift=mu).expected_signature(T)["221"]
    for value in (0, -1, sp.Rational(-1, 2)):
        special = BlackScholes(1, drift=value).expected_signature(T)["221"]
        near = generic.subs({mu: value + sp.Rational(1, 10**20), T: 2})
        assert abs((near - special.subs(T, 2)).evalf(30)) < 1e-15


def test_a_parameter_may_share_its_name_with_a_state():
    named = sp.Symbol("X")
    assert Bachelier(named).expected_signature(1)["42"] == named**2


@pytest.mark.parametrize(
    "B",
    [[[-2, 1], [1, -2]], [[-1, 1], [1, -2]], [[0, 1], [-2, -1]], [[0, 1], [-1, -2]]],
    ids=["rational", "irrational", "complex", "defective"],
)
def test_a_coupled_drift_agrees_with_the_matrix_exponential(B):
    model = PolynomialDiffusion([x, y], sp.Matrix(B) @ sp.Matrix([x, y]), sp.eye(2), [1, 2])
    E = model.expected_signature(0.7)
    mean = expm(0.7 * np.array(B))[0] @ [1, 2]
    variance = quad(lambda t: (expm(t * np.array(B))[0] ** 2).sum(), 0, 0.7)[0]
    assert pair(X, E) == pytest.approx(mean, rel=1e-12)
    assert pair(X**3, E) == pytest.approx(mean**3 + 3 * mean * variance, rel=1e-12)


@pytest.mark.parametrize("k", [kappa, sp.pi])
def test_a_coupled_drift_with_a_symbolic_frequency(k):
    E = PolynomialDiffusion([x, y], [y, -k * x], [[0, 0], [0, 0]], [1, 0]).expected_signature(T)
    for n in (1, 2):
        assert same(pair(X**n, E), (sp.cos(sp.sqrt(k) * T) ** n).rewrite(sp.exp))


@pytest.mark.parametrize(("volatility", "maturity"), [(0.01, 1), (0.2, 1 / 252), (1e-12, 0.5)])
def test_floats_survive_cancellation(volatility, maturity):
    E = BlackScholes(volatility).expected_signature(maturity)
    with mpmath.workdps(200):
        g = mpmath.exp(mpmath.mpf(repr(volatility)) ** 2 * mpmath.mpf(1) / round(1 / maturity))
        value = g**6 / 10 - g**3 / 3 + 2 * g / 5 - mpmath.mpf(1) / 6
        assert abs(E.precise(word("4242"), 60) / value - 1) < 1e-60
    assert type(E["4242"]) is float and E["4242"] == float(value)
    assert E["2424"] == 0 and E.precise(word("22") - word("44"), 30) == 0


def test_results_are_floats_only_when_a_float_went_in():
    exact = sp.exp(sp.Rational(1, 25))
    assert pair(X**2, BlackScholes(Fraction(1, 5)).expected_signature(1)) == exact
    assert pair(X**2, BlackScholes(0.2).expected_signature(T)) == exact**T
    E = BlackScholes(0.2).expected_signature(1)
    assert E.exact(0.1 * X**2) == exact / 10
    assert pair(sp.sqrt(2) * X, E) == 2**0.5
    assert pair(mu * X**2 + 1, E) == sp.Float(float(exact)) * mu + 1.0
    assert E.to_tensor(2)["42"] == E["42"]
    assert Bachelier(sigma).expected_signature(T).to_tensor(2)["42"] == sigma**2 * T


def test_models_are_values():
    model = BlackScholes(np.array([0.2, 0.3]), correlation=np.array([[1, 0.5], [0.5, 1]]))
    assert len({model, BlackScholes([0.2, 0.3], correlation=[[1, 0.5], [0.5, 1]])}) == 1
    assert len({Heston().returns(), Heston().returns()}) == 1
    assert repr(BlackScholes()) == "BlackScholes(sigma=0.2, rate=0, dividend=0)"


CUBIC = PolynomialDiffusion([x, y, z], [y, z, x + y], sp.eye(3), [0, 0, 0])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Heston().expected_signature(T), r"numbers only.*returns\(\)"),
        (lambda: CUBIC.expected_signature(T)["22"], "no usable formula.*a value"),
        (lambda: PolynomialDiffusion([x], [x**2], [[1]], [0]), "degree at most 1"),
        (lambda: PolynomialDiffusion([x], [0], [[sp.sqrt(x)]], [1]), "degree at most 2"),
        (lambda: PolynomialDiffusion([x], ["x"], [[1]], [0]), "drift"),
        (lambda: PolynomialDiffusion([x], [0], [1], [0]), "matrix"),
        (lambda: PolynomialDiffusion([x], [0], [[x]], [-1]), "negative variance"),
        (lambda: PolynomialDiffusion([x], [0], [[1]], [x]), "start"),
        (lambda: PolynomialDiffusion([x], [0], [[1]], [0], assets=2), "assets"),
        (lambda: PolynomialDiffusion([x, x], [0, 0], sp.eye(2), [0, 0]), "different"),
        (lambda: PolynomialDiffusion([x, y], [0, 0], [[1, 0], [x, 1]], [0, 0]), "symmetric"),
        (lambda: PolynomialDiffusion([x], [mu], [[1]], [0]).simulate(), "depends on mu"),
        (lambda: BlackScholes([0.2] * 3, correlation=-0.9), "negative variance"),
        (lambda: BlackScholes([0.2] * 2, correlation=[[2, 0], [0, 1]]), "diagonal"),
        (lambda: BlackScholes([0.2] * 2, drift=[0.1]), "length 2"),
        (lambda: BlackScholes(correlation=0.5), "several assets"),
        (lambda: BlackScholes(-sigma), "out of range"),
        (lambda: BlackScholes().expected_signature(0), "maturity"),
        (lambda: BlackScholes(20.0).expected_signature(1)["2222"], "floating point"),
        (lambda: BlackScholes().expected_signature(T).precise(X, 10), "needs numbers"),
        (lambda: BlackScholes().expected_signature(1).exact(word("5")), "alphabet"),
        (lambda: BlackScholes().expected_signature(1).to_tensor(20), "Level 8 would fit"),
        (lambda: CIR(start=-1), "start"),
        (lambda: Jacobi(theta=2), "between"),
        (lambda: Jacobi(low=1, high=0), "above low"),
    ],
)
def test_refusals_name_the_cause(attempt, cause):
    with pytest.raises(SigsymError, match=cause):
        attempt()
