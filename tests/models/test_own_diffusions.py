"""What a diffusion of the user's may be, and options under Bachelier's."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from scipy.stats import norm

import sigsym as ss
from sigsym.payoffs import Call, DigitalPut, Put

W = ss.word("2")
x, y, z, t, T = sp.symbols("x y z t T")


@pytest.mark.parametrize("pull", [0.3, -3, sp.Rational(1, 3)])
def test_rates_with_no_radicals_are_found_in_numbers(pull):
    B = sp.Matrix([[-1, 1, 0], [0, -2, 1], [pull, 0, -sp.Rational(1, 2)]])
    model = ss.PolynomialDiffusion(
        [x, y, z], list(B * sp.Matrix([x, y, z])), sp.eye(3) / 25, [1, 2, 3]
    )
    B, market = np.array(B, dtype=float), model.expected_signature(1)
    blocks = expm(np.block([[-B, np.eye(3) / 25], [0 * B, B.T]]))  # Van Loan's method.
    mean, variance = (expm(B) @ [1, 2, 3])[0] - 1, (blocks[3:, 3:].T @ blocks[:3, 3:])[0, 0]
    assert ss.pair(W, market) == pytest.approx(mean, rel=1e-12)
    assert ss.pair(W**2, market) == pytest.approx(mean**2 + variance, rel=1e-12)
    with pytest.raises(ss.SigsymError, match="give the maturity a value"):
        ss.pair(W**2, model.expected_signature(sp.Symbol("T")))


def test_a_variance_that_drifts_through_zero_is_refused_once_it_has():
    with pytest.warns(ss.SigsymWarning, match="drifts outwards"):
        model = ss.PolynomialDiffusion([x, y], [0, -1], [[y, 0], [0, 0]], [0, 0.1])
    assert ss.pair(W**2, model.expected_signature(0.1)) == pytest.approx(0.005)
    for attempt in model.expected_signature, model.simulate:
        with pytest.raises(ss.SigsymError, match="does not exist"):
            attempt(1)


def test_a_gaussian_variance_warns_and_true_boundaries_do_not(recwarn):
    ss.Heston().returns(), ss.Jacobi(theta=0, start=1).diffusion(), ss.CIR(start=0).diffusion()
    ss.PolynomialDiffusion([x, y], [0, -y], [[y**2, y / 2], [y / 2, 1]], [0, 1])
    assert not recwarn
    with pytest.warns(ss.SigsymWarning, match="still has noise"):
        ss.PolynomialDiffusion([x, y], [0, 1 - y], [[y, 0], [0, 1]], [0, 1])


@pytest.mark.parametrize(
    ("drift", "covariance"),
    [
        ([0, 0, 0], [[1, y, 0], [y, 1, 0], [0, 0, 0]]),
        ([0, 0, 0], sp.diag(2 - y**2, 1, 0)),
        ([0, -z, 0], sp.diag(y, 0, 0)),
    ],
    ids=["correlation", "irrational", "drift in another state"],
)
def test_other_ways_to_a_negative_variance_warn(drift, covariance):
    with pytest.warns(ss.SigsymWarning, match="may not exist"):
        ss.PolynomialDiffusion([x, y, z], drift, covariance, [0, 0.1, 1])


def test_models_that_exist_do_not_warn(recwarn):
    a, drift = sp.Symbol("a"), [0, 1 - y, 1 - z]
    ss.PolynomialDiffusion([x, y, z], drift, sp.diag(0.01 + y, y, 0), [0, 1, 1])
    two_variances = [[y + z, -y / 2, z / 3], [-y / 2, y, 0], [z / 3, 0, 2 * z]]
    ss.PolynomialDiffusion([x, y, z], drift, two_variances, [0, 1, 1])
    ss.PolynomialDiffusion([x], [0.7 * (0.1 - x)], [[0.3 * (x - 0.1)]], [0.5])
    ss.PolynomialDiffusion([x], [0], [[2**a * x]], [1])
    ss.PolynomialDiffusion([x], [0], [[(1 + a) ** T * x]], [1])
    ss.Heston(*sp.symbols("v0 kappa theta xi rho")).returns()
    assert not recwarn


def test_a_coefficient_in_the_time_is_refused_unless_time_is_a_state():
    for model in ss.PolynomialDiffusion([x], [0], [[1 + t]], [0]), ss.BlackScholes(1 + t):
        with pytest.raises(ss.SigsymError, match="constant in time"):
            model.expected_signature(T)
    model = ss.PolynomialDiffusion([x, t], [0, 1], [[1 + t, 0], [0, 0]], [0, 0])
    assert ss.pair(W**2, model.expected_signature(T)) == T + T**2 / 2


def bachelier(forward, strike, std):
    return (forward - strike) * norm.cdf((forward - strike) / std) + std * norm.pdf(
        (forward - strike) / std
    )


@pytest.mark.parametrize("steps", [None, 6])
def test_a_call_has_bacheliers_price(steps):
    model = ss.Bachelier(20, start=100)
    hedge = ss.Problem(Call(110), 2).solve(model.expected_signature(0.5, steps))
    price = bachelier(100, 110, 20 * 0.5**0.5)
    assert [hedge.capital, model.price(Call(110), 0.5)] == pytest.approx([price] * 2, rel=1e-12)
    assert model.price(Put(110) + DigitalPut(100), 0.5) == pytest.approx(price + 10.5)
    if steps:
        squares = hedge.pnl(model.simulate(0.5, steps, 200_000)) ** 2
        assert squares.mean() == pytest.approx(hedge.value, abs=4 * squares.std() / 200_000**0.5)


def test_it_goes_on_from_an_observed_price_with_its_drift():
    market, so_far = ss.Bachelier(20, 4, 100).expected_signature(0.25), ss.Paths([100, 90], [0, 1])
    hedge = ss.Problem(Call(95), 0, observed=so_far, constraints=[ss.CoefficientBound(0)]).solve(
        market
    )
    assert hedge.capital == pytest.approx(bachelier(91, 95, 10), rel=1e-6)
