"""The market that fits the quotes: the prior's paths, reweighted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import sigsym
from sigsym import checks
from sigsym.algebra.tensor import Tensor
from sigsym.calibration.bounds import Bounds, price_bounds
from sigsym.calibration.curve import Curve
from sigsym.calibration.entropy import TOLERANCE
from sigsym.calibration.prior import Prior, grid
from sigsym.calibration.quotes import Quote
from sigsym.calibration.rows import gains
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.paths import Paths
from sigsym.paths.returned import checked
from sigsym.payoffs.adapters import PayoffLike, as_payoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.vetting import vet

BOUNDING_QUOTES = 80


@dataclass(frozen=True, eq=False)
class Sample:
    """The prior's paths of `X`, shaped (dates, paths), with the rates that make them prices."""

    prior: Prior
    curve: Curve
    times: Floats
    X: Floats

    def until(self, maturity: float) -> tuple[Floats, Floats]:
        """`X` and the dates, up to a maturity that need not be on the grid."""
        times, X = self.times, self.X
        if maturity > times[-1] + 1e-9:
            times = np.append(times, times[-1] + grid([maturity - times[-1]])[1:])
            X = self.prior.simulate(times)
        end = max(int(np.searchsorted(times, maturity - 1e-9)), 1)
        X, share = X[: end + 1], (maturity - times[end - 1]) / (times[end] - times[end - 1])
        if share < 1 - 1e-6:  # That share of the step's variance, and still a martingale.
            X = np.vstack([X[:-1], X[-2] + np.sqrt(share) * (X[-1] - X[-2])])
        return X, np.append(times[:end], maturity)

    def paths(self, maturity: float, weights: Floats) -> Paths:
        return self.curve.paths(*self.until(maturity), weights)

    def values(self, quotes: Sequence[Quote]) -> Floats:
        """What each quote pays, discounted: (quotes, paths)."""
        values, weights = np.empty((len(quotes), self.prior.count)), self.prior.weights
        for maturity in {quote.maturity for quote in quotes}:
            paths = self.paths(maturity, weights)
            for i, quote in enumerate(quotes):
                if quote.maturity == maturity:
                    values[i] = discounted(quote.payoff, paths)
        return values


def _fitted(payoff: PayoffLike, paths: Paths) -> Payoff:
    claim = as_payoff(payoff)
    if claim.assets not in (None, 1):
        raise SigsymError(f"An implied market has one asset, and {claim!r} needs more.")
    return claim.fitted(paths.divided()[0]) if claim.learns else claim


def discounted(payoff: PayoffLike, paths: Paths) -> Floats:
    claim = _fitted(payoff, paths)
    parts = paths.map(
        lambda c, _: checked("payoff", claim, claim.discounted(c), (len(c),)), "Pricing"
    )
    return np.concatenate(list(parts))


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedMarket:
    """One probability measure for all maturities. Money is in fractions of the spot.

    Attributes:
        quotes: The quotes that were used.
        fitted: Their prices under the measure.
        set_aside: The quotes that were not, each with the reason.
    """

    sample: Sample
    weights: Floats
    quotes: tuple[Quote, ...]
    fitted: Floats
    set_aside: list[tuple[Quote, str]]

    @property
    def effective_paths(self) -> float:
        """How many equally likely paths would be as accurate."""
        return float(1 / (self.weights @ self.weights))

    @property
    def within_spread(self) -> int:
        """How many of the quotes are repriced between bid and ask, or to 1e-4 if they have none."""
        slack = [1e-12 if quote.bid < quote.ask else TOLERANCE for quote in self.quotes]
        rows = zip(self.quotes, self.fitted, slack, strict=True)
        return sum(bool(q.bid - give <= price <= q.ask + give) for q, price, give in rows)

    def discount(self, maturity: float) -> float:
        return self.sample.curve.discount(checks.number("maturity", maturity, above=0))

    def forward(self, maturity: float) -> float:
        return self.sample.curve.forward(checks.number("maturity", maturity, above=0))

    def paths(self, maturity: float) -> Paths:
        """Weighted paths, about daily, which `Problem.solve` takes like any others."""
        maturity = checks.number("maturity", maturity, above=0)
        # Trading days and calendar days name the same expiry only to within a day.
        if maturity > (last := max(quote.maturity for quote in self.quotes)) + 1 / 365:
            warn(
                f"The maturity {maturity:.4g} is beyond the last quote used, at {last:.4g} years. "
                "After that date the prior alone decides."
            )
        return self.sample.paths(maturity, self.weights)

    def price(self, payoff: PayoffLike, maturity: float) -> float:
        return float(self.weights @ self._values(payoff, maturity))

    def price_error(self, payoff: PayoffLike, maturity: float) -> float:
        """A generous standard error of sampling. For the prior's influence, see `bounds`."""
        values = self._values(payoff, maturity)
        return float(np.linalg.norm(self.weights * (values - self.weights @ values)))

    def expected_signature(self, maturity: float, level: int = 4) -> Tensor:
        return self.paths(maturity).expected_signature(level)

    def bounds(self, payoff: PayoffLike, maturity: float) -> Bounds:
        """The least and the greatest price over measures on the prior's paths that fit the quotes.

        Of a large chain, it keeps 80 quotes, from four maturities up to this one. A quote with no
        spread, and the price of a gain, may be missed by 1e-4.
        """
        values, quotes = self._values(payoff, maturity), list(self.quotes)
        if len(quotes) > BOUNDING_QUOTES:
            dates = np.unique([quote.maturity for quote in quotes])
            reach = dates[np.searchsorted(dates[:-1], maturity - 1e-9)]
            kept = {dates[np.abs(dates - share * reach).argmin()] for share in (0.25, 0.5, 0.75, 1)}
            quotes = [quote for quote in quotes if quote.maturity in kept]
            quotes = quotes[:: -(-len(quotes) // BOUNDING_QUOTES)]
        trades = gains(*self.sample.until(maturity))
        low, high = np.array([*((q.bid, q.ask) for q in quotes), *[(0, 0)] * len(trades)]).T
        slack = TOLERANCE * (low == high)
        rows = np.vstack([self.sample.values(quotes), trades])
        return price_bounds(values, rows, low - slack, high + slack, self.weights)

    def _values(self, payoff: PayoffLike, maturity: float) -> Floats:
        paths = self.paths(maturity)
        claim = _fitted(payoff, paths)
        vet([claim], paths.pilot)
        return discounted(claim, paths)

    def plot(self, **options: Any) -> Any:
        """A figure of the fitted against the quoted implied volatilities."""
        return sigsym.plots.smiles(self, **options)

    def __repr__(self) -> str:
        return (
            f"<ImpliedMarket: {self.within_spread:,} of {len(self.quotes):,} quotes fitted, "
            f"{len(self.set_aside):,} set aside, {self.effective_paths:,.0f} effective paths>"
        )
