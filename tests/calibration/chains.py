"""Made-up chains with known prices, and the dirt that real ones have."""

from dataclasses import replace

import numpy as np

import sigsym as ss
from sigsym.payoffs import Call, Put
from tests.calibration.bates import Bates


def market_of(sigma):
    return Bates(sigma**2, 3, sigma**2, 3 * sigma, -0.6, 1, -sigma / 5, sigma / 5)


def at_the_money(sigma, maturity):
    return market_of(sigma).calls(maturity, np.ones(1))[0]


def chain(sigma, days, spot=600, step=1, move=0.0, stale=0.0, seed=0):
    """Quotes out of the money, a cent or two wide, with no interest.

    Each is taken at a spot of its own, off by about `move`. The share `stale` of those in the
    wings are a day old.
    """
    random, model, quotes = np.random.default_rng(seed), market_of(sigma), []
    for T in np.divide(days, 365):
        low, high = spot * np.exp(np.array([-5, 3]) * sigma * np.sqrt(T))
        strikes = np.arange(np.ceil(low / step), high / step) * step / spot
        spots = np.exp(random.normal(0, move, len(strikes)))
        calls = spots * model.calls(T, strikes / spots)
        prices = calls - (strikes < 1) * (spots - strikes)
        then = np.exp(random.normal(0, sigma / 16))
        old = then * model.calls(T + 1 / 365, strikes / then) - (strikes < 1) * (then - strikes)
        wing = (prices < 0.1 * prices.max()) & (random.random(len(strikes)) < stale)
        for K, cents in zip(strikes, np.where(wing, old, prices) * spot * 100, strict=True):
            bid, ask = np.floor(cents) / spot / 100, np.ceil(cents * 1.001) / spot / 100
            if bid > 0:
                payoff = Put(K) if K < 1 else Call(K)
                quotes.append(ss.Quote(payoff, T, bid=bid, ask=ask, forward=1.0, discount=1.0))
    return quotes


def scaled(quote, factor):
    return replace(quote, price=None, bid=quote.bid * factor, ask=quote.ask * factor)


def spoilt(quotes, count, seed=0):
    """With `count` of the quotes far too dear or too cheap."""
    random = np.random.default_rng(seed)
    wrong = random.choice(len(quotes), count, replace=False)
    factors = dict(zip(wrong, random.choice([0.1, 0.5, 1.5, 3, 10], count), strict=True))
    return [scaled(quote, factors.get(i, 1)) for i, quote in enumerate(quotes)]
