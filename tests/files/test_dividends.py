"""American chains with dividends in cash, from QuantLib's finite differences."""

import datetime as dt
import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import sigsym as ss
from tests.files.markets import TODAY

SPOT, RATE, SIGMA = 60.0, 0.04, 0.2


def value(sign, strike, days, dividends, early=True):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), SIGMA, count)),
    )
    paid = [ql.FixedDividend(amount, today + day) for day, amount in dividends if day < days]
    end = today + days
    exercise = ql.AmericanExercise(today, end) if early else ql.EuropeanExercise(end)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(sign, strike), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 100, 150))
    return option.NPV()


def forward(days, dividends):
    paid = sum(amount * math.exp(-RATE * day / 365) for day, amount in dividends if day < days)
    return (SPOT - paid) * math.exp(RATE * days / 365)


def chain(expiries, dividends, wrong=(), strikes=15):
    rows = [
        (f"XYZ{TODAY + dt.timedelta(days):%y%m%d}{side}{K:g}", price - 0.03, price + 0.03, SPOT)
        for days in expiries
        for K in (SPOT + np.linspace(-25, 25, strikes) * math.sqrt(days / 365)).round(1)
        for side, sign in (("C", 1), ("P", -1))
        for price in [round(value(sign, float(K), days, dividends), 2)]
    ]
    frame = pd.DataFrame(rows, columns=["symbol", "bid", "ask", "spot"])
    frame.loc[list(wrong), ["bid", "ask"]] *= 1.3
    return ss.read_chain(frame, date=TODAY)


@pytest.mark.parametrize(
    ("expiries", "dividends"),
    [
        ([16, 37], [(30, 1.0)]),
        ([37], [(36, 0.3)]),
        ([128], [(30, 0.8), (121, 0.8)]),
        ([128], [(100, 2.5)]),
    ],
    ids=["after the first expiry", "on the last day", "quarterly", "yearly"],
)
def test_exercise_before_a_dividend_is_taken_out(expiries, dividends):
    read, T = chain(expiries, dividends), expiries[-1] / 365
    F = forward(expiries[-1], dividends)
    right = value(1, SPOT, expiries[-1], dividends, early=False)
    assert value(1, SPOT, expiries[-1], dividends) > 1.08 * right
    assert (read.spot, "dividend in cash" in str(read.notes)) == (SPOT, True)
    assert read.expiries[-1].forward == pytest.approx(F, abs=dividends[0][1] / 10)
    price = ss.implied(read, paths=3000).price(ss.payoffs.Call(1), T)
    assert price * SPOT == pytest.approx(right, rel=0.02)


def test_wrong_quotes_hide_no_dividend():
    found = chain([37], [(30, 1.0)], wrong=[2, 6]).expiries[0].forward
    assert found == pytest.approx(forward(37, [(30, 1.0)]), abs=0.1)


def test_a_dividend_that_too_few_strikes_show_is_named():
    assert "even yield. If they are paid in cash" in str(chain([37], [(30, 1.0)], strikes=5).notes)


def test_no_dividend_is_made_up():
    read = chain([16, 128], [])
    assert {quote.exercise_value for quote in read} == {None}
    assert "dividend" not in str(read.notes)


def test_only_an_american_quote_has_a_value_of_exercise():
    with pytest.raises(ss.SigsymError, match="american=True"):
        ss.Quote(ss.payoffs.Put(1), 1, 0.05, exercise_value=0.01)
