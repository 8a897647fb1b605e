import dataclasses
import json

import numpy as np
import pytest
import QuantLib as ql

from sigsym import BlackScholes, Heston, Paths, Problem, SigsymError
from sigsym.payoffs.contracts.american import AmericanPut
from sigsym.payoffs.contracts.vanilla import Put
from sigsym.signals.volatility import Volatility

MARKET = BlackScholes(0.2, rate=0.06)


def quantlib_put(model, strike, steps=None):
    """A one-year put by finite differences, exercisable on `steps` dates or else at any time."""
    today = ql.Settings.instance().evaluationDate
    days, spot = ql.Actual360(), ql.QuoteHandle(ql.SimpleQuote(1.0))
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, float(x), days))
        for x in (model.rate, model.dividend)
    )
    if isinstance(model, Heston):
        shape = map(float, (model.v0, model.kappa, model.theta, model.xi, model.rho))
        process = ql.HestonProcess(rate, dividend, spot, *shape)
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), 100, 100, 30)
    else:
        sigma = ql.BlackConstantVol(today, ql.NullCalendar(), float(model.sigma), days)
        surface = ql.BlackVolTermStructureHandle(sigma)
        process = ql.BlackScholesMertonProcess(spot, dividend, rate, surface)
        engine = ql.FdBlackScholesVanillaEngine(process, 400, 400)
    exercise = ql.AmericanExercise(today, today + 360)
    if steps:
        exercise = ql.BermudanExercise([today + 360 * k // steps for k in range(1, steps + 1)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(engine)
    return option


@pytest.fixture(scope="module")
def put():
    return AmericanPut(40 / 36).fitted(MARKET.stream(1, 50, 20_000, seed=1))


def test_the_mean_on_fresh_paths_is_the_known_price(put):
    paths = MARKET.stream(1, 50, 300_000, seed=2)
    paid = np.concatenate(list(paths.map(lambda chunk, _: put.discounted(chunk), "Paying")))
    assert 36 * paid.mean() == pytest.approx(4.4778, abs=0.02)


def test_the_hedge_has_the_known_price_and_ends_at_exercise():
    hedge = Problem(AmericanPut(40 / 36), level=1).solve(MARKET.stream(1, 50, 30_000))
    assert 36 * hedge.capital == pytest.approx(4.4778, abs=0.02)
    fresh, put = MARKET.simulate(1, 50, 2000, seed=3), hedge.problem.claim
    assert not hedge.positions(fresh)[np.arange(50) >= put.ends(fresh)[:, None]].any()
    assert hedge.pnl(fresh).std() < 0.2 * put.discounted(fresh).std()


@pytest.mark.parametrize(
    ("model", "slack"),
    [
        (BlackScholes(0.3, rate=0.07, dividend=0.03), 0.001),
        (Heston(rate=0.06, dividend=0.01), 0.01),  # QuantLib's holder sees the variance itself.
    ],
)
def test_prices_agree_with_quantlib(model, slack):
    hedge = Problem(AmericanPut(1.05), level=1).solve(model.stream(1, 40, 30_000))
    price, noise = quantlib_put(model, 1.05, 40).NPV(), 3 * hedge.capital_error
    assert price * (1 - slack) - noise < hedge.capital < price + noise


@pytest.mark.parametrize("model", [Heston(), BlackScholes(dividend=0.03), BlackScholes(rate=-0.01)])
def test_without_interest_it_is_the_european_put(model):
    paths = model.simulate(1, 20, 2000)
    put = AmericanPut(1.3).fitted(paths)
    assert (put.ends(paths) == 20).all()
    assert put.discounted(paths) == pytest.approx(Put(1.3).discounted(paths))


def test_deep_in_the_money_it_is_exercised_at_once():
    paths = MARKET.simulate(1, 10, 2000)
    assert AmericanPut(2).fitted(paths).discounted(paths) == pytest.approx(1)


def test_exercise_does_not_look_ahead(put):
    paths = MARKET.simulate(1, 50, 1000, seed=4)
    shocked = paths.replace(prices=paths.prices * np.where(np.arange(51) > 25, 0.7, 1))
    assert (np.minimum(put.ends(paths), 26) == np.minimum(put.ends(shocked), 26)).all()
    assert put.ends(paths).min() < 25 <= put.ends(paths.replace(start=25)).min()


def test_a_hedge_can_start_after_an_observed_path():
    observed = Paths([1, 0.6, 1], [0, 0.25, 0.5])
    problem = Problem(AmericanPut(1.05), level=1, observed=observed)
    hedge = problem.solve(MARKET.stream(1, 10, 12_000))
    price = np.exp(-0.03) * quantlib_put(MARKET, 1.05, 10).NPV()
    assert hedge.capital == pytest.approx(price, abs=3 * hedge.capital_error + 0.003 * price)


def test_paths_without_weight_teach_nothing():
    calm, wild = MARKET.simulate(1, 10, 1500), BlackScholes(0.8, rate=0.06).simulate(1, 10, 1500)
    both = Paths(
        np.vstack([calm.prices, wild.prices]), calm.times, 0.06, 0, [1] * 1500 + [0] * 1500
    )
    ends = [AmericanPut(1.1).fitted(paths).ends(calm) for paths in (calm, both)]
    assert (ends[0] == ends[1]).all()


def test_the_greeks_are_near_quantlibs(put):
    paths = MARKET.simulate(1, 50, 100)
    delta, vega = put.greeks(paths, Volatility(0.2, decay=0)(paths))
    up, down = (quantlib_put(BlackScholes(s, rate=0.06), put.strike).NPV() for s in (0.21, 0.19))
    assert delta[0, 0, 0] == pytest.approx(quantlib_put(MARKET, put.strike).delta(), abs=0.02)
    assert vega[0, 0, 0] == pytest.approx((up - down) / 0.02, rel=0.05)
    over = np.arange(51) >= put.ends(paths)[:, None]
    assert not delta[0][over].any()
    assert not vega[0][over].any()


def test_the_rule_survives_json_and_is_kept(put):
    assert AmericanPut(**json.loads(json.dumps(dataclasses.asdict(put)))) == put
    assert put.fitted(MARKET.stream(1, 50, 10)) is put
    assert repr(put) == repr(AmericanPut(put.strike))


def test_refusals(put):
    paths = MARKET.simulate(2, 50, 10)
    with pytest.raises(SigsymError, match="no exercise rule yet"):
        AmericanPut(1)(paths)
    with pytest.raises(SigsymError, match="other dates"):
        put(paths)
    with pytest.raises(SigsymError, match="one asset"):
        AmericanPut(1).fitted(BlackScholes([0.2, 0.3]).simulate(1, 5, 10))
    with pytest.raises(SigsymError, match="no exercise rule"):
        AmericanPut(1, rule=[[1, 2]])
