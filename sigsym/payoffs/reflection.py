"""The Black–Scholes greeks of a knock-out option, by reflection in its barrier."""

import numpy as np

from sigsym.compiled import Floats, compiled
from sigsym.paths.paths import Paths
from sigsym.payoffs.contracts.vanilla import Vanilla
from sigsym.payoffs.lognormal import normal
from sigsym.signals.greeks import Greeks

OVERSHOOT = 0.5825971579390107
"""`−ζ(1/2)/√(2π)`: how far a Gaussian walk passes a distant level on average, in steps."""

_ROWS = 32
"""How many paths are taken at once, so that their intermediate arrays stay in the cache."""


def knock_out(paths: Paths, sigma: Floats, option: Vanilla, level: float, side: int) -> Greeks:
    """The greeks of an option that lives while `side·(S − level) > 0`, if it is still alive.

    Let `f(x)` be the value, at `x = log S`, of the payoff cut off at the barrier `h`. Then
    `V = f(x) − exp(p·(h − x))·f(2h − x)`, where `p = 2·(rate − dividend)/σ² − 1`. The barrier is
    moved away by `OVERSHOOT·σ·√Δt` for discrete dates (Broadie, Glasserman and Kou, 1997).
    """
    delta, vega = np.zeros((2, *paths.prices.shape))
    can_pay = option.sign == side or side * (option.strike - level) > 0
    if can_pay and len(paths.times) > 1:
        sigma = np.broadcast_to(sigma, delta.shape)
        logs = paths.logs[0] + paths.carry
        for first in range(0, len(paths), _ROWS):
            rows = slice(first, first + _ROWS)
            delta[rows], vega[rows] = _slopes(paths, logs[rows], sigma[rows], option, level, side)
        discount = np.exp(-paths.interest[-1])
        delta *= discount
        delta /= paths.discounted
        vega *= discount
    return Greeks(delta[None], vega[None])


def _slopes(
    paths: Paths, logs: Floats, sigma: Floats, option: Vanilla, level: float, side: int
) -> tuple[Floats, Floats]:
    """The slopes of the undiscounted value by `log S` and by `σ`."""
    carry, left = np.subtract(*paths.rates_ahead), paths.time_left
    steps = np.diff(paths.times)
    root_step, root_left = np.sqrt(np.append(steps, steps[-1])), np.sqrt(np.maximum(left, 1e-16))
    step, deviation = sigma * root_step, sigma * root_left
    room = np.maximum(side * (logs - np.log(level)), 0)
    h = np.log(level) - side * OVERSHOOT * step
    x = np.log(level) + side * room
    gap = h - x

    # What is paid beyond the near edge, less what would be paid beyond the far one.
    strike = np.full_like(h, np.log(max(option.strike, 1e-100)))
    one_edge = option.sign == side
    log_edges = [side * np.maximum(side * h, side * strike)] if one_edge else [h, strike]
    edges = np.exp(log_edges)
    direct, mirror = np.zeros((2, 4, *h.shape))
    for sums, log_forward in ((direct, x + carry * left), (mirror, h + gap + carry * left)):
        forward = np.exp(log_forward)
        for log_edge, edge, sign in zip(log_edges, edges, (1, -1), strict=False):
            d = _scores(log_forward, log_edge, deviation, side)
            cdf, density = normal(d)
            terms = forward, edge, deviation, d, cdf, density[1]
            _add_edge(sums, *terms, option.strike, sign * option.sign, side)

    _, f_x, f_deviation, f_h = direct
    g, g_x, g_deviation, g_h = mirror
    ratio = 2 * carry / sigma**2
    # Where the cap acts, the mirror image is so far out that its terms are zero.
    weight = np.exp(np.minimum((ratio - 1) * gap, 100))
    image = (ratio - 1) * g + g_x
    by_x = f_x + weight * image
    by_h = f_h - weight * (image + g_x + g_h)
    by_sigma = np.sqrt(left) * (f_deviation - weight * g_deviation)
    by_sigma += 2 * ratio / sigma * gap * weight * g - side * OVERSHOOT * root_step * by_h
    # The shift overstates the slope within a step of the barrier. A Gaussian walk's value there
    # is 1/√2 steps where the shift gives OVERSHOOT, and the excess dies out at about this rate.
    fading = 2.1
    by_x *= 1 - fading * (0.5**0.5 - OVERSHOOT) * np.exp(-np.minimum(fading * room / step, 50))
    return by_x, by_sigma


@compiled
def _scores(log_forward: Floats, log_edge: Floats, deviation: Floats, side: int) -> Floats:
    """Black's `d1` and `d2`, times `side`: far from the edge, the mirror's terms are tails."""
    rows, dates = deviation.shape
    d = np.empty((2, rows, dates))
    for i in range(rows):
        for k in range(dates):
            middle = (log_forward[i, k] - log_edge[i, k]) / deviation[i, k]
            d[0, i, k] = side * (middle + deviation[i, k] / 2)
            d[1, i, k] = side * (middle - deviation[i, k] / 2)
    return d


@compiled
def _add_edge(
    sums: Floats,
    forward: Floats,
    edge: Floats,
    deviation: Floats,
    d: Floats,
    cdf: Floats,
    density: Floats,
    strike: float,
    sign: int,
    side: int,
) -> None:
    """Add the mean of `sign·(S_T − strike)` on that side of the edge, and its three slopes.

    They are by the log of the forward, by the deviation and by the log of the edge.
    """
    for i in range(forward.shape[0]):
        for k in range(forward.shape[1]):
            asset = sign * forward[i, k] * cdf[0, i, k]
            bell = sign * density[i, k] / deviation[i, k]
            jump = side * (edge[i, k] - strike) * bell
            sums[0, i, k] += asset - sign * strike * cdf[1, i, k]
            sums[1, i, k] += asset + jump
            sums[2, i, k] += bell * (strike * d[0, i, k] - edge[i, k] * d[1, i, k])
            sums[3, i, k] -= jump
