"""Options on the last price, hedged against an expected signature with no simulation."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm, poisson

import sigsym as ss
from sigsym.payoffs import AsianCall, Call, DigitalCall, DigitalPut, Forward, Put
from tests.expectations import affine

X = 1 + ss.word("2")


@pytest.mark.parametrize(
    ("model", "price", "spreads"),
    [
        (ss.BlackScholes(0.2), 0.0796557, [0.025801, 0.018612]),
        (ss.Merton(), 0.0790730, [0.031770, 0.030793]),
        (ss.Kou(), 0.0780446, [0.031517, 0.029005]),
    ],
)
def test_a_call_traded_daily(model, price, spreads):
    hedges = [ss.Problem(Call(1), n).solve(model.expected_signature(1, 252)) for n in (1, 2)]
    assert hedges[0].capital == pytest.approx(price, abs=5e-8)
    assert [hedge.value**0.5 for hedge in hedges] == pytest.approx(spreads, abs=5e-7)


@pytest.mark.parametrize(("years", "steps"), [(1, 52), (21 / 252, 3), (5, 10)])
def test_hestons_spread_is_that_of_its_closed_form(years, steps):
    model = ss.Heston()
    hedge = ss.Problem(Call(1), 1).solve(model.expected_signature(years, steps))
    truth = affine.least_spread_of_a_call(model, years, steps)
    assert hedge.value**0.5 == pytest.approx(truth, rel=1e-7)


@pytest.mark.filterwarnings("ignore:An option varies too little")
@pytest.mark.parametrize("years", [1 / 252, 1, 30])
@pytest.mark.parametrize("strike", [0, 0.5, 1.01, 3, 1e6])
def test_black_and_scholes_prices_with_rates(years, strike):
    E = ss.BlackScholes(0.25, rate=0.05, dividend=0.02).expected_signature(years)
    deviation, discount = 0.25 * years**0.5, np.exp(-0.05 * years)
    share = np.exp(-0.02 * years)
    d = np.log(share / discount / max(strike, 1e-300)) / deviation - deviation / 2
    call = share * norm.cdf(d + deviation) - strike * discount * norm.cdf(d)
    forward = share - strike * discount
    for payoff, price in (
        (Call(strike), call),
        (Put(strike), call - forward),
        (Forward(strike), forward),
        (DigitalCall(strike), discount * norm.cdf(d)),
        (2 - DigitalPut(strike), discount * (2 - norm.cdf(-d))),
    ):
        found = ss.Problem(payoff, 1).solve(E).capital
        assert found == pytest.approx(price, abs=1e-13 * max(strike, 1))


@pytest.mark.parametrize("model", [ss.Merton(rate=0.04, dividend=0.01), ss.Heston(rate=0.04)])
@pytest.mark.parametrize(
    "problem",
    [
        ss.Problem(DigitalCall(1), 1, basket=[Call(k / 20) for k in range(16, 25)]),
        ss.Problem(X**2 - Put(0.9) + 1, 2, basket=[(Call(1.1), 0.03)], capital=2),
        ss.Problem(Call(1), 2, observed=ss.Paths([1, 1.1], [0, 0.25])),
        ss.Problem(Call(1), 1, constraints=[ss.CoefficientBound(0.5), ss.RmsSpeedBound(0.3)]),
    ],
    ids=range(4),
)
def test_the_value_is_the_mean_square_on_paths(model, problem):
    hedge = problem.solve(model.expected_signature(0.5, 6))
    squares = hedge.pnl(model.simulate(0.5, 6, 60_000)) ** 2
    assert hedge.value == pytest.approx(squares.mean(), abs=4 * squares.std() / len(squares) ** 0.5)
    assert len(hedge.times) == 7 + (problem.observed is not None)


def test_what_the_basket_replicates_leaves_nothing():
    E = ss.Kou(rate=0.05).expected_signature(1, 12)
    hedge = ss.Problem(Call(1.1), 1, basket=[Put(1.1), Call(50)]).solve(E)
    assert hedge.value < 1e-14 and hedge.basket == pytest.approx([1, 0], abs=1e-7)


@pytest.mark.parametrize(("sigma", "intensity"), [(0.01, 50), (0.02, 30), (0.2, 1)])
def test_jumps_of_one_size_give_mertons_series(sigma, intensity):
    n = np.arange(400)
    d = (-0.1 * n - intensity * np.expm1(-0.1) - sigma**2 / 2) / sigma
    E = ss.Merton(sigma, intensity, -0.1, 0).expected_signature(1, 4)
    price = ss.Problem(DigitalCall(1), 0).solve(E).capital
    assert price == pytest.approx(poisson.pmf(n, intensity) @ norm.cdf(d), abs=1e-12)


def test_a_wild_variance_gives_andersens_price():
    E = ss.Heston(0.04, 0.5, 0.04, 1, -0.9).expected_signature(10, 4)
    assert ss.Problem(Call(1), 0).solve(E).capital == pytest.approx(0.1308467, abs=1e-7)


@pytest.mark.parametrize(
    "model", [ss.Heston(kappa=0, xi=0, rho=0), ss.Heston(xi=0), ss.Heston(xi=1e-9)]
)
def test_heston_without_noise_in_its_variance_prices_as_black_and_scholes(model):
    hedge = ss.Problem(Call(1), 0).solve(model.expected_signature(1))
    assert hedge.capital == pytest.approx(2 * norm.cdf(0.1) - 1, abs=1e-9)


def test_a_small_quantity_is_hedged_and_a_faint_option_is_named():
    E = ss.BlackScholes(0.2).expected_signature(1, 4)
    one, few = (ss.Problem(q * Call(1), 1).solve(E).value for q in (1, 1e-7))
    assert few == pytest.approx(1e-14 * one, rel=1e-9, abs=0)
    with pytest.warns(ss.SigsymWarning, match="varies too little"):
        ss.Problem(Call(4), 0).solve(E)


def test_a_program_takes_an_option_too():

    (F, a), E = sp.symbols("F a"), ss.Merton().expected_signature(1, 12)
    program = ss.Program(ss.variance(F - a * ss.word("4")), [a], given={F: Call(1)})
    hedge = ss.Problem(Call(1), 0).solve(E)
    assert program.solve(E).value == pytest.approx(hedge.value)
    assert float(program.formula(E).subs(a, hedge.strategy.coeff(()))) == pytest.approx(hedge.value)


def test_an_option_is_not_run_at_another_rate():
    hedge = ss.Problem(Call(1), 0).solve(ss.Merton().expected_signature(1))
    with pytest.raises(ss.SigsymError, match=r"rate=0\.05"):
        hedge.pnl(ss.Merton(rate=0.05).simulate(1, 2, 5))


class Doubled(Call):
    def __call__(self, paths):
        return 2 * super().__call__(paths)


@pytest.mark.parametrize(
    ("problem", "model", "cause"),
    [
        (ss.Problem(AsianCall(1), 1), ss.Merton(), "AsianCall.* is not one"),
        (ss.Problem(Doubled(1), 1), ss.Merton(), "Doubled.* is not one"),
        (ss.Problem(Call(1), 1), ss.CIR(), "is not one"),
        (ss.Problem(Call(1), 1, loss=ss.Exponential(1)), ss.Merton(), "quadratic loss"),
        (ss.Problem(Call(1), 1), ss.Merton(sigma=0), "atom"),
        (ss.Problem(Call(1), 1), ss.Merton(0, 50, -0.1, 0), "atom"),
        (ss.Problem(X**2, 0), ss.BlackScholes(20), "range of floating point"),
    ],
)
def test_a_refusal_names_its_cause(problem, model, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        problem.solve(model.expected_signature(1))
