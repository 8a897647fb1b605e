from types import SimpleNamespace

import numpy as np
import pytest
import QuantLib as ql

from sigsym import plots
from sigsym.calibration.black import black_deviation
from sigsym.calibration.quotes import Quote
from sigsym.errors import SigsymError
from sigsym.payoffs import AsianCall, Call, Put

FORWARD, DISCOUNT = 1.03, 0.95
STRIKES = np.linspace(0.8, 1.2, 9)


def market_of(quotes):
    return SimpleNamespace(
        quotes=quotes,
        fitted=np.array([quote.price for quote in quotes]),
        forward=lambda _: FORWARD,
        discount=lambda _: DISCOUNT,
    )


def quote_at(strike, maturity):
    payoff = Call(strike) if strike > FORWARD else Put(strike)
    bid, price, ask = (
        ql.blackFormula(payoff.sign, strike, FORWARD, sigma * maturity**0.5, DISCOUNT)
        for sigma in 0.5 - 0.25 * strike + np.array([-0.01, 0, 0.01])
    )
    return Quote(payoff, maturity, price, bid=bid, ask=ask)


def test_the_panels_give_back_the_volatilities_that_made_the_quotes():
    quotes = [quote_at(strike, maturity) for maturity in (0.2, 0.5, 2) for strike in STRIKES[::-1]]
    figure = plots.smiles(market_of(quotes), expiries=2)
    assert [ax.get_title("left").split()[0] for ax in figure.axes] == ["73", "730"]
    for ax in figure.axes:
        (line,) = (line for line in ax.lines if line.get_label() == "Fitted")
        np.testing.assert_allclose(line.get_xydata().T, [STRIKES / FORWARD, 50 - 25 * STRIKES])
        bars = np.array(ax.collections[0].get_segments())[:, :, 1]
        np.testing.assert_allclose(bars.T, [49 - 25 * STRIKES, 51 - 25 * STRIKES])


def test_an_impossible_price_has_no_volatility():
    assert np.isnan(black_deviation(np.array([0.1, 1.5]), np.full(2, 0.8), np.ones(2))).all()


def test_a_market_without_calls_or_puts_is_refused():
    with pytest.raises(SigsymError, match="calls and puts"):
        plots.smiles(market_of([Quote(AsianCall(1), 1, 0.05)]))
