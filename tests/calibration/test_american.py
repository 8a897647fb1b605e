"""American quotes from QuantLib's finite differences, against Black's European prices."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import sigsym as ss
from sigsym.calibration.american import as_european
from sigsym.calibration.black import black_calls
from sigsym.calibration.curve import Curve
from sigsym.payoffs import AsianCall, Call, Put


def american(payoff, days, rate, dividend, sigma):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, count)) for x in (dividend, rate)
    )
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), sigma, count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(1)), *curves, ql.BlackVolTermStructureHandle(volatility)
    )
    pays = ql.PlainVanillaPayoff(int(payoff.sign), float(payoff.strike))
    option = ql.VanillaOption(pays, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 400, 200))
    return ss.Quote(payoff, days / 365, option.NPV(), american=True)


def european(payoff, days, rate, dividend, sigma):
    T = days / 365
    forward = np.exp((rate - dividend) * T)
    call = forward * black_calls(payoff.strike / forward, sigma * T**0.5)
    return np.exp(-rate * T) * (call - (payoff.sign < 0) * (forward - payoff.strike))


@pytest.mark.parametrize(
    ("payoff", "terms"),
    [
        (Put(1), (365, 0.05, 0, 0.2)),
        (Put(0.8), (730, 0.05, 0.01, 0.4)),
        (Put(1.05), (91, 0.08, 0, 0.25)),
        (Put(1), (7, 0.05, 0.01, 0.15)),
        (Call(1), (365, 0.01, 0.06, 0.2)),
        (Call(1.1), (365, 0.05, 0.05, 0.3)),
        (Call(1), (365, 0.05, 0, 0.2)),
    ],
    ids=str,
)
def test_early_exercise_is_taken_out(payoff, terms):
    quote, true = american(payoff, *terms), european(payoff, *terms)
    (found,), _ = as_european([quote], Curve.of([quote], *terms[1:3]))
    assert not found.american
    assert found.price == pytest.approx(true, rel=2e-3)


def test_a_spot_from_another_minute_is_no_reason_to_exercise():
    quotes = [
        ss.Quote(payoff(forward), 2 / 365, 0.004, forward=forward, discount=1.0, american=True)
        for payoff, forward in ((Call, 0.997), (Put, 1.003))
    ]
    for quote in quotes:
        (found,), _ = as_european([quote], Curve.of([quote], None, None))
        assert found.price == pytest.approx(0.004, rel=0.01)


def test_only_calls_and_puts_are_american():
    with pytest.raises(ss.SigsymError, match="a Call or a Put"):
        ss.Quote(AsianCall(1), 1, 0.05, american=True)


TERMS = 182, 0.08, 0, 0.2


@pytest.fixture(scope="module")
def quotes():
    strikes = np.linspace(0.8, 1.3, 21)
    return [american(Put(K) if K < 1.04 else Call(K), *TERMS) for K in strikes]


def test_a_put_worth_its_exercise_is_set_aside_and_the_rest_give_european_prices(quotes):
    deep, T = american(Put(1.4), *TERMS), quotes[0].maturity
    with pytest.warns(ss.SigsymWarning, match="exercise pays today"):
        market = ss.implied([*quotes, replace(deep, bid=0.4, ask=0.41)], rate=0.08, paths=4000)
    true = european(Put(1), *TERMS)
    assert american(Put(1), *TERMS).price > 1.05 * true
    assert market.price(Put(1), T) == pytest.approx(true, rel=0.005)
    assert not any(quote.american for quote in market.quotes)


def test_the_forward_that_parity_misplaces_is_mended(quotes):
    T, discount = quotes[0].maturity, np.exp(-0.08 * quotes[0].maturity)
    parity = 1 + (american(Call(1), *TERMS).price - american(Put(1), *TERMS).price) / discount
    given = [replace(quote, forward=parity, discount=discount) for quote in quotes]
    with pytest.warns(ss.SigsymWarning, match="Forwards were moved"):
        market = ss.implied(given, paths=4000)
    assert market.forward(T) == pytest.approx(1 / discount, abs=(1 / discount - parity) / 8)
    for payoff in Put(1), Call(1):
        assert market.price(payoff, T) == pytest.approx(european(payoff, *TERMS), rel=0.01)


@pytest.mark.filterwarnings("ignore:The regressed")
def test_the_regression_is_of_european_prices(quotes):
    market = ss.implied(quotes[4:13:2], "regression", rate=0.08, paths=2000)
    true = european(Put(1), *TERMS)
    assert market.price(Put(1), quotes[0].maturity) == pytest.approx(true, rel=0.01)
