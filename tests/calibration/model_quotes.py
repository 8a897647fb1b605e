"""Made-up chains from a model's own prices."""

import math

import numpy as np

import sigsym as ss
from sigsym.payoffs import Call, Put

INDEX = ss.Heston(0.06, 3.2, 0.05, 1.1, -0.8, rate=0.04, dividend=0.01)


def quotes_of(model, days=(30, 91, 365), strikes=7, noise=0.0, sigma=0.2):
    """Out of the money, to 1.5 standard deviations. Each price is off by a share `noise`."""
    random, quotes = np.random.default_rng(0), []
    for T in np.divide(days, 365).tolist():
        forward, discount = math.exp((model.rate - model.dividend) * T), math.exp(-model.rate * T)
        for x in np.linspace(-1.5, 1.2, strikes):
            payoff = (Put if x < 0 else Call)(forward * math.exp(x * sigma * T**0.5))
            price = model.price(payoff, T) * (1 + noise * random.standard_normal())
            quotes.append(ss.Quote(payoff, T, price, forward=forward, discount=discount))
    return quotes
