"""The lowest of several lognormal prices, taken as one lognormal price (Clark, 1961)."""

import math

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled
from sigsym.paths.paths import Paths
from sigsym.payoffs.induction import Note, slopes
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal

OUT_OF_REACH = 1.5
"""This many standard deviations below the trigger, maturity matters as much as the next
observation does."""


def worst_of_greeks(note: Note, paths: Paths, market: Lognormal, ends: NDArray[np.intp]) -> Greeks:
    """Those of a note on one asset that stands for the worst, shared out among the assets."""
    logs, prices = paths.logs, paths.discounted_by_asset
    sigmas = np.require(np.broadcast_to(market.sigma, logs.shape), float, ["C", "W"])
    following = np.repeat(note.dates, np.diff((0, *note.dates)))
    if isinstance(paths.dividend, tuple):
        # At the mean yield, from prices that have each asset's own forward at the next observation.
        paths, own = paths.replace(dividend=float(np.mean(paths.dividend))), paths.payouts
        logs = logs + (paths.payout - own)[:, None, np.append(following, -1)]
    waits, rests = paths.times[following] - paths.times[:-1], paths.time_left[following]
    levels = math.log(note.trigger) - paths.carry[following]
    log, sigma, shares = logs[0].copy(), sigmas[0].copy(), np.zeros(logs.shape)
    _match(logs, sigmas, market.correlation, waits, rests, levels, ends, log, sigma, shares)
    by_price, by_sigma = slopes(note, paths, log, sigma, ends)
    by_price *= np.exp(log, out=log)
    delta = shares * by_price
    delta /= prices
    shares *= by_sigma
    return Greeks(delta, shares)


@compiled
def _match(
    logs: Floats,
    sigmas: Floats,
    correlation: Floats,
    waits: Floats,
    rests: Floats,
    levels: Floats,
    ends: NDArray[np.intp],
    log: Floats,
    sigma: Floats,
    shares: Floats,
) -> None:
    """Fill in the asset whose logarithm has the mean and the variance of the lowest, at a horizon.

    The horizon is the next observation, or maturity where the trigger is out of reach. `shares`
    gets the chance that each asset is then the lowest. The assets join one at a time.
    """
    assets = len(logs)
    horizon, means, variances, pulls, kept = np.empty((5, len(waits)))
    # The dates are the innermost loops, so that those over pairs of assets are vectorised.
    for p in range(len(ends)):
        for k in range(ends[p]):
            lowest, typical = np.inf, 0.0
            for i in range(assets):
                lowest, typical = min(lowest, logs[i, p, k]), typical + sigmas[i, p, k]
            lag = (levels[k] - lowest) * assets / (typical * math.sqrt(waits[k])) - OUT_OF_REACH
            horizon[k] = waits[k] + rests[k] * (1 + lag / math.sqrt(1 + lag * lag)) / 2
            variances[k] = sigmas[0, p, k] ** 2 * horizon[k]
            means[k], shares[0, p, k] = logs[0, p, k] - variances[k] / 2, 1.0
        for i in range(1, assets):
            pulls[:] = 0
            for j in range(i):
                rho, share, volatility = correlation[i, j], shares[j, p], sigmas[j, p]
                for k in range(ends[p]):
                    pulls[k] += rho * share[k] * volatility[k]
            for k in range(ends[p]):
                own = sigmas[i, p, k] ** 2 * horizon[k]
                covariance, mean = pulls[k] * sigmas[i, p, k] * horizon[k], logs[i, p, k] - own / 2
                spread = math.sqrt(max(variances[k] + own - 2 * covariance, 1e-16))
                gap = means[k] - mean
                # The normal tail is to 1e-5, by Abramowitz and Stegun's 26.2.16.
                d = min(abs(gap) / spread, 12.0)
                density, t = 0.3989422804 * math.exp(-d * d / 2), 1 / (1 + 0.33267 * d)
                tail = density * t * (0.4361836 + t * (0.937298 * t - 0.1201676))
                stays = tail if gap > 0 else 1 - tail
                below = gap * stays - spread * density
                square = (gap**2 + variances[k] - own) * stays + own - gap * spread * density
                means[k], variances[k] = mean + below, max(square - below**2, 1e-16)
                kept[k], shares[i, p, k] = stays, 1 - stays
            for j in range(i):
                share = shares[j, p]
                for k in range(ends[p]):
                    share[k] *= kept[k]
        for k in range(ends[p]):
            log[p, k] = means[k] + variances[k] / 2
            sigma[p, k] = math.sqrt(variances[k] / horizon[k])
