"""What an implied market says that its prices rest on."""

import warnings

import numpy as np
import pytest
from scipy.stats import chi2

import sigsym as ss
from sigsym.calibration.arbitrage import arbitrages
from sigsym.calibration.curve import Curve
from sigsym.calibration.diagnostics import Volatility
from sigsym.calibration.smiles import QuotedSmile
from sigsym.payoffs import AsianCall, Barrier, Call, Put
from tests.calibration.model_quotes import INDEX, quotes_of


def test_the_volatility_of_black_scholes_paths():
    paths = ss.BlackScholes(0.25).simulate(0.5, 126, 20_000)
    found = Volatility.of(paths.prices.T, paths.times, paths.masses / len(paths))
    assert (found.implied, found.realised) == pytest.approx((0.25, 0.25), rel=0.015)
    months = 0.25 * np.sqrt(chi2.ppf([0.05, 0.5, 0.95], 21) / 21)
    assert found.monthly == pytest.approx(months, rel=0.005)


@pytest.fixture(scope="module")
def narrow():
    """Strikes from 0.87 to 1.14."""
    return ss.implied(quotes_of(INDEX, days=(91,)), paths=10_000)


def test_the_summary_has_realised_beside_implied_volatility(narrow):
    implied, realised = (f"{x:.1%}" for x in narrow.volatility[1:3])
    assert f"{implied} implied, {realised} realised" in repr(narrow)
    assert implied in narrow._repr_html_() and realised in narrow._repr_html_()


@pytest.mark.parametrize(
    "payoff",
    [
        Put(0.7),
        Call(1.3),
        Barrier(Put(1), "down-and-in", 0.7),
        Call(1) + 10 * Put(0.6),
        lambda paths: np.maximum(0.75 - paths.prices[:, -1], 0),
    ],
    ids=["put", "call", "barrier", "book", "function"],
)
def test_a_price_that_rests_on_unquoted_levels_warns(narrow, payoff):
    with pytest.warns(ss.SigsymWarning, match="beyond the quoted strikes"):
        narrow.price(payoff, 91 / 365)


@pytest.mark.parametrize(
    "payoff", [Put(0.9), Call(1.1), AsianCall(1), Barrier(Call(1), "up-and-out", 1.1)]
)
def test_a_price_within_the_strikes_does_not(narrow, payoff):
    with warnings.catch_warnings(action="error"):
        assert narrow.price(payoff, 91 / 365) > 0


def gaps(*expiries):
    """Each expiry is its maturity, and the prices of calls at 0.9, 1 and 1.1."""
    quotes = [
        [ss.Quote(Call(K), T, x) for K, x in zip((0.9, 1, 1.1), prices, strict=True)]
        for T, prices in expiries
    ]
    curve = Curve.of([quote for same in quotes for quote in same], 0, 0)
    return np.array(arbitrages([QuotedSmile.of(same, curve) for same in quotes]))


def test_static_arbitrage_is_measured_in_money():
    sound = 0.12, 0.05, 0.02
    assert gaps((0.5, sound), (1, (0.14, 0.08, 0.04))) == pytest.approx(0)
    assert gaps((1, (0.12, 0.08, 0.02)))[0] == pytest.approx([0, 0.01, 0])  # A butterfly.
    assert gaps((1, (0.09, 0.05, 0.02)))[0] == pytest.approx([0.01, 0, 0])  # Below intrinsic.
    calendar = gaps((0.5, sound), (1, (0.12, 0.045, 0.02)))
    assert calendar == pytest.approx(np.array([[0, 0.005, 0], [0, 0, 0]]))
