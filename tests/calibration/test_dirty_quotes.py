"""An exact chain with the dirt of a real one gives the right price, or none."""

from dataclasses import replace

import numpy as np
import pytest

import sigsym as ss
from sigsym.calibration.curve import Curve
from sigsym.calibration.smiles import QuotedSmile
from sigsym.payoffs import Call, Put
from tests.calibration.chains import at_the_money, chain, market_of, scaled, spoilt

pytestmark = pytest.mark.filterwarnings("ignore::sigsym.SigsymWarning")
DAYS = 2, 3, 4, 7
WEEK = 7 / 365


def assert_right(market, sigma, maturity):
    true = at_the_money(sigma, maturity)
    price, error = market.price(Put(1), maturity), market.price_error(Put(1), maturity)
    assert price == pytest.approx(true, rel=0.02)
    assert abs(price - true) < 2 * error < 0.1 * true


def one_expiry_scaled(quotes, days, factor):
    return [scaled(quote, factor) if quote.maturity == days / 365 else quote for quote in quotes]


@pytest.mark.parametrize("seed", range(3))
def test_a_funds_penny_quotes_are_eased_and_priced(seed):
    quotes = spoilt(chain(0.15, DAYS, move=1e-4 * (1 + seed), stale=0.2, seed=seed), 4, seed)
    with pytest.warns(ss.SigsymWarning, match="eased by up to"):
        market = ss.implied(quotes, paths=10_000)
    assert_right(market, 0.15, WEEK)
    assert market.effective_paths > 5000
    misses = [max(q.bid - p, p - q.ask) for q, p in zip(market.quotes, market.fitted, strict=True)]
    assert market.eased == max(misses) < 1e-3
    assert f"eased by up to {market.eased:.2g}" in repr(market)


@pytest.mark.parametrize("seed", range(2))
def test_a_stocks_few_strikes_are_priced_despite_wrong_ones(seed):
    quotes = chain(0.4, [30], spot=100, step=2.5, move=5e-4, stale=0.2, seed=seed)
    assert_right(ss.implied(spoilt(quotes, 2, seed), paths=5000), 0.4, 30 / 365)


def test_a_sound_chain_is_not_eased():
    market = ss.implied(chain(0.15, [7], step=2), paths=10_000)
    assert (market.eased, market.set_aside) == (0, [])
    assert "eased" not in repr(market)


def test_lone_strikes_far_in_the_wings_are_no_outliers():
    strikes = np.array([0.2, 0.25, *np.linspace(0.5, 1.4, 200), 1.8, 2.1])
    calls = market_of(0.6).calls(0.25, strikes)
    quotes = [
        ss.Quote(Put(K) if K < 1 else Call(K), 0.25, bid=max(price - 4e-4, 2e-5), ask=price + 4e-4)
        for K, price in zip(strikes, calls - np.maximum(1 - strikes, 0), strict=True)
    ]
    assert QuotedSmile.of(quotes, Curve({}, {})).outliers() == []


def test_a_wrong_quote_at_the_money_is_set_aside():
    quotes = chain(0.15, [7])
    wrong = scaled(central := max(quotes, key=lambda quote: quote.price), 1.2)
    market = ss.implied([wrong if quote is central else quote for quote in quotes], paths=5000)
    assert [quote for quote, _ in market.set_aside] == [wrong]
    assert_right(market, 0.15, WEEK)


@pytest.mark.parametrize("error", [-5e-4, 1e-3])
def test_a_forward_from_another_minute_is_mended(error):
    quotes = [replace(quote, forward=1 + error) for quote in chain(0.15, [7], move=1e-4)]
    with pytest.warns(ss.SigsymWarning, match="Forwards were moved"):
        assert_right(ss.implied(quotes, paths=5000), 0.15, WEEK)


def test_a_dividend_that_was_given_is_kept_and_refused_if_wrong():
    with pytest.raises(ss.SigsymError, match=r"no price.*their forward"):
        ss.implied(chain(0.15, [7], move=1e-4), dividend=0.1, paths=5000)


@pytest.mark.parametrize(
    "quotes",
    [
        lambda: chain(0.15, [2], move=3e-3),
        lambda: one_expiry_scaled(chain(0.15, [2, 3]), 3, 0.7),
        lambda: [*chain(0.15, [3]), *chain(0.3, [3])],
    ],
    ids=["hours apart", "a stale expiry", "two assets"],
)
def test_quotes_that_settle_no_price_are_refused(quotes):
    with pytest.raises(ss.SigsymError, match="There is no price"):
        ss.implied(quotes(), horizon=3 / 365, paths=4000)


def test_a_maturity_in_doubt_is_refused_and_the_others_are_priced():
    market = ss.implied([*chain(0.15, [2], move=2e-3), *chain(0.15, [7])], paths=5000)
    assert_right(market, 0.15, WEEK)
    with pytest.raises(ss.SigsymError, match="2 calendar days"):
        market.price(Put(1), 2 / 365)


def test_too_few_effective_paths_are_refused():
    with pytest.raises(ss.SigsymError, match="effective paths"):
        ss.implied(chain(0.3, [7], step=5), paths=2000, prior=ss.BlackScholes(0.1))


def test_the_error_does_not_vanish_with_the_weights():
    market = ss.implied(chain(0.15, [7], step=2), paths=2000)
    collapsed = replace(market, weights=np.eye(1, 2000)[0])
    assert collapsed.price_error(Call(1), WEEK) > market.price_error(Call(1), WEEK) / 2
