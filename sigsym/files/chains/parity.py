"""Forwards and discount factors from put-call parity, `C − P = D·(F − K)`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats

_RATE_ERROR = 0.004
"""The standard error up to which an expiry's own interest rate is believed."""


class Line(NamedTuple):
    forward: float
    discount: float
    error: float
    """The standard error of the discount."""


@dataclass(frozen=True)
class Pairs:
    """The strikes of one expiry at which both a call and a put have a bid, in rising order."""

    strike: Floats
    call: Floats
    put: Floats
    slack: Floats
    """Half the spread of `C − P`."""

    def where(self, chosen: NDArray[np.bool_]) -> "Pairs":
        return Pairs(self.strike[chosen], self.call[chosen], self.put[chosen], self.slack[chosen])

    def near_the_money(self) -> "Pairs":
        """The pairs whose cheaper leg is still dear, and at least eight. Far ones go stale."""
        cheaper = np.minimum(self.call, self.put)
        dearest = np.sort(cheaper)[::-1]
        least = min(0.15 * dearest[min(2, len(dearest) - 1)], dearest[:8][-1])
        return self.where(cheaper >= least)

    def fit(self, discount: float | None = None) -> Line:
        """Repeated medians, refined with Tukey's biweight. A given discount fixes the slope."""
        K, y, n = self.strike, self.call - self.put, len(self.strike)
        free = discount is None and n > 1
        D, error = discount or 1.0, np.inf
        if free:
            k, v = K[:: n // 200 + 1], y[:: n // 200 + 1]
            apart = ~np.eye(len(k), dtype=bool)
            slopes = (v[:, None] - v)[apart] / (k[:, None] - k)[apart]
            D = -float(np.median(np.median(slopes.reshape(len(k), -1), axis=1)))
        level = float(np.median(y + D * K))
        width = np.maximum(self.slack, max(0.5 * float(np.median(self.slack)), 1e-9 * K[-1]))
        for _ in range(8):
            z = (y + D * K - level) / width
            # Middles can agree by the luck of rounding, so the spread sets a floor.
            scale = max(1.4826 * float(np.median(np.abs(z))), 0.1 if n > 4 else 0.5)
            w = np.maximum(1 - (z / (4.685 * scale)) ** 2, 1e-6) ** 2 / width**2
            centre, mean = w @ K / w.sum(), w @ y / w.sum()
            if free:
                leverage = w @ (K - centre) ** 2
                D, error = -(w @ ((K - centre) * (y - mean))) / leverage, scale / leverage**0.5
            level = mean + D * centre
        if not 0.02 < D < 1.5:
            return Line(float(np.median(y + K)), 1.0, np.inf)
        return Line(float(level / D), float(D), float(error))


class Forwards(NamedTuple):
    maturities: Floats
    forward: Floats
    discount: Floats
    borrowed: NDArray[np.bool_]
    """Where the discount is not from that expiry's own pairs."""
    cash: Floats | float = 0.0
    """What the dividends in cash that are known take off each forward."""

    def spot(self) -> float:
        """The nearest forward, taken back to today at the carry between forwards, or the rate."""
        T, F = self.maturities, self.forward + self.cash
        later = int(np.searchsorted(T, T[0] + 0.08))
        if later == len(T):
            return float(F[0] * self.discount[0])
        carry = np.log(F[later] / F[0]) / (T[later] - T[0])
        return float(F[0] * np.exp(-np.clip(carry, -0.5, 0.5) * T[0]))


def forwards(maturities: Floats, pairs: list[Pairs], rate: float | None) -> Forwards:
    """The forward and discount at each of the rising maturities, which all have pairs."""
    chosen = [p.near_the_money() for p in pairs]
    _, D, error = np.array([p.fit() for p in chosen]).T
    rates, own = pooled(maturities, -np.log(D) / maturities, error / (D * maturities), rate)
    D = np.exp(-rates * maturities)
    F = np.array([p.fit(float(d)).forward for p, d in zip(chosen, D, strict=True)])
    return Forwards(maturities, F, D, ~own)


def pooled(
    maturities: Floats,
    rates: Floats,
    errors: Floats,
    given: float | None,
    guess: float = 0.0,
    doubt: float = 0.05,
) -> tuple[Floats, NDArray[np.bool_]]:
    """The rate of each expiry, and whether it is its own.

    A loose rate gives way to the firm ones nearby. If none is firm, all are pooled with the guess.
    """
    if given is not None:
        return np.full(len(rates), given), np.zeros(len(rates), dtype=bool)
    own = (errors < _RATE_ERROR) & (rates > -0.03) & (rates < 1)
    precision = 1 / np.maximum(errors, 1e-4) ** 2
    if own.any():
        near = np.exp(-np.abs(np.log(maturities[:, None] / maturities[own]))) * precision[own]
        level = near @ rates[own] / near.sum(axis=1)
    else:
        level = guess + precision @ (rates - guess) / (precision.sum() + 1 / doubt**2)
    return np.where(own, rates, np.clip(level, -0.03, 1)), own
