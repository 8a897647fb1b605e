"""The best of all strategies under a spread, by dynamic programming in price and position."""

import numpy as np
from scipy.special import logsumexp

CASES = (0.001, 50), (0.005, 50), (0.01, 10), (0.002, 150)
"""Pairs of a spread and an aversion, for a call at 1 under Black–Scholes."""
SIGMA, MATURITY, STEPS = 0.2, 0.25, 63


def optimum(rate, aversion, fineness=3, positions=201):
    """The indifference price, and the log prices with the band's edges at each: (steps, 2, prices).

    The log price moves on a lattice, with normal weights that are tilted to make it a martingale.
    """
    deviation = SIGMA * (MATURITY / STEPS) ** 0.5
    spacing, reach = deviation / fineness, 6 * fineness
    moves = spacing * np.arange(-reach, reach + 1)
    chances = np.exp(-((moves + deviation**2 / 2) ** 2) / (2 * deviation**2))
    chances /= chances.sum()
    half = int(5.5 * STEPS**0.5 * fineness)
    logs, held = spacing * np.arange(-half, half + 1), np.linspace(-0.1, 1.1, positions + 40)
    S = np.exp(logs)[:, None]
    # The payoff's mean over each cell, so that the kink does not show the lattice.
    cell = spacing * np.linspace(-0.5, 0.5, 21)[:-1] + spacing / 40
    paid = np.maximum(S * np.exp(cell) - 1, 0).mean(axis=1, keepdims=True)
    paid -= (S > 1) * S * (np.exp(cell).mean() - 1)
    value, edges = paid + 0 * held, []
    for _ in range(STEPS):
        wider = np.exp(logs[0] + spacing * np.arange(-reach, len(logs) + reach))[:, None]
        padded = np.pad(value, ((reach, reach), (0, 0)), mode="edge")
        padded[-reach:] += wider[-reach:] - S[-1]
        net = aversion * (padded - held * wider)
        ahead = np.array([net[j : j + len(logs)] for j in range(len(moves))])
        kept = logsumexp(ahead, axis=0, b=chances[:, None, None]) / aversion + held * S
        toll = rate * S * held
        edges.append([held[(kept + sign * toll).argmin(axis=1)] for sign in (1, -1)])
        buying = np.minimum.accumulate((kept + toll)[:, ::-1], axis=1)[:, ::-1] - toll
        value = np.minimum(buying, np.minimum.accumulate(kept - toll, axis=1) + toll)
    return float(np.interp(0, held, value[half])), logs, np.array(edges[::-1])


def following(logs, edges, prices):
    """That strategy's positions on other paths."""
    held, now = [], np.zeros(len(prices))
    for (low, high), x in zip(edges, np.log(prices).T, strict=False):
        held.append(now := np.clip(now, np.interp(x, logs, low), np.interp(x, logs, high)))
    return np.transpose(held)


def price(held, prices, rate, aversion, paid=None):
    """The indifference price of holding these positions against a call at 1, or what is `paid`."""
    costs = rate * (np.abs(np.diff(held, prepend=0)) * prices[:, :-1]).sum(axis=1)
    paid = np.maximum(prices[:, -1] - 1, 0) if paid is None else paid
    lost = paid - (held * np.diff(prices)).sum(axis=1) + costs
    return (logsumexp(aversion * lost) - np.log(len(lost))) / aversion
