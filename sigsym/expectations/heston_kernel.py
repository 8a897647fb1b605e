"""The compiled loop that moves Heston's polynomials in the variance. See `heston.py`.

It keeps to plain loops, which numba compiles several times sooner than array operations.
"""

import cmath
import math

from sigsym.compiled import Floats, compiled
from sigsym.expectations.law import Complexes

# How a state drives another: as it is, by `ΔA_{p−1}`, or by `Δ²A = v`.
PLAIN, FIRST, SECOND = range(3)


@compiled
def evolve(
    states: Complexes,
    spare: Complexes,
    powers: Complexes,
    top: complex,
    drives: Floats,
    links: Floats,
    sizes: Floats,
    dt: float,
    steps: int,
    parameters: tuple[float, float, float, float, float],
) -> complex:
    """Move the states by Taylor's series, with `b` frozen for a short time. Gives `a + b·v0`."""
    v0, kappa, theta, xi, rho = parameters
    count, size = states.shape
    term, later, a, b = spare[0], spare[1], 0j, 0j
    for _ in range(steps):
        left = dt
        while left > 0:
            speed = 1e-9
            for p in (powers[0], top):
                pull, rise = _slopes(p, b, kappa, xi, rho)
                bend = 2 * math.sqrt(abs(rise) * size * (kappa * theta + xi * xi * size / 2))
                speed = max(speed, size * abs(pull) + bend + abs(rise) * sizes[1])
            h = left / math.ceil(left * speed / 4)
            left = left - h if h < left else 0.0
            _copy(states, term)
            for order in range(1, 80):
                _derivative(term, later, powers, drives, b, parameters)
                settled, factor = True, h / order
                for i in range(count):
                    new = whole = 0.0
                    for k in range(size):
                        x = term[i, k] = later[i, k] * factor
                        y = states[i, k] = states[i, k] + x
                        new += (abs(x.real) + abs(x.imag)) * sizes[k]
                        whole += (abs(y.real) + abs(y.imag)) * sizes[k]
                    settled = settled and new <= 1e-16 * whole
                if settled:
                    break
            a += kappa * theta * b * h
            if states[0, 1] != 0:
                a, b = a + cmath.log(states[0, 0]), b + states[0, 1] / states[0, 0]
                _untilt(states, term[0])
        if len(links):
            _copy(states, later)
            for i in range(count):
                for k in range(size):
                    states[i, k] = 0
            for n in range(len(links)):
                i, j = int(links[n, 0]), int(links[n, 1])
                for k in range(size):
                    states[i, k] += links[n, 3] * later[j, k]
    return a + b * v0


@compiled
def _derivative(
    states: Complexes,
    out: Complexes,
    powers: Complexes,
    drives: Floats,
    b: complex,
    parameters: tuple[float, float, float, float, float],
) -> None:
    _, kappa, theta, xi, rho = parameters
    count, size = states.shape
    for i in range(count):
        pull, rise = _slopes(powers[i], b, kappa, xi, rho)
        out[i, 0] = kappa * theta * states[i, 1]
        for k in range(1, size):
            above = states[i, k + 1] if k + 1 < size else 0j
            down = (k + 1) * (kappa * theta + xi * xi * k / 2)
            out[i, k] = k * pull * states[i, k] + rise * states[i, k - 1] + down * above
    for n in range(len(drives)):
        i, j, kind, weight = int(drives[n, 0]), int(drives[n, 1]), drives[n, 2], drives[n, 3]
        if kind == PLAIN:
            for k in range(size):
                out[i, k] += weight * states[j, k]
        else:
            own = weight * rho * xi if kind == FIRST else 0.0
            lift = weight * (powers[j] + rho * xi * b if kind == FIRST else 1 + 0j)
            for k in range(1, size):
                out[i, k] += own * k * states[j, k] + lift * states[j, k - 1]


@compiled
def _slopes(p: complex, b: complex, kappa: float, xi: float, rho: float) -> tuple[complex, complex]:
    """What multiplies `v∂` and `v` in `A_p`, as it acts on the polynomial beside `exp(bv)`."""
    pull = rho * xi * p - kappa
    return pull + xi * xi * b, p * (p - 1) * 0.5 + b * (pull + 0.5 * xi * xi * b)


@compiled
def _untilt(states: Complexes, series: Complexes) -> None:
    """Divide by the empty word's polynomial, which is an exponential."""
    count, size = states.shape
    series[0] = 1 / states[0, 0]
    tilt = states[0, 1] * series[0]
    for k in range(1, size):
        series[k] = series[k - 1] * tilt * (-1 / k)
    for i in range(count):
        for k in range(size - 1, -1, -1):
            total = 0j
            for j in range(k + 1):
                total += series[k - j] * states[i, j]
            states[i, k] = total


@compiled
def _copy(source: Complexes, target: Complexes) -> None:
    for i in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]
