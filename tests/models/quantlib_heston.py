"""Heston's model in QuantLib, and its calibration there."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(2, 1, 2024)
NAMES = "v0", "kappa", "theta", "xi", "rho"


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def heston_model(model):
    ql.Settings.instance().evaluationDate = TODAY
    spot, parameters = ql.QuoteHandle(ql.SimpleQuote(1)), (getattr(model, x) for x in NAMES)
    return ql.HestonModel(
        ql.HestonProcess(flat(model.rate), flat(model.dividend), spot, *parameters)
    )


def calibrated(start, quotes):
    """The parameters that fit the quotes' implied volatilities, and the root mean square error.

    Each quote must have its forward and its discount, and expire after a whole number of days.
    """
    model, helpers, none = heston_model(start), [], flat(0)
    engine = ql.AnalyticHestonEngine(model)
    for quote in quotes:
        strike, price = quote.payoff.strike / quote.forward, quote.price / quote.forward
        deviation = ql.blackFormulaImpliedStdDev(
            quote.payoff.sign, strike, 1, price, quote.discount, 0, 0.2, 1e-12, 1000
        )
        volatility = ql.QuoteHandle(ql.SimpleQuote(deviation / quote.maturity**0.5))
        life = ql.Period(round(365 * quote.maturity), ql.Days)
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(
            ql.HestonModelHelper(life, ql.NullCalendar(), 1, strike, volatility, none, none, error)
        )
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8))
    found = model.v0(), model.kappa(), model.theta(), model.sigma(), model.rho()
    errors = [helper.calibrationError() for helper in helpers]
    return dict(zip(NAMES, found, strict=True)), float(np.sqrt(np.mean(np.square(errors))))
