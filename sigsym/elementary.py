"""What numpy does too slowly for whole chunks of paths.

The system's exponential and logarithm take one number at a time on most processors, and greeks
would spend most of their time there. These take four, and are right to about one part in 1e15.
"""

import math

import numba
import numpy as np

from sigsym.compiled import Floats, compiled, readable

inlined = numba.njit(inline="always")
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469057e-4
"""The first has so few digits that its whole multiples are exact."""
_WHOLE = 1.5 * 2.0**52
"""Added to a small number, it leaves the nearest integer in the last bits."""
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_EXP = tuple(1 / math.factorial(k) for k in range(13))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))


@inlined  # type: ignore[untyped-decorator]
def exp(x: float) -> float:
    """For `|x| < 700`."""
    shifted = x * 1.4426950408889634 + _WHOLE
    r = x - (shifted - _WHOLE) * _LN2_HIGH - (shifted - _WHOLE) * _LN2_LOW
    c, r2 = _EXP, r * r
    even = c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12]))))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * c[11]))))
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return float((1 + (r * odd + r2 * even)) * power)


@inlined  # type: ignore[untyped-decorator]
def log(x: float) -> float:
    """For `1e-300 < x < 1e300`."""
    bits = np.float64(x).view(np.int64)
    biased = np.int64(np.uint64(bits - _ROOT_HALF + (1023 << 52)) >> np.uint64(52))
    power = np.int64(np.float64(_WHOLE).view(np.int64) + biased).view(np.float64) - (_WHOLE + 1023)
    near_one = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    c, s2, s4 = _ATANH, s * s, (s * s) * (s * s)
    even = c[0] + s4 * (c[2] + s4 * (c[4] + s4 * (c[6] + s4 * c[8])))
    odd = c[1] + s4 * (c[3] + s4 * (c[5] + s4 * (c[7] + s4 * c[9])))
    return float(power * _LN2_HIGH + (power * _LN2_LOW + s * (even + s2 * odd)))


def logs(values: Floats) -> Floats:
    """`np.log`, with anything below 1e-300 taken as that."""
    out = np.empty(values.shape)
    _logs(readable(values).ravel(), out.ravel())
    return out


@compiled
def _logs(values: Floats, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = log(min(max(values[i], 1e-300), 1e300))


def running_sums(values: Floats, first: Floats | float, scale: float) -> Floats:
    """`first + scale·np.cumsum(values, axis=1)`, in one pass and free of the interpreter's lock."""
    out = np.empty(values.shape)
    out[:, 0] = first
    _running_sums(readable(values), scale, out)
    return out


@compiled
def _running_sums(values: Floats, scale: float, out: Floats) -> None:
    for row in range(len(values)):
        first, total = out[row, 0], 0.0
        for k in range(values.shape[1]):
            total += values[row, k]
            out[row, k] = first + scale * total


def extremes(values: Floats) -> Floats:
    """The least and the greatest along the middle one of three axes, in one pass."""
    out = np.array([values[:, 0], values[:, 0]])
    _extremes(readable(values), out[0], out[1])
    return out


@compiled
def _extremes(values: Floats, lows: Floats, highs: Floats) -> None:
    last = values.shape[1] - 1
    for i in range(len(values)):
        low, high, rows = lows[i], highs[i], values[i]
        for j in range(0, last + 1, 4):  # Four rows share each load and store of the results.
            a, b = rows[j], rows[min(j + 1, last)]
            c, d = rows[min(j + 2, last)], rows[min(j + 3, last)]
            for k in range(len(low)):
                least, most = low[k], high[k]
                for x in a[k], b[k], c[k], d[k]:
                    least, most = x if x < least else least, x if x > most else most
                low[k], high[k] = least, most
