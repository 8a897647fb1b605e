"""The paper's experiment: 150 payoffs of one year, priced under Heston with a 2% rate."""

from functools import cache

import numpy as np
import QuantLib as ql

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Put, VarianceSwap

MODEL = ss.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.7, rate=0.02)
DISCOUNT = float(np.exp(-MODEL.rate))

EUROPEANS = [kind(strike) for kind in (Call, Put) for strike in np.linspace(0.8, 1.2, 25)]
BARRIERS = [
    Barrier(kind(strike), way, level)
    for kind, way, levels in (
        (Call, "up-and-out", np.linspace(1.2, 1.4, 5)),
        (Put, "down-and-in", np.linspace(0.7, 0.9, 5)),
    )
    for level in levels
    for strike in np.linspace(0.9, 1.1, 5)
]
SWAPS = [VarianceSwap(strike) for strike in np.linspace(0.01, 0.09, 50)]


def replica(seed=0, paths=100_000, steps=252):
    """Quotes to fit and quotes held out, 75 of each. The seed only shuffles them."""
    quotes = _quotes(paths, steps)
    shuffled = [quotes[i] for i in np.random.default_rng(seed).permutation(len(quotes))]
    return shuffled[:75], shuffled[75:]


def r_squared(market, quotes):
    quoted = np.array([quote.price for quote in quotes])
    fitted = np.array([market.price(quote.payoff, quote.maturity) for quote in quotes])
    return 1 - np.mean((fitted - quoted) ** 2) / quoted.var()


@cache
def _quotes(paths, steps):
    europeans = _europeans()
    swaps = [DISCOUNT * (_variance(steps) - swap.strike) for swap in SWAPS]
    prices = [*europeans, *_barriers(europeans, paths, steps), *swaps]
    payoffs = EUROPEANS + BARRIERS + SWAPS
    return [ss.Quote(payoff, 1, price) for payoff, price in zip(payoffs, prices, strict=True)]


def _europeans():
    today = ql.Settings.instance().evaluationDate
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual360()))
        for rate in (MODEL.rate, 0.0)
    )
    parameters = MODEL.v0, MODEL.kappa, MODEL.theta, MODEL.xi, MODEL.rho
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(1.0)), *parameters)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process))

    def price(payoff):
        kind = ql.Option.Call if isinstance(payoff, Call) else ql.Option.Put
        terms = ql.PlainVanillaPayoff(kind, payoff.strike), ql.EuropeanExercise(today + 360)
        option = ql.VanillaOption(*terms)
        option.setPricingEngine(engine)
        return option.NPV()

    return np.array([price(payoff) for payoff in EUROPEANS])


def _variance(steps):
    """The mean realised variance, to first order in the step, given that `v0 = theta`."""
    v = MODEL.theta
    return v + ((MODEL.rate - v / 2) ** 2 - MODEL.rho * MODEL.xi * v / 2) / steps


def _barriers(europeans, paths, steps):
    """By Monte Carlo on the grid, with the European options as control variates."""

    def pay(chunk, _):
        return np.column_stack([payoff.discounted(chunk) for payoff in EUROPEANS + BARRIERS])

    source = MODEL.stream(maturity=1, steps=steps, paths=paths, seed=2019)
    controls, paid = np.hsplit(np.vstack(list(source.map(pay, "Pricing"))), 2)
    design = np.column_stack([np.ones(paths), controls - europeans])
    # Parity makes the controls collinear, which the cut-off allows for.
    return np.linalg.lstsq(design.T @ design, design.T @ paid, rcond=1e-11)[0][0]
