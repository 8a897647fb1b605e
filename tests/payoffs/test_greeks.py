"""Greeks part of the way along a path, against bumps of QuantLib's values."""

import numpy as np
import pytest
import QuantLib as ql

import sigsym as ss
from sigsym import payoffs as p
from tests.payoffs import quantlib_values as values
from tests.payoffs.quantlib_market import DIVIDEND, RATE, TODAY, exercise, flat, process, slope

SIGMA, STRIKE, NOW = 0.25, 1.05, 3
TIMES = np.array([0, 30, 90, 120, 180, 200, 270, 360]) / 360
PRICES = np.array([1, 0.9, 1.12, 1.08, 1.3, 0.7, 1.1, 1.2])
PATH = ss.Paths(PRICES, TIMES, rate=RATE, dividend=DIVIDEND)
LEFT = 1 - TIMES[NOW]
DISCOUNT, CARRY = np.exp(-RATE * TIMES[NOW]), np.exp((RATE - DIVIDEND) * TIMES[NOW])
signs = pytest.mark.parametrize("sign", [1, -1])


def assert_slopes(payoff, value, tolerance=1e-6):
    delta, vega = (greek[0, 0, NOW] for greek in payoff.greeks(PATH, flat(SIGMA)))
    by_spot = slope(lambda spot: value(spot, SIGMA), PRICES[NOW])
    by_sigma = slope(lambda sigma: value(PRICES[NOW], sigma), SIGMA)
    assert delta == pytest.approx(DISCOUNT * CARRY * by_spot, abs=tolerance)
    assert vega == pytest.approx(DISCOUNT * by_sigma, abs=tolerance)


def test_a_forward():
    call, put = (ql.PlainVanillaPayoff(sign, STRIKE) for sign in (1, -1))
    assert_slopes(
        p.Forward(STRIKE),
        lambda *at: values.european(call, *at, LEFT) - values.european(put, *at, LEFT),
    )


@signs
def test_digitals(sign):
    cash = ql.CashOrNothingPayoff(sign, STRIKE, 1)
    kind = p.DigitalCall if sign > 0 else p.DigitalPut
    assert_slopes(kind(STRIKE), lambda *at: values.european(cash, *at, LEFT))


@signs
@pytest.mark.parametrize(
    ("average", "engine", "tolerance"),
    [
        ("geometric", ql.AnalyticDiscreteGeometricAveragePriceAsianEngine, 1e-6),
        ("arithmetic", ql.TurnbullWakemanAsianEngine, 2e-3),
    ],
)
def test_asians(sign, average, engine, tolerance):
    def value(spot, sigma):
        fixings = TIMES[NOW + 1 :] - TIMES[NOW]
        option = values.asian(sign, STRIKE, average, fixings, PRICES[1 : NOW + 1])
        return values.priced(option, engine(process(spot, sigma)))

    assert_slopes((p.AsianCall if sign > 0 else p.AsianPut)(STRIKE, average), value, tolerance)


@signs
@pytest.mark.parametrize("strike", [None, 0.85, 1.0, 1.2])
def test_lookbacks(sign, strike):
    def value(spot, sigma):
        return values.lookback(sign, strike, PRICES[: NOW + 1], sigma, LEFT, LEFT / 4, spot)

    assert_slopes((p.LookbackCall if sign > 0 else p.LookbackPut)(strike), value)


@pytest.mark.parametrize("payoff", [p.LookbackCall(), p.LookbackPut()], ids=repr)
def test_a_lookback_without_carry_is_the_limit_of_a_small_one(payoff):
    none, small = (payoff.greeks(ss.Paths(PRICES, TIMES, rate=r), flat(SIGMA)) for r in (0, 1e-7))
    np.testing.assert_allclose(np.array(none)[..., :-1], np.array(small)[..., :-1], atol=1e-5)


@signs
@pytest.mark.parametrize("date", [2, NOW, 6])
def test_forward_starts(sign, date):
    def value(spot, sigma):
        plain = ql.PlainVanillaPayoff(sign, STRIKE * PRICES[date])
        if date <= NOW:
            return values.european(plain, spot, sigma, LEFT)
        reset = TODAY + round(360 * (TIMES[date] - TIMES[NOW]))
        option = ql.ForwardVanillaOption(STRIKE, reset, plain, exercise(LEFT))
        return values.priced(option, ql.ForwardEuropeanEngine(process(spot, sigma)))

    assert_slopes(p.ForwardStart(STRIKE, TIMES[date], "call" if sign > 0 else "put"), value)


def test_a_cliquet():
    def value(spot, sigma):
        running = values.clipped_return(spot / PRICES[2], sigma, 1 / 6, -0.02, 0.08)
        later = values.clipped_return(1, sigma, 1 / 4, -0.02, 0.08)
        return (running + 2 * later) * np.exp(-RATE * LEFT)

    assert_slopes(p.Cliquet(4, -0.02, 0.08), value)


@signs
@pytest.mark.parametrize("asset", [0, 1])
def test_baskets(sign, asset):
    prices, sigmas, weights = np.c_[PRICES, PRICES**-0.5], np.array([0.2, 0.3]), (0.3, 0.7)
    paths = ss.Paths(prices[None], TIMES, rate=RATE, dividend=DIVIDEND)
    payoff = (p.BasketCall if sign > 0 else p.BasketPut)(STRIKE, weights)
    delta, vega = (greek[asset, 0, NOW] for greek in payoff.greeks(paths, flat(*sigmas, rho=0.4)))
    unit = np.eye(2)[asset]

    def value(spots, sigmas):
        return DISCOUNT * values.basket(sign, STRIKE, weights, spots, sigmas, 0.4, LEFT)

    by_spot = slope(lambda h: value(prices[NOW] + h * unit, sigmas), 0, 1e-3)
    by_sigma = slope(lambda h: value(prices[NOW], sigmas + h * unit), 0, 1e-3)
    assert (delta, vega) == pytest.approx((CARRY * by_spot, by_sigma), abs=3e-3)


EVERY = [
    *(kind(k) for kind in (p.Forward, p.DigitalCall, p.DigitalPut) for k in (0, 1)),
    *(kind(1, a) for kind in (p.AsianCall, p.AsianPut) for a in ("arithmetic", "geometric")),
    *(kind(k) for kind in (p.LookbackCall, p.LookbackPut) for k in (None, 0, 1)),
    *(p.ForwardStart(1, reset, "put") for reset in (0, 0.5, 0.99)),
    *(p.Cliquet(), p.Cliquet(1), p.Cliquet(12, -2, 0.01)),
    *(p.BasketCall(), p.BasketPut(0, (1, 0, 2)), p.BasketCall(1, [1])),
]


@pytest.mark.parametrize("payoff", EVERY, ids=repr)
def test_greeks_are_finite_and_known_by_their_date(payoff):
    random = np.random.default_rng(0)
    for times in ([0, 1 / 252], [0, 1e-6, 30], TIMES):
        for rate, sigma in ((0, 0.2), (0.1, 1e-4), (-0.1, 1e-4), (0.05, 3)):
            prices = random.lognormal(0, 0.5, (20, len(times), payoff.assets))
            prices[0] = 1
            other, known = prices.copy(), len(times) // 2
            other[:, known:] *= 1.5
            market = flat(*[sigma] * payoff.assets)
            first, second = (
                np.array(payoff.greeks(ss.Paths(each, times, rate), market))
                for each in (prices, other)
            )
            assert first.shape == (2, payoff.assets, 20, len(times))
            assert np.isfinite(first).all()
            np.testing.assert_allclose(first[..., :known], second[..., :known], atol=1e-12)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: p.AsianPut(1, "harmonic"), "average must be one of"),
        (lambda: p.LookbackPut(-1), "strike must be at least 0"),
        (lambda: p.ForwardStart(reset=1), "reset must be below 1"),
        (lambda: p.ForwardStart(kind="straddle"), "kind must be one of"),
        (lambda: p.Cliquet(periods=2.5), "whole number"),
        (lambda: p.Cliquet(floor=0.1), "cap must be above 0.1"),
        (lambda: p.BasketCall(1, 0.5), "one number an asset"),
        (lambda: p.BasketCall(1, (1, -1)), "at least 0"),
        (lambda: p.BasketCall(1, ()), "empty"),
        (lambda: p.BasketCall()(PATH), "weights for 2 assets"),
    ],
)
def test_refusals_name_the_cause(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()


def test_a_payoff_may_give_a_vega_of_zero():
    class Plain(p.Payoff):
        def __call__(self, paths):
            return p.Call(1)(paths)

        def greeks(self, paths, market):
            delta = p.Call(1).greeks(paths, market).delta
            return p.Greeks(delta, 0 * delta)

    fit, test = (ss.BlackScholes(0.2).simulate(1, 20, 4000, seed=seed) for seed in (0, 1))
    report = ss.Problem(Plain(), level=2).solve(fit).report(test)
    assert report.hedged.std == pytest.approx(report.delta.std, rel=0.02)
