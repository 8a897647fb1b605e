"""A Black–Scholes market in QuantLib, against which greeks are checked."""

import numpy as np
import QuantLib as ql

from sigsym.signals.volatility import Lognormal

RATE, DIVIDEND = 0.06, 0.02
TODAY = ql.Date(2, 1, 2020)


def flat(*sigmas, rho=0.0):
    correlation = np.where(np.eye(len(sigmas)), 1, rho)
    return Lognormal(np.array(sigmas)[:, None, None], correlation)


def process(spot, sigma):
    ql.Settings.instance().evaluationDate = TODAY
    days = ql.Actual360()
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, days)) for r in (DIVIDEND, RATE))
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, days)
    )
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, surface)


def exercise(years):
    return ql.EuropeanExercise(TODAY + round(360 * years))


def slope(function, at, bump=1e-5):
    return (function(at + bump) - function(at - bump)) / (2 * bump)
