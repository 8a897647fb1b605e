"""Prices by Fourier's method, against closed forms, series and QuantLib."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import QuantLib as ql
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.special import ndtr, spherical_jn
from scipy.stats import gamma, poisson

import sigsym as ss
from sigsym.models.base import Model
from sigsym.models.filon import wave_moments
from sigsym.models.inversion import TOLERANCE
from sigsym.payoffs import AmericanPut, AsianCall, Call, DigitalCall, DigitalPut, Forward, Put
from tests.models.quantlib_heston import TODAY, heston_model

STRIKES = 0.01, 0.5, 0.9, 1, 1.01, 1.3, 5


def near(value):
    return pytest.approx(value, abs=TOLERANCE)


def black(forward, strike, deviation):
    """A call and a digital call, undiscounted."""
    deviation = np.maximum(deviation, 1e-100)
    d = np.log(forward / strike) / deviation - deviation / 2
    return forward * ndtr(d + deviation) - strike * ndtr(d), ndtr(d)


def merton_series(model, strike, maturity):
    expected, jump = model.intensity * maturity, model.jump_mean + model.jump_std**2 / 2
    n = np.arange(int(2 * expected) + 100)
    forwards = np.exp(n * jump - expected * math.expm1(jump))
    deviations = np.sqrt(model.sigma**2 * maturity + n * model.jump_std**2)
    return np.array(black(forwards, strike, deviations)) @ poisson.pmf(n, expected)


def test_the_moments_of_a_wave_are_bessel_functions():
    angles = np.r_[0, np.pi, 2 * np.pi, 1:18, np.geomspace(1e-12, 1e6, 500)]
    n = np.arange(16)
    expected = 2 * 1j**n * spherical_jn(n, angles[:, None])
    assert wave_moments(angles) == pytest.approx(expected, abs=1e-13)
    assert wave_moments(-angles) == pytest.approx(expected.conj(), abs=1e-13)


@pytest.mark.parametrize("sigma", [1e-4, 0.2, 3])
@pytest.mark.parametrize("maturity", [1e-6, 1 / 365, 1, 30])
def test_black_scholes_has_blacks_prices(sigma, maturity):
    model = ss.BlackScholes(sigma, rate=0.03, dividend=0.01)
    forward, discount = math.exp(0.02 * maturity), math.exp(-0.03 * maturity)
    for strike in STRIKES:
        call, digital = black(forward, strike, sigma * maturity**0.5)
        expected = {
            Call: call,
            Put: call - forward + strike,
            DigitalCall: digital,
            DigitalPut: 1 - digital,
            Forward: forward - strike,
        }
        for kind, value in expected.items():
            assert model.price(kind(strike), maturity) == near(discount * value)


@pytest.mark.parametrize(
    "model",
    [
        ss.Heston(rate=0.05, dividend=0.02),
        ss.Heston(0.062, 3.197, 0.061, 1.188, -0.8),
        ss.Heston(0.5, 0.1, 0.2, 2, 0.6),
        ss.Heston(0.01, 10, 0.09, 0.05, 0),
    ],
)
@pytest.mark.parametrize("days", [2, 91, 3650])
def test_heston_agrees_with_quantlib(model, days):
    engine = ql.AnalyticHestonEngine(heston_model(model), 1e-10, 1_000_000)
    for strike in 0.7, 0.98, 1, 1.2:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
        option.setPricingEngine(engine)
        assert model.price(Put(strike), days / 365) == near(option.NPV())


@pytest.mark.parametrize("parameters", [(0, 0, 0.5), (0.1, 3, 0.9), (2, 1, -1), (0, 2, 1)])
def test_hestons_characteristic_function_solves_its_riccati_equation(parameters):
    kappa, xi, rho = parameters
    u = np.array([0, -1j, -0.5j, 0.3 - 0.5j, 4 - 0.5j, 25 - 0.5j, 7])
    z = 1j * u

    def slopes(_, state):
        b = state[len(u) :]
        return np.r_[
            kappa * 0.05 * b, (z * (z - 1) + (xi * b) ** 2) / 2 + (rho * xi * z - kappa) * b
        ]

    end = solve_ivp(slopes, (0, 8), np.zeros(2 * len(u), complex), rtol=1e-11, atol=1e-12).y[:, -1]
    found = ss.Heston(0.04, kappa, 0.05, xi, rho).characteristic_function(u, 8)
    assert found == pytest.approx(np.exp(end[: len(u)] + 0.04 * end[len(u) :]), abs=1e-8)


@pytest.mark.parametrize(
    ("model", "maturity"),
    [
        (ss.Merton(), 1),
        (ss.Merton(), 1e-5),
        (ss.Merton(sigma=1e-4), 0.1),
        (ss.Merton(jump_mean=0), 1),
        # The characteristic functions of these die away, and then come back.
        (ss.Merton(0.002, 100, -0.02, 0), 1),
        (ss.Merton(1e-4, 5000, 0.003, 0), 1),
    ],
)
def test_merton_has_the_prices_of_his_series(model, maturity):
    for strike in STRIKES:
        found = [model.price(kind(strike), maturity) for kind in (Call, DigitalCall)]
        assert found == near(merton_series(model, strike, maturity))


@pytest.mark.parametrize("model", [ss.Merton(sigma=0), ss.Merton(0, 0)])
def test_with_an_atom_a_call_has_a_price_and_a_digital_is_refused(model):
    for strike in STRIKES:
        assert model.price(Call(strike), 0.5) == near(merton_series(model, strike, 0.5)[0])
    with pytest.raises(ss.SigsymError, match=r"does not converge.*atom"):
        model.price(DigitalCall(1), 0.5)


def test_a_price_on_a_lattice_is_refused():
    with pytest.raises(ss.SigsymError, match="does not converge"):
        ss.Merton(0, 100, -0.02, 0).price(Call(1), 1)


@pytest.mark.parametrize("maturity", [0.05, 1])
def test_variance_gamma_is_a_mixture_of_blacks_prices(maturity):
    sigma, nu, theta = 0.2, 0.3, -0.15
    drift = math.log(1 - nu * theta - nu * sigma**2 / 2) / nu
    model = ss.Levy(
        lambda p: p * drift - sp.log(1 - nu * theta * p - nu * (sigma * p) ** 2 / 2) / nu
    )

    def call(share):
        time = gamma.ppf(share, maturity / nu, scale=nu)
        forward = math.exp(drift * maturity + (theta + sigma**2 / 2) * time)
        return black(forward, 1.02, sigma * time**0.5)[0]

    assert model.price(Call(1.02), maturity) == near(quad(call, 0, 1, epsabs=1e-10)[0])


def test_kous_own_example():
    """The call that is commonly quoted from Kou's paper of 2002."""
    model = ss.Kou(0.16, 1, 0.4, 1 / 10, 1 / 5, rate=0.05)
    assert 100 * model.price(Call(0.98), 0.5) == pytest.approx(9.14732, abs=1e-5)


@pytest.mark.parametrize("kind", [ss.BlackScholes, ss.Heston, ss.Merton, ss.Kou])
def test_a_book_costs_what_it_pays_on_simulated_paths(kind):
    model = kind(rate=0.08, dividend=0.03)
    book = Call(1.1) - 2 * Put(0.9) + 0.1 * DigitalCall(1) + Forward(0.5) / 4 + 0.3
    paid = book.discounted(model.simulate(2, 8, 40_000))
    assert abs(model.price(book, 2) - paid.mean()) < 4 * paid.std() / len(paid) ** 0.5


def test_extreme_strikes_have_their_limits():
    model = ss.Heston(rate=0.03, dividend=0.01)
    assert model.price(Call(0), 1) == near(math.exp(-0.01))
    assert model.price(2, 1) == near(2 * math.exp(-0.03))
    for payoff in Call(3), Call(1e9), Put(1e-9), Put(0), DigitalCall(1e9), DigitalPut(1e-6):
        assert 0 <= model.price(payoff, 0.01) < TOLERANCE


def test_a_drift_does_not_enter_a_price():
    assert ss.BlackScholes(drift=0.1).price(Call(1), 1) == ss.BlackScholes().price(Call(1), 1)


@dataclass(frozen=True)
class Given(Model):
    function: object
    rate: float = 0
    dividend: float = 0

    def characteristic_function(self, u, maturity):
        return self.function(u, maturity)


def test_a_model_needs_only_its_characteristic_function_which_is_called_a_few_times():
    calls = []

    def function(u, maturity):
        calls.append(u)
        assert u.shape == maturity.shape == (len(u),)
        return ss.Heston().characteristic_function(u, maturity)

    book = sum(Call(strike) for strike in np.linspace(0.5, 2, 30))
    assert Given(function).price(book, 1) == ss.Heston().price(book, 1)
    assert len(calls) <= 5
    assert sum(map(len, calls)) < 300
    with pytest.raises(ss.SigsymError, match=r"Given has no paths.*draw"):
        Given(function).simulate(paths=10)


class Squared(ss.Heston):
    def draw(self, random, times, count):
        return super().draw(random, times, count) ** 2


class Doubled(Call):
    def __call__(self, paths):
        return 2 * super().__call__(paths)


@pytest.mark.parametrize(
    ("model", "payoff", "message"),
    [
        (ss.Heston(), Call() + AsianCall(), "not AsianCall.* simulate"),
        (ss.Heston(), AmericanPut(), "not AmericanPut"),
        (ss.Heston(), Doubled(), "not Doubled"),
        (ss.Heston(), ss.word("2"), "for a functional use pair"),
        (ss.Heston(), Call, "prices a Call"),
        (ss.Heston(), Call(asset=1), "Leave out asset="),
        (ss.Heston(), Call(1e30), "strike is too far"),
        (ss.Heston(rate=500), Call(), "Check the units"),
        (ss.RoughBergomi(), Call(), "RoughBergomi has no characteristic function.* simulate"),
        (ss.CIR(), Forward(), "CIR has no characteristic function"),
        (ss.BlackScholes([0.2, 0.3]), Call(asset=0), "one asset"),
        (ss.Merton(sp.Symbol("s")), Call(), "Give sigma a numeric value"),
        (ss.Levy(lambda p: sp.Symbol("s") * p * (p - 1)), Call(), "depends on s"),
        (ss.Levy(lambda p: 0.02 * p * (p - 2)), Call(), "no martingale"),
        (ss.Levy(lambda p: 0.02 * p**2), Call(), "its drift"),
        (Squared(), Call(), "Squared draws its own paths"),
        (Given(lambda u, T: 1), Call(), "returned the shape"),
        (Given(lambda u, T: np.where(u.real > 5, np.nan, 1)), Call(), "is nan at u"),
    ],
)
def test_what_has_no_fourier_price_is_refused(model, payoff, message):
    with pytest.raises(ss.SigsymError, match=message):
        model.price(payoff, 1)
