"""The dynamics that an implied market takes from its prior."""

import warnings

import numpy as np
import pytest

import sigsym as ss
from sigsym.calibration.health import UNREACHED
from sigsym.payoffs import AsianCall, Call, Cliquet, ForwardStart, Put
from tests.calibration.chains import chain
from tests.calibration.dynamics import EXOTICS, months_below, true_prices
from tests.calibration.model_quotes import INDEX, quotes_of
from tests.calibration.smiles import vanilla_quotes

HESTON = ss.Heston(0.04, 2, 0.05, 0.6, -0.7)


def prices(market):
    return np.array([market.price(payoff, 1) for payoff in EXOTICS])


@pytest.mark.parametrize("model", [HESTON, ss.RoughBergomi()], ids=["Heston", "rough Bergomi"])
def test_exotics_from_vanillas_are_near_the_true_models(model):
    market = ss.implied(vanilla_quotes(model, 100_000, steps=252), rate=0, paths=20_000)
    np.testing.assert_allclose(prices(market), true_prices(model, 40_000), rtol=0.12)


def test_the_calibrated_model_as_the_prior_gives_its_own_exotics():
    quotes = quotes_of(HESTON, days=(91, 182, 365))
    market = ss.implied(quotes, prior=ss.calibrate(ss.Heston(), quotes).model, paths=40_000)
    np.testing.assert_allclose(prices(market), true_prices(HESTON, 60_000), rtol=0.03)


def test_a_steep_smile_does_not_make_the_volatility_die_out():
    """The Heston that made these quotes spends many months near zero, and no index does."""
    quotes = quotes_of(INDEX, days=(30, 91, 182, 365), strikes=9)
    market = ss.implied(quotes, paths=10_000)
    under_5, under_8 = months_below(market.paths(1), 0.05, 0.08)
    assert under_5 < 0.08 < months_below(INDEX.simulate(paths=2000), 0.05)[0]
    assert under_8 < 1 / 3
    assert market.within_spread == len(quotes) and market.effective_paths > 5000


@pytest.mark.parametrize("sigma", [0.08, 0.45, 1.0], ids=["calm", "stock", "coin"])
def test_the_default_prior_reaches_any_level_of_volatility(sigma):
    quotes = chain(sigma, days=(14, 60, 180), step=75 * sigma)
    market = ss.implied(quotes, paths=30_000)
    assert market.within_spread >= 0.98 * len(quotes) and market.effective_paths > 7500
    assert 0.5 * sigma < market.volatility.monthly[1] < 1.2 * sigma


def test_a_flat_smile_and_its_own_model_give_black_scholes_prices():
    model = ss.BlackScholes(0.3, rate=0.05, dividend=0.02)
    market = ss.implied(quotes_of(model, (73, 365), sigma=0.3), prior=model, paths=20_000)
    payoff = ForwardStart(1, 0.5)
    true = np.mean(payoff.discounted(model.simulate(1, 2, 1_000_000)))
    assert market.price(payoff, 1) == pytest.approx(true, abs=3 * market.price_error(payoff, 1))
    assert market.effective_paths > 19_000
    assert market.volatility[1:3] == pytest.approx((0.3, 0.3), rel=0.01)


def test_the_priors_own_rates_are_ignored():
    quotes = quotes_of(ss.BlackScholes(0.2, rate=0.03), days=(91,))
    plain, other = (
        ss.implied(quotes, prior=ss.BlackScholes(0.2, rate=rate, dividend=0.01), paths=2000)
        for rate in (0, 0.2)
    )
    assert other.price(AsianCall(1), 0.2) == pytest.approx(plain.price(AsianCall(1), 0.2))


def test_the_prior_decides_a_cliquet_and_not_a_call():
    quotes = quotes_of(ss.Merton(), days=(365,))
    markets = [ss.implied(quotes, prior=prior, paths=20_000) for prior in (None, ss.Merton())]
    calls, cliquets = ([m.price(p, 1) for m in markets] for p in (Call(1), Cliquet(12, 0, 0.02)))
    assert calls[0] == pytest.approx(calls[1], rel=0.005)
    assert abs(cliquets[0] / cliquets[1] - 1) > 0.02
    true = Cliquet(12, 0, 0.02)(ss.Merton().simulate(1, 12, 200_000)).mean()
    assert cliquets[1] == pytest.approx(true, rel=0.01)


def test_a_history_can_be_the_prior():
    history = ss.BlackScholes(0.2).simulate(20, 20 * 252, 1).prices[0]
    quotes = quotes_of(ss.BlackScholes(0.2), days=(91,))
    market = ss.implied(quotes, prior=ss.Bootstrap(history), paths=5000)
    assert market.within_spread == len(quotes)
    assert market.volatility.realised == pytest.approx(0.2, rel=0.05)


def test_a_prior_that_cannot_reach_sound_quotes_is_named_as_the_cause():
    with pytest.raises(ss.SigsymError, match=r"prior, BlackScholes.*cannot reach") as refusal:
        ss.implied(quotes_of(INDEX, (91,)), prior=ss.BlackScholes(0.03), paths=2000)
    assert "stale" not in str(refusal.value)


def test_a_far_quote_that_the_prior_cannot_reach_is_not_blamed():
    quotes = quotes_of(ss.BlackScholes(0.2), days=(30,))
    far = ss.Quote(Put(0.5), 30 / 365, bid=2e-4, ask=3e-4, forward=1.0, discount=1.0)
    with pytest.warns(ss.SigsymWarning, match="prior cannot reach"):
        market = ss.implied([*quotes, far], prior=ss.BlackScholes(0.2), paths=2000)
    assert market.set_aside == [(far, UNREACHED)]


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("heston", "must be a model"),
        (ss.Heston, "must be a model"),
        (ss.BlackScholes([0.2, 0.3]), "one asset"),
        (ss.Bachelier(3.0), "stay positive"),
    ],
)
def test_unfit_priors_are_refused(prior, message):
    with pytest.raises(ss.SigsymError, match=message):
        ss.implied(quotes_of(INDEX, days=(91,)), prior=prior, paths=1000)


def test_beyond_the_quotes_a_model_keeps_its_own_law():
    model = ss.Heston(v0=0.25, kappa=4, theta=0.03, xi=0.4)
    market = ss.implied(quotes_of(model, days=(91, 182)), prior=model, paths=10_000)
    with pytest.warns(ss.SigsymWarning, match="beyond the last quote"):
        price, error = market.price(Call(1), 1), market.price_error(Call(1), 1)
    assert price == pytest.approx(model.price(Call(1), 1), abs=3 * error)


def test_a_prior_whose_paths_stand_still_is_named():
    model = ss.Merton(sigma=0.03, intensity=2, jump_mean=-0.05, jump_std=0.15)
    with pytest.warns(ss.SigsymWarning, match="rarely so calm"):
        ss.implied(quotes_of(model, days=(182,)), prior=model, paths=10_000)


def test_a_maturity_just_after_a_date_adds_no_fixing():
    market = ss.implied(quotes_of(ss.BlackScholes(0.2), days=(91,)), paths=2000)
    steps = np.diff(market.paths(0.02).times)
    assert len(steps) == 5 and steps.min() > 0.9 / 252


def test_a_later_maturity_continues_the_same_paths():
    market = ss.implied(quotes_of(ss.Heston(), days=(73,)), paths=2000)
    with warnings.catch_warnings(action="ignore"):
        short, long = market.paths(0.2), market.paths(0.4)
    np.testing.assert_array_equal(long.prices[:, : len(short.times)], short.prices)
    assert long.prices[:, -1].std() > 1.2 * short.prices[:, -1].std()
