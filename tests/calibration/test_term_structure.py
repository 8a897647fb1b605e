"""An implied market with no interest for three months, and 10% afterwards."""

from dataclasses import dataclass

import numpy as np
import pytest

import sigsym as ss
from sigsym.calibration.black import black_calls
from sigsym.calibration.quotes import Chain
from sigsym.payoffs import Call, ForwardStart, Payoff

FORWARDS = {0.25: 1.0, 0.5: np.exp(0.025)}
QUOTES = [
    ss.Quote(Call(K), T, black_calls(K / F, 0.2 * T**0.5), forward=F, discount=1 / F)
    for T, F in FORWARDS.items()
    for K in np.linspace(0.8, 1.25, 10)
]


@dataclass(frozen=True)
class Coupon(Payoff):
    """Pays 1 after three months."""

    def __call__(self, paths):
        return np.ones(len(paths))

    def ends(self, paths):
        return np.full(len(paths), 63)


@pytest.fixture(scope="module")
def market():
    return ss.implied(Chain(tuple(QUOTES), 5.0, None, ()), paths=20_000)


def test_paths_follow_the_forward_and_the_discount_of_every_date(market):
    paths = market.paths(0.5)
    interest = 0.1 * np.maximum(paths.times - 0.25, 0)
    assert paths.interest == pytest.approx(interest, abs=1e-12)
    error = 0.2 * (0.5 / market.effective_paths) ** 0.5
    assert paths.masses @ paths.prices == pytest.approx(np.exp(interest), abs=3 * error)
    assert market.price(Coupon(), 0.5) == pytest.approx(1)


def test_a_forward_start_earns_the_later_rate(market):
    """Its strike is the mean price at the reset, so `S_T − S_reset` is worth `1 − discount`."""
    spread = ForwardStart(1, 0.5) - ForwardStart(1, 0.5, "put")
    error = market.price_error(spread, 0.5)
    assert market.price(spread, 0.5) == pytest.approx(1 - np.exp(-0.025), abs=3 * error)


@pytest.mark.filterwarnings("ignore:The regressed")
def test_the_regression_discounts_from_the_date_of_payment():
    market = ss.implied(QUOTES, "regression", paths=3000)
    assert market.price(Coupon(), 0.5) == pytest.approx(market.discount(0.5) * np.exp(0.025))
    with pytest.warns(ss.SigsymWarning, match="in money"):
        market.price(Call(100), 0.5)


def test_a_strike_in_the_chains_money_is_named(market):
    with pytest.warns(ss.SigsymWarning, match="prices start at 5"):
        market.price(Call(5), 0.5)
