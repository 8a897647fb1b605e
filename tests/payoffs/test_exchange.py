import numpy as np
import pytest
import QuantLib as ql

from sigsym.errors import SigsymError
from sigsym.models.black_scholes import BlackScholes
from sigsym.paths.paths import Paths
from sigsym.payoffs import Exchange
from tests.payoffs.quantlib_market import DIVIDEND, RATE, exercise, flat, process, slope


def value(spot1, spot2, sigma1, sigma2, years):
    option = ql.MargrabeOption(1, 1, exercise(years))
    assets = process(spot1, sigma1), process(spot2, sigma2)
    option.setPricingEngine(ql.AnalyticEuropeanMargrabeEngine(*assets, 0.5))
    return option.NPV()


def test_price_matches_quantlib():
    model = BlackScholes([0.2, 0.3], RATE, DIVIDEND, correlation=0.5)
    pays = Exchange().discounted(model.simulate(steps=2, paths=100_000))
    error = 4 * pays.std() / len(pays) ** 0.5
    assert pays.mean() == pytest.approx(value(1, 1, 0.2, 0.3, 1), abs=error)


def test_greeks_match_quantlib():
    paths = Paths([[[1, 1], [1.1, 0.95], [1, 1]]], [0, 0.25, 1], RATE, DIVIDEND)
    greeks = np.array(Exchange().greeks(paths, flat(0.2, 0.3, rho=0.5)))[:, :, 0, 1]
    point = np.array([1.1, 0.95, 0.2, 0.3])
    slopes = [slope(lambda t, e=e: value(*(point + t * e), 0.75), 0) for e in np.eye(4)]
    discounts = np.exp(-0.25 * np.repeat([DIVIDEND, RATE], 2))
    np.testing.assert_allclose(greeks.ravel(), slopes * discounts, atol=1e-7)


def test_greeks_are_finite_when_the_assets_move_as_one():
    paths = BlackScholes([0.2, 0.2], correlation=1).simulate(steps=4, paths=5)
    assert np.isfinite(Exchange().greeks(paths, flat(0.2, 0.2, rho=1))).all()


def test_one_asset_is_refused():
    with pytest.raises(SigsymError, match="two assets"):
        Exchange()(Paths([1, 2], [0, 1]))
