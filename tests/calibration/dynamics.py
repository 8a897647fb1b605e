"""What vanilla quotes leave open: monthly realised volatility, and path-dependent prices."""

import numpy as np

from sigsym.payoffs import Barrier, Call, Cliquet, ForwardStart, Put

EXOTICS = (
    Cliquet(12, 0, 0.02),
    Cliquet(4, 0, 0.05),
    ForwardStart(1, 0.5),
    ForwardStart(1, 11 / 12),
    Barrier(Call(1), "up-and-out", 1.2),
    Barrier(Put(1), "down-and-out", 0.8),
)


def months_below(paths, *volatilities):
    """The probability that 21 steps have a realised volatility below each of these."""
    count = (len(paths.times) - 1) // 21
    squares = np.diff(np.log(paths.prices[:, : 21 * count + 1])) ** 2
    realised = np.sqrt(squares.reshape(-1, count, 21).sum(axis=2) / np.diff(paths.times[::21]))
    shares = ((realised < each).mean(axis=1) for each in volatilities)
    return [float(np.average(share, weights=paths.weights)) for share in shares]


def true_prices(model, paths):
    """Of the `EXOTICS` over a year, by simulating the model itself."""
    chunks = model.stream(1, 252, paths, seed=11).chunks()
    return sum(np.array([payoff.discounted(c).sum() for payoff in EXOTICS]) for c in chunks) / paths
