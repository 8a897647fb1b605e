"""The prior's paths as prices, and what payoffs pay on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sigsym.calibration.curve import Curve
from sigsym.calibration.grid import days_of_grid, grid
from sigsym.calibration.prior import Prior
from sigsym.calibration.quotes import DAYS_A_YEAR, Quote
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.payoffs.adapters import PayoffLike, as_payoff
from sigsym.payoffs.base import Payoff


@dataclass(frozen=True, eq=False)
class Sample:
    """The prior's paths of `X`, shaped (dates, paths), with the rates that make them prices."""

    prior: Prior
    curve: Curve
    times: Floats
    X: Floats
    expiries: Sequence[float] = ()

    def until(self, maturity: float) -> tuple[Floats, Floats]:
        """`X` and the dates, up to a maturity that need not be on the grid."""
        times, X = self.times, self.X
        if maturity > times[-1] + 1e-9:
            times = np.append(times, grid([*self._edges, maturity], self.curve.today)[len(times) :])
            X = self.prior.simulate(times)
        end = max(int(np.searchsorted(times, maturity - 1e-9)), 1)
        X, share = X[: end + 1], (maturity - times[end - 1]) / (times[end] - times[end - 1])
        if share < 1 - 1e-6:  # That share of the step's variance, and still a martingale.
            X = np.vstack([X[:-1], X[-2] + np.sqrt(share) * (X[-1] - X[-2])])
        # A short last step would count as a whole fixing, so it joins the one before.
        if share < 0.5 and end > 1 and not np.isclose(times[end - 1], self.expiries).any():
            X, end = np.delete(X, -2, axis=0), end - 1
        return X, np.append(times[:end], maturity)

    def paths(self, maturity: float, weights: Floats) -> Paths:
        paths = self.curve.paths(*self.until(maturity), weights)
        if (today := self.curve.today) is None:
            return paths
        days = days_of_grid([*self._edges, max(maturity, self.times[-1])], today)[
            : len(paths.times)
        ]
        days[-1] = max(np.datetime64(today, "D") + round(maturity * DAYS_A_YEAR), days[-2])
        return paths.replace(calendar=np.broadcast_to(days, paths.prices.shape))

    @property
    def _edges(self) -> list[float]:
        return [*self.expiries, float(self.times[-1])]

    def values(self, quotes: Sequence[Quote]) -> Floats:
        """What each quote pays, discounted: (quotes, paths)."""
        values, weights = np.empty((len(quotes), self.prior.count)), self.prior.weights
        for maturity in {quote.maturity for quote in quotes}:
            paths = self.paths(maturity, weights)
            for i, quote in enumerate(quotes):
                if quote.maturity == maturity:
                    values[i] = discounted(claim_on(quote.payoff, paths), paths)
        return values


def claim_on(payoff: PayoffLike, paths: Paths) -> Payoff:
    """The payoff, with what it takes from the market filled in."""
    claim = as_payoff(payoff)
    if claim.assets not in (None, 1):
        raise SigsymError(f"An implied market has one asset, and {claim!r} needs more.")
    return claim.fitted(paths.divided()[0] if claim.learns else paths)


def discounted(claim: Payoff, paths: Paths) -> Floats:
    parts = paths.map(
        lambda c, _: checked("payoff", claim, claim.discounted(c), (len(c),)), "Pricing"
    )
    return np.concatenate(list(parts))
