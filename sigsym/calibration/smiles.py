"""One expiry's calls and puts as a smile: which lie far off it, and whether a fit has met it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import ndtr, stdtrit

from sigsym.calibration.black import black_calls, black_deviation
from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import Quote
from sigsym.compiled import Floats
from sigsym.payoffs.contracts.vanilla import Call, Put

LEAST_STRIKES = 7
"""With fewer, a wrong quote cannot be told from a bend in the smile."""
GROSS, GROSS_NOISES = 0.02, 6
"""A wrong quote is off by this share of the price at the money, and this many times the noise."""
LEAST_GAP = 0.01
"""Calls and puts that meet to within this share of the price at the money agree on the forward."""
NEAR = 0.3
"""A quote is near the money if its time value is this share of that at the money."""


def vanillas(quotes: Iterable[Quote]) -> dict[float, list[Quote]]:
    """The calls and puts of each maturity, in order of maturity and strike."""
    found = defaultdict(list)
    for quote in (q for q in quotes if type(q.payoff) in (Call, Put) and q.payoff.strike > 0):
        found[quote.maturity].append(quote)
    return {T: sorted(found[T], key=lambda quote: quote.payoff.strike) for T in sorted(found)}


@dataclass(frozen=True)
class QuotedSmile:
    """One maturity's quotes on a forward of 1, undiscounted. `unit` turns them back."""

    quotes: Sequence[Quote]
    unit: float
    strikes: Floats
    calls: Floats
    half: Floats
    deviations: Floats
    """`σ√T`, or NaN where none gives the price."""

    @classmethod
    def of(cls, quotes: Sequence[Quote], curve: Curve) -> "QuotedSmile":
        forward = curve.forward(quotes[0].maturity)
        unit = forward * curve.discount(quotes[0].maturity)
        strikes, signs, prices, spreads = np.array(
            [(q.payoff.strike / forward, q.payoff.sign, q.price, q.ask - q.bid) for q in quotes]
        ).T
        calls = prices / unit + (signs < 0) * (1 - strikes)
        deviations = black_deviation(prices / unit, strikes, signs)
        return cls(quotes, unit, strikes, calls, spreads / unit / 2, deviations)

    def only(self, mask: NDArray[np.bool_]) -> "QuotedSmile":
        arrays = (each[mask] for each in (self.strikes, self.calls, self.half, self.deviations))
        return QuotedSmile(list(compress(self.quotes, mask)), self.unit, *arrays)

    @property
    def maturity(self) -> float:
        return self.quotes[0].maturity

    @property
    def central_deviation(self) -> float:
        nearest = self.deviations[np.argsort(np.abs(np.log(self.strikes)))]
        nearest = nearest[np.isfinite(nearest)][:5]
        return float(np.median(nearest)) if len(nearest) else np.nan

    @property
    def at_the_money(self) -> float:
        return float(black_calls(np.ones(1), np.array([self.central_deviation]))[0])

    def shares(self, deviations: Floats | float) -> Floats:
        """The time values at these deviations, over the price at the money."""
        calls = black_calls(self.strikes, deviations + np.zeros(len(self.strikes)))
        shares: Floats = (calls - np.maximum(1 - self.strikes, 0)) / self.at_the_money
        return shares

    def outliers(self) -> list[tuple[Quote, str]]:
        """The quotes far from a smooth smile through the others, each with the reason."""
        sound = np.isfinite(self.deviations)
        if (count := len(np.unique(self.strikes[sound]))) < LEAST_STRIKES:
            return []
        degree = 2 + int(np.searchsorted([9, 14, 25, 40], count, side="right"))
        smooth = self._smooth(degree)
        misses = self.calls - black_calls(self.strikes, smooth)
        shares = self.shares(smooth)
        # Noise grows with the price, but more slowly. The smile passes through `degree + 1` quotes.
        sizes = np.sqrt(shares.clip(0.25, 1))
        dearest = np.argsort(-shares)[: max(np.sum(shares > 0.1), 2 * degree + 3)]
        noise = 1.5 * np.median(np.sort(np.abs(misses / sizes)[dearest])[degree + 1 :])
        allowed = self.half + np.maximum(GROSS * self.at_the_money, GROSS_NOISES * noise * sizes)
        # Where the neighbours are off alike, it is the polynomial that is wrong.
        alone = np.abs(misses - median_filter(misses, min(7, count // 4 * 2 + 1), mode="mirror"))
        off = np.minimum(np.abs(misses), alone) > allowed
        # In a wing the polynomial can run off, so the neighbours' volatilities must bear it out.
        filled = np.where(sound, self.deviations, smooth)
        above = filled - median_filter(filled, 5, mode="mirror")
        off &= self.near | ~sound | (above * misses > 0)
        return [
            (quote, f"the smile through the other strikes gives {fair:.3g} of the spot")
            for quote, miss, wrong in zip(self.quotes, misses, off, strict=True)
            if wrong
            for fair in [max(quote.price - miss * self.unit, 0)]
        ]

    def forward_error(self, suspect: bool) -> float:
        """The share by which the forward must grow for calls and puts to lie on one smile.

        Unless the forward is `suspect` already, a step within their spreads or chance counts as 0.
        """
        wrong = {id(quote) for quote, _ in self.outliers()}
        used = np.isfinite(self.deviations) & (self.shares(self.central_deviation) > 0.08)
        used &= [id(quote) not in wrong for quote in self.quotes]
        puts = np.array([quote.payoff.sign < 0 for quote in self.quotes])[used]
        deviations, strikes, half = self.deviations[used], self.strikes[used], self.half[used]
        if min(puts.sum(), (~puts).sum()) < 3 or (count := len(np.unique(strikes))) < 8:
            return 0.0
        x = np.log(strikes) / self.central_deviation
        d = deviations / 2 - np.log(strikes) / deviations
        vegas, least = np.exp(-(d**2) / 2) / np.sqrt(2 * np.pi), LEAST_GAP * self.at_the_money
        # A wrong forward moves each price by its delta, which steps by 1 from puts to calls.
        smile = vegas[:, None] * np.vander(x, 6 if count >= 16 else 4)
        columns = np.column_stack([ndtr(d) - puts, smile]) / (half + least)[:, None]
        target, inverse = vegas * deviations / (half + least), np.linalg.pinv(columns)
        fit, spare = inverse @ target, len(x) - columns.shape[1]
        error = np.linalg.norm(inverse[0]) * np.linalg.norm(target - columns @ fit) / spare**0.5
        doubt = max(stdtrit(spare, 0.999) * error, least, 2 * np.median(half))
        doubt = least / 10 if suspect else doubt
        return float(fit[0]) if doubt < abs(fit[0]) < self.at_the_money else 0.0

    def _smooth(self, degree: int) -> Floats:
        """A polynomial for the log of the deviation, by least absolute misses."""
        sound, centre = np.isfinite(self.deviations), self.central_deviation
        x = np.arcsinh(np.log(self.strikes) / centre)
        basis = np.polynomial.chebyshev.chebvander(x / np.abs(x).max(), degree)
        logs = np.log(np.where(sound, self.deviations, centre))
        # A quote that is far too dear must not earn weight by it.
        shares = np.fmin(self.shares(np.exp(logs)), self.shares(1.5 * centre)).clip(1e-3, 1)
        trust = sound * shares**0.25 / (1 + self.half / (0.05 * self.at_the_money * shares))
        weights = trust
        for _ in range(30):
            root = np.sqrt(weights)
            fit = basis @ np.linalg.lstsq(basis * root[:, None], logs * root, rcond=None)[0]
            weights = trust / np.maximum(np.abs(fit - logs), 1e-4)
        smooth: Floats = np.exp(fit.clip(logs.min() - 1, logs.max() + 1))
        return smooth

    @property
    def near(self) -> NDArray[np.bool_]:
        return self.shares(self.central_deviation) >= NEAR

    def misses(self, fitted: Floats) -> Floats:
        """How far prices lie above the ask or below the bid, on a forward of 1."""
        misses = (fitted - [(quote.bid + quote.ask) / 2 for quote in self.quotes]) / self.unit
        beyond: Floats = misses - misses.clip(-self.half, self.half)
        return beyond
