"""Filon's rule: a polynomial through Gauss's points, integrated exactly against a wave."""

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from sigsym.compiled import Floats
from sigsym.expectations.law import Complexes

POINTS, _WEIGHTS = leggauss(16)
_DEGREES = np.arange(len(POINTS))
TO_LEGENDRE = (legvander(POINTS, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5)).T
"""From the values at `POINTS` to the coefficients of Legendre's polynomials."""


def wave_moments(angles: Floats) -> Complexes:
    """`∫ exp(i·angle·x) P_n(x) dx` from −1 to 1, with the degree `n` on a new last axis.

    That is `2 iⁿ j_n(angle)`. scipy's spherical Bessel functions take one degree at a time, and
    would be most of the cost of a calibration.
    """
    x, count = np.where(angles == 0, 1e-300, angles), len(POINTS)
    sizes, bessels = np.abs(x), np.empty((count, *x.shape))
    # The recurrence is stable upwards while the degree is below the angle, and downwards after it.
    with np.errstate(all="ignore"):
        ratio = np.zeros(x.shape)
        for n in range(2 * count, 0, -1):
            ratio = bessels[min(n, count - 1)] = x / (2 * n + 1 - x * ratio)
        before, bessels[0] = np.cos(x) / x, np.sin(x) / x
        for n in range(1, count):
            last = bessels[n - 1]
            bessels[n] = np.where(n < sizes, (2 * n - 1) / x * last - before, last * bessels[n])
            before = last
    moments: Complexes = np.multiply(np.moveaxis(bessels, 0, -1), 2 * 1j**_DEGREES, order="C")
    return moments
