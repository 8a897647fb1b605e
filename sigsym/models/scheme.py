"""Simulation of a polynomial diffusion, by matching the first two moments of every step.

Given the state, the next one has an exact mean and covariance, which are polynomials in it. Each
coordinate is drawn in turn: from a normal law if it is free, a gamma law if it has one boundary,
and a beta law if it has two. Gaussian models are exact, and the others err from the third moment.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import expm

from sigsym.compiled import Floats, compiled
from sigsym.errors import SigsymError
from sigsym.expectations.generator import Diffusion, Polynomial
from sigsym.models.base import MOST_STEPS

_LEAST_STEPS = 64
_STEPS_A_TIME_CONSTANT = 16


@dataclass(frozen=True, eq=False)
class Scheme:
    """A diffusion in floats, for `z = (Y − start, 1)`.

    Its drift is `drift @ z`, and entry `(i, j)` of its covariance is `z @ covariance[i, j] @ z`.
    Measuring from the start keeps a small variance from being lost beside a large mean.
    """

    drift: Floats
    covariance: Floats
    start: Floats
    bounds: Floats
    assets: int

    @classmethod
    def of(cls, generator: Diffusion, assets: int) -> "Scheme":
        n = len(generator.start)

        def form(p: Polynomial, degree: int) -> Floats:
            array = np.zeros((n + 1,) * degree)
            for m, c in p.items():
                states = [i for i, power in enumerate(m) for _ in range(power)]
                array[(*states, n, n)[:degree]] = float(c)
            return array

        start = np.array([float(x) for x in generator.start])
        drift = np.array([form(p, 1) for p in generator.drift])
        covariance = np.array([[form(p, 2) for p in row] for row in generator.covariance])
        shift = np.eye(n + 1)
        shift[:n, n] = start
        bounds = _bounds(generator, drift)
        return cls(drift @ shift, shift.T @ covariance @ shift, start, bounds, assets)

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        """The prices: (paths, dates) for one asset, and (paths, dates, assets) for several."""
        n = len(self.start)
        parts = self._parts(times)
        mean, spread = self._step(times[1] / parts)
        # A bounded state goes first, or the noise that it shares could push its mean outside.
        order = np.argsort(-np.isfinite(self.bounds).sum(axis=1), kind="stable")
        prices = np.empty((count, len(times), self.assets))
        if not (np.isfinite(mean).all() and np.isfinite(spread).all()):
            prices[:] = np.inf
        else:
            _fill(prices, random, parts, mean[:n], spread, self.start, self.bounds, order)
        return prices if self.assets > 1 else prices[:, :, 0]

    def mean_covariance(self, time: float) -> tuple[Floats, float]:
        """The mean of the covariance a year at that time, and the size of the terms in it."""
        mean, covariance = self._step(time)
        second = np.outer(mean[:, -1], mean[:, -1]) + np.pad(covariance[..., -1, -1], (0, 1))
        terms = self.covariance * second
        return terms.sum(axis=(2, 3)), float(np.abs(terms).sum())

    def _parts(self, times: Floats) -> int:
        """Into how many steps to divide the time between two dates."""
        n = len(self.start)
        if np.count_nonzero(self.covariance) == np.count_nonzero(self.covariance[:, :, n, n]):
            return 1
        own = [self.covariance[i, i, i, i] for i in range(n)]
        fastest = np.abs([*np.linalg.eigvals(self.drift[:, :n]), *own]).max()
        steps = times[-1] * _STEPS_A_TIME_CONSTANT * fastest
        if not steps <= MOST_STEPS:
            raise SigsymError(
                f"Over {times[-1]:g} years, this diffusion needs more than {MOST_STEPS:,} steps a "
                "path. Lower its rates or the maturity."
            )
        return math.ceil(max(steps, _LEAST_STEPS) / (len(times) - 1))

    def _step(self, dt: float) -> tuple[Floats, Floats]:
        """After `dt`, `z` has the mean `mean @ z` and the covariances `z @ spread[i, j] @ z`.

        With `B` the drift, `P = m mᵀ` the square of the mean and `C` the covariance,
        `P' = BP + PBᵀ` and `C' = BC + CBᵀ + covariance(P + C)`. Solving for `C` itself avoids a
        difference of second moments.
        """
        n = len(self.start)
        size = (n + 1) ** 2
        B, identity = np.vstack([self.drift, np.zeros(n + 1)]), np.eye(n + 1)
        transport = np.kron(B, identity) + np.kron(identity, B)
        noise = np.pad(self.covariance, [(0, 1), (0, 1), (0, 0), (0, 0)]).reshape(size, size)
        system = np.block([[transport, np.zeros((size, size))], [noise, transport + noise]])
        spread = expm(system * dt)[size:, :size].reshape((n + 1,) * 4)[:n, :n]
        return expm(B * dt), np.ascontiguousarray(spread)


def _bounds(generator: Diffusion, drift: Floats) -> Floats:
    """The least and the greatest value of each state, infinite where it has no such boundary.

    A boundary is a zero of the state's variance, where its drift cannot point outwards.
    """
    n = len(generator.start)
    bounds = np.array([_between_zeros(generator, i) for i in range(n)])
    # Dropping a boundary widens what the other drifts can be, so repeat until nothing can change.
    for _ in range(2 * n):
        for i, side in np.argwhere(np.isfinite(bounds)):
            inwards = drift[i] * (1 - 2 * side)
            terms = [inwards[n], inwards[i] * bounds[i, side]]
            terms += [min(inwards[j] * bounds[j]) for j in range(n) if j != i and inwards[j]]
            if min(terms) == -np.inf or sum(terms) < -1e-12 * sum(map(abs, terms)):
                bounds[i, side] = np.inf if side else -np.inf
    return bounds


def _between_zeros(generator: Diffusion, i: int) -> tuple[float, float]:
    """The zeros of a state's variance on either side of its start, if no other state enters it."""
    variance = generator.covariance[i][i]
    if any(sum(m) != m[i] for m in variance):
        return -math.inf, math.inf
    by_power = {m[i]: c for m, c in variance.items()}
    c, b, a = (by_power.get(power, sp.S.Zero) for power in range(3))
    start = float(generator.start[i])
    if a == 0:
        if b == 0:
            return -math.inf, math.inf
        return (float(-c / b), math.inf) if b > 0 else (-math.inf, float(-c / b))
    if (discriminant := b * b - 4 * a * c) < 0:
        return -math.inf, math.inf
    low, high = sorted(float((-b + sign * sp.sqrt(discriminant)) / (2 * a)) for sign in (-1, 1))
    if a < 0:
        return low, high
    return (high, math.inf) if start >= (low + high) / 2 else (-math.inf, low)


@compiled
def _fill(
    prices: Floats,
    random: np.random.Generator,
    parts: int,
    mean: Floats,
    spread: Floats,
    start: Floats,
    bounds: Floats,
    order: Any,
) -> None:
    """Fill `prices`, taking `parts` steps between dates and drawing the states in `order`."""
    n = len(start)
    z, y, noise, root = np.ones(n + 1), np.empty(n), np.empty(n), np.zeros((n, n))
    for path in range(prices.shape[0]):
        for i in range(n):
            y[i] = start[i]
        for date in range(prices.shape[1]):
            for _ in range(parts if date else 0):
                for i in range(n):
                    z[i] = y[i] - start[i]
                for row in range(n):
                    i = order[row]
                    centre, own = start[i], 0.0
                    for k in range(n + 1):
                        centre += mean[i, k] * z[k]
                    # A row of Cholesky's factor, cut back wherever the covariance is indefinite.
                    for a in range(n + 1):
                        for b in range(n + 1):
                            own += spread[i, i, a, b] * z[a] * z[b]
                    for column in range(row):
                        shared = 0.0
                        for a in range(n + 1):
                            for b in range(n + 1):
                                shared += spread[i, order[column], a, b] * z[a] * z[b]
                        for k in range(column):
                            shared -= root[row, k] * root[column, k]
                        pivot, room = root[column, column], math.sqrt(max(own, 0.0))
                        load = min(max(shared / pivot, -room), room) if pivot > 0 else 0.0
                        root[row, column] = load
                        own -= load * load
                        centre += load * noise[column]
                    deviation = root[row, row] = math.sqrt(max(own, 0.0))
                    y[i] = _sample(random, centre, deviation, bounds[i, 0], bounds[i, 1])
                    noise[row] = (y[i] - centre) / deviation if deviation > 0 else 0.0
            for i in range(prices.shape[2]):
                prices[path, date, i] = y[i]


@compiled
def _sample(
    random: np.random.Generator, mean: float, deviation: float, low: float, high: float
) -> float:
    """A draw between `low` and `high`, with this mean and standard deviation if there is one."""
    if not (math.isfinite(mean) and math.isfinite(deviation)):
        return math.inf
    if deviation == 0 or not low < mean < high:
        return min(max(mean, low), high)
    below, above = (mean - low) / deviation, (high - mean) / deviation
    if min(below, above) > 1e6:
        return mean + deviation * random.standard_normal()
    if min(below, above) < 1e-100:
        return mean
    if above == math.inf:
        return low + deviation / below * random.standard_gamma(below * below)
    if below == math.inf:
        return high - deviation / above * random.standard_gamma(above * above)
    share, weight = (mean - low) / (high - low), max(below * above - 1, 1e-9)
    return min(low + (high - low) * random.beta(share * weight, (1 - share) * weight), high)
