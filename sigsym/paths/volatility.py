"""The moving average on which estimates of volatility rest, and its usual rates."""

import numpy as np

from sigsym.compiled import Floats, compiled, readable

DECAY = 15.6
"""The rate a year at which old returns are forgotten: 0.94 a day, the usual choice on a desk."""

LONG_DECAY = 1.0
"""The same for the long-run level, which a history changes over the years."""

LEAST_VOLATILITY = 1e-4


def running_variance(logs: Floats, times: Floats, first: Floats, rate: float = DECAY) -> Floats:
    """The exponential moving average of squared returns a year, starting from `first`.

    `logs` are those of the prices, shaped (…, dates) as the result is.
    """
    out, steps = np.empty(logs.shape), np.diff(times)
    out[..., 0] = first
    shares, rows = -np.expm1(-rate * steps), out.reshape(-1, len(times))
    _average(readable(logs).reshape(rows.shape), shares / steps, 1 - shares, rows)
    return out


@compiled
def _average(logs: Floats, new: Floats, old: Floats, out: Floats) -> None:
    for path in range(len(logs)):
        x, variances, variance = logs[path], out[path], out[path, 0]
        for k in range(len(new)):
            variance = old[k] * variance + new[k] * (x[k + 1] - x[k]) ** 2
            variances[k + 1] = variance


def blended(variances: Floats, shares: Floats, others: Floats) -> Floats:
    """The root of `shares·variances + others`. The last has a row for each path, or one for all."""
    out, others = np.empty(variances.shape), readable(others)
    _roots(readable(variances), readable(shares), others, out)
    return out


@compiled
def _roots(variances: Floats, shares: Floats, others: Floats, out: Floats) -> None:
    for asset in range(len(out)):
        for path in range(out.shape[1]):
            own, other = variances[asset, path], others[asset, path % others.shape[1]]
            for k in range(len(shares)):
                out[asset, path, k] = np.sqrt(shares[k] * own[k] + other[k])
