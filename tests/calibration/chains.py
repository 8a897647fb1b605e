"""Made-up chains with known prices, and the dirt that real ones have."""

from dataclasses import replace

import numpy as np

import sigsym as ss
from sigsym.calibration.bates import Bates
from sigsym.payoffs import Call, Put


def exact_chain(sigma, days, count=41, half=1e-5):
    """Quotes out of the money in a skewed market, and the call at the money by maturity."""
    model = Bates(sigma**2, 3, sigma**2, 3 * sigma, -0.6, 0, 0, 0.1)
    quotes = []
    for T in np.divide(days, 365):
        strikes = np.exp(np.linspace(-3, 2.5, count) * sigma * np.sqrt(T))
        for K, call in zip(strikes, model.calls(T, strikes), strict=True):
            payoff, price = (Call(K), call) if K >= 1 else (Put(K), call - 1 + K)
            if price > half:
                sides = {"bid": price - half, "ask": price + half}
                quotes.append(ss.Quote(payoff, T, **sides, forward=1.0, discount=1.0))
    return quotes, lambda T: model.calls(T, np.ones(1))[0]


def moved(quote, amount):
    return replace(quote, price=None, bid=quote.bid + amount, ask=quote.ask + amount)


def seconds_apart(quotes, move, seed=0):
    """Each quote is taken at a spot of its own, which moves it by about its delta."""
    random = np.random.default_rng(seed)
    dearest = {
        T: max(q.price for q in quotes if q.maturity == T) for T in {q.maturity for q in quotes}
    }
    deltas = [0.5 * (q.price / dearest[q.maturity]) ** 0.8 for q in quotes]
    return [moved(q, random.normal(0, move * d)) for q, d in zip(quotes, deltas, strict=True)]
