"""Simulated prices against QuantLib's, with a rate and a dividend."""

from functools import cache

import numpy as np
import pytest
import QuantLib as ql

import sigsym as ss
from sigsym import payoffs
from tests.payoffs import quantlib_values as values
from tests.payoffs.quantlib_market import DIVIDEND, RATE, TODAY, exercise, process

SIGMA, STRIKE, MONTHS = 0.25, 1.05, np.arange(1, 13) / 12
MODELS = {
    "black-scholes": ss.BlackScholes(SIGMA, rate=RATE, dividend=DIVIDEND),
    "heston": ss.Heston(0.04, 2, 0.05, 0.3, -0.7, rate=RATE, dividend=DIVIDEND),
}
models = pytest.mark.parametrize("model", MODELS)
signs = pytest.mark.parametrize("sign", [1, -1])


@cache
def monthly(model):
    return MODELS[model].simulate(steps=12, paths=100_000, seed=0)


def heston():
    flat = process(1, SIGMA)
    curves = flat.riskFreeRate(), flat.dividendYield()
    return ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(1)), 0.04, 2, 0.05, 0.3, -0.7)


def vanilla(model, sign, strike):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(sign, strike), exercise(1))
    if model == "heston":
        return values.priced(option, ql.AnalyticHestonEngine(ql.HestonModel(heston())))
    return values.priced(option, ql.AnalyticEuropeanEngine(process(1, SIGMA)))


def assert_priced(payoff, paths, expected, error=0.0):
    pays = payoff.discounted(paths)
    assert abs(pays.mean() - expected) < 3 * np.hypot(pays.std() / len(pays) ** 0.5, error)


@models
@signs
def test_calls_and_puts(model, sign):
    kind = payoffs.Call if sign > 0 else payoffs.Put
    assert_priced(kind(STRIKE), monthly(model), vanilla(model, sign, STRIKE))


@models
def test_a_forward_is_a_call_less_a_put(model):
    expected = vanilla(model, 1, STRIKE) - vanilla(model, -1, STRIKE)
    assert_priced(payoffs.Forward(STRIKE), monthly(model), expected)


@models
@signs
def test_a_digital_is_a_tight_spread(model, sign):
    kind = payoffs.DigitalCall if sign > 0 else payoffs.DigitalPut
    spread = vanilla(model, sign, STRIKE - 1e-3) - vanilla(model, sign, STRIKE + 1e-3)
    assert_priced(kind(STRIKE), monthly(model), sign * spread / 2e-3)


@models
@signs
def test_geometric_asians(model, sign):
    engine = (
        ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(heston())
        if model == "heston"
        else ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process(1, SIGMA))
    )
    expected = values.priced(values.asian(sign, STRIKE, "geometric", MONTHS), engine)
    kind = payoffs.AsianCall if sign > 0 else payoffs.AsianPut
    assert_priced(kind(STRIKE, "geometric"), monthly(model), expected)


@models
@signs
def test_arithmetic_asians(model, sign):
    draws = {"requiredSamples": 30_000, "seed": 1}
    engine = (
        ql.MCDiscreteArithmeticAPHestonEngine(heston(), "pseudorandom", timeSteps=24, **draws)
        if model == "heston"
        else ql.MCDiscreteArithmeticAPEngine(
            process(1, SIGMA), "pseudorandom", controlVariate=True, **draws
        )
    )
    option = values.asian(sign, STRIKE, "arithmetic", MONTHS)
    expected = values.priced(option, engine)
    kind = payoffs.AsianCall if sign > 0 else payoffs.AsianPut
    assert_priced(kind(STRIKE), monthly(model), expected, option.errorEstimate())


@models
@signs
def test_forward_starts(model, sign):
    engine = (
        ql.AnalyticHestonForwardEuropeanEngine(heston())
        if model == "heston"
        else ql.ForwardEuropeanEngine(process(1, SIGMA))
    )
    option = ql.ForwardVanillaOption(
        STRIKE, TODAY + 90, ql.PlainVanillaPayoff(sign, STRIKE), exercise(1)
    )
    payoff = payoffs.ForwardStart(STRIKE, 0.25, "call" if sign > 0 else "put")
    assert_priced(payoff, monthly(model), values.priced(option, engine))


@signs
@pytest.mark.parametrize("strike", [None, 0.9, 1.1])
def test_lookbacks(sign, strike):
    paths = MODELS["black-scholes"].simulate(steps=180, paths=20_000, seed=0)
    kind = payoffs.LookbackCall if sign > 0 else payoffs.LookbackPut
    assert_priced(kind(strike), paths, values.lookback(sign, strike, [1.0], SIGMA, 1, 1 / 180))


def test_a_cliquet_is_a_sum_of_call_spreads():
    expected = 4 * values.clipped_return(1, SIGMA, 0.25, -0.02, 0.08) * np.exp(-RATE)
    assert_priced(payoffs.Cliquet(4, -0.02, 0.08), monthly("black-scholes"), expected)


@signs
def test_baskets(sign):
    model = ss.BlackScholes([0.2, 0.3], rate=RATE, dividend=DIVIDEND, correlation=0.4)
    kind = payoffs.BasketCall if sign > 0 else payoffs.BasketPut
    expected = values.basket(sign, STRIKE, (0.3, 0.7), (1, 1), (0.2, 0.3), 0.4, 1)
    assert_priced(kind(STRIKE, (0.3, 0.7)), model.simulate(steps=1, seed=0), expected)
