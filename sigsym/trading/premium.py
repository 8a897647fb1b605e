"""What a payoff would have been sold for on a path's first day: its Black–Scholes value."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
import scipy

from sigsym.algebra.functional import word
from sigsym.compiled import Floats
from sigsym.expectations.pieces import Terminal
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff
from sigsym.programs.lowering.opaque import Opaque
from sigsym.signals.augmented import Augmented
from sigsym.signals.greeks import Delta
from sigsym.signals.volatility import Volatility

SPACING = 1.25
"""The ratio of neighbouring volatilities at which a payoff is simulated."""
PATHS = 4096


class Premium:
    """For one asset, at `volatility` as it stands on the first date.

    It is exact for what reads only the last price. Anything else is simulated at fixed
    volatilities, with its delta hedge as a control variate, and interpolated.
    """

    def __init__(self, payoff: Payoff, volatility: Volatility) -> None:
        self._payoff, self._volatility = payoff, volatility
        self._values: dict[tuple[Any, ...], float] = {}

    def __call__(self, paths: Paths) -> Floats:
        market = paths.remember(self._volatility, lambda: self._volatility(paths))
        sigma = np.broadcast_to(market.sigma[0], paths.prices.shape)[:, 0]
        growth, discount = Fraction(np.exp(paths.carry[-1])), Fraction(np.exp(-paths.interest[-1]))
        # With a price of 1, what has no strike is its own mean, as it is linear in the price.
        pieces = self._payoff._pieces(Terminal(word(), growth, discount))
        if pieces is None or any(f.degree for f in pieces.values()):
            return self._interpolated(paths, sigma)
        total, deviation = np.zeros(len(paths)), sigma * math.sqrt(paths.maturity)
        for (strike, power), amount in pieces.items():
            edge = math.log(strike) if strike else -math.inf
            total += float(amount.coeff(())) * scipy.special.ndtr(
                edge / deviation + (0.5 - power) * deviation
            )
        return total

    def _interpolated(self, paths: Paths, sigma: Floats) -> Floats:
        """By the cubic through the four nearest volatilities."""
        places = np.log(sigma) / math.log(SPACING)
        first, total = np.floor(places).astype(int) - 1, np.zeros(len(paths))
        for i in range(4):
            weights = math.prod((places - first - j) / (i - j) for j in range(4) if j != i)
            nodes, which = np.unique(first + i, return_inverse=True)
            total += weights * np.array([self._simulated(paths, int(n)) for n in nodes])[which]
        return total

    def _simulated(self, like: Paths, node: int) -> float:
        key = node, like.times.tobytes(), like.rate, like.dividend
        if key not in self._values:
            sigma, steps = SPACING**node, np.diff(like.times)
            noise = np.random.default_rng(0).standard_normal((PATHS // 2, len(steps)))
            returns = sigma * np.sqrt(steps) * np.vstack([noise, -noise]) - sigma**2 * steps / 2
            prices = np.exp(np.pad(returns.cumsum(axis=1), ((0, 0), (1, 0))) + like.carry)
            paths = Paths.trusted(prices, like.times, like.rate, like.dividend, curve=like.curve)
            paid = self._payoff.discounted(paths)
            if self._payoff.has_greeks:
                delta = Delta(self._payoff, Volatility(sigma, decay=0))(paths)
                paid = paid - np.einsum("pk,pk->p", delta[:, :-1], np.diff(paths.discounted))
            self._values[key] = float(paid.mean())
        return self._values[key]


@dataclass(frozen=True, repr=False)
class ExcessPremium(Opaque):
    """A path's premium less the `mean` over the market, as a term of the shortfall."""

    payoff: Payoff
    volatility: Volatility
    mean: float = 0.0
    premium: Premium | None = field(default=None, compare=False)

    def __call__(self, paths: Augmented) -> Floats:
        return (self.premium or Premium(self.payoff, self.volatility))(paths.paths) - self.mean

    def fitted(self, paths: Source) -> Self:
        pilot, key = paths.pilot, (Premium, self.payoff, self.volatility)
        premium = pilot.remember(key, lambda: Premium(self.payoff, self.volatility))
        mean = float(np.average(premium(pilot), weights=pilot.masses))
        return replace(self, mean=mean, premium=premium)

    def __repr__(self) -> str:
        return "its premium on each path, less the mean premium"
