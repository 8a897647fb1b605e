"""QuantLib's values of exotic options. A sign of 1 is a call, and −1 a put."""

import numpy as np
import QuantLib as ql
from scipy.special import zeta

from tests.payoffs.quantlib_market import DIVIDEND, RATE, TODAY, exercise, process


def priced(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def european(payoff, spot, sigma, years):
    engine = ql.AnalyticEuropeanEngine(process(spot, sigma))
    return priced(ql.VanillaOption(payoff, exercise(years)), engine)


def asian(sign, strike, average, fixings, past=()):
    kind, running = (
        (ql.Average.Geometric, np.prod(past))
        if average == "geometric"
        else (ql.Average.Arithmetic, np.sum(past))
    )
    dates = [TODAY + round(360 * years) for years in fixings]
    payoff = ql.PlainVanillaPayoff(sign, strike)
    return ql.DiscreteAveragingAsianOption(
        kind, float(running), len(past), dates, payoff, exercise(fixings[-1])
    )


def lookback(sign, strike, prices, sigma, years, step, spot=None):
    """A continuous lookback on a price that is moved by the mean overshoot of a step."""
    side = -sign if strike is None else sign
    spot = prices[-1] if spot is None else spot
    moved = spot * np.exp(side * zeta(0.5) / np.sqrt(2 * np.pi) * sigma * np.sqrt(step))
    record = max(prices) if side > 0 else min(prices)
    if strike is None:
        option = ql.ContinuousFloatingLookbackOption(
            record, ql.FloatingTypePayoff(sign), exercise(years)
        )
        value = priced(option, ql.AnalyticContinuousFloatingLookbackEngine(process(moved, sigma)))
        return value + sign * (spot - moved) * np.exp(-DIVIDEND * years)
    option = ql.ContinuousFixedLookbackOption(
        record, ql.PlainVanillaPayoff(sign, strike), exercise(years)
    )
    return priced(option, ql.AnalyticContinuousFixedLookbackEngine(process(moved, sigma)))


def clipped_return(spot, sigma, years, floor, cap):
    """The mean of the clipped return, not discounted."""
    low, high = (
        european(ql.PlainVanillaPayoff(1, 1 + bound), spot, sigma, years) for bound in (floor, cap)
    )
    return floor + (low - high) * np.exp(RATE * years)


def basket(sign, strike, weights, spots, sigmas, rho, years):
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(sign, strike), ql.Array(list(weights)))
    processes = [process(float(s), float(v)) for s, v in zip(spots, sigmas, strict=True)]
    engine = ql.ChoiBasketEngine(processes, ql.Matrix([[1, rho], [rho, 1]]))
    return priced(ql.BasketOption(payoff, exercise(years)), engine)
