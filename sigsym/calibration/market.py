"""The market that fits the quotes: the prior's paths, reweighted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import sigsym
from sigsym import checks
from sigsym.algebra.tensor import Tensor
from sigsym.calibration.bounds import Bounds
from sigsym.calibration.bounds.pricing import bound
from sigsym.calibration.diagnostics import Volatility, warn_of_unquoted_levels
from sigsym.calibration.health import Health
from sigsym.calibration.quotes import (
    DAYS_A_YEAR,
    Quote,
    beside_fitted,
    beyond_spread,
    count_within_spread,
)
from sigsym.calibration.sample import Sample, claim_on, discounted
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import warn
from sigsym.markup import Shown
from sigsym.paths.paths import Paths
from sigsym.payoffs.adapters import PayoffLike, as_payoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.vetting import vet
from sigsym.progress import working


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedMarket(Shown):
    """One probability measure for all maturities. Money is in fractions of the spot.

    Attributes:
        weights: The probability of each of the prior's paths.
        quotes: The quotes that were used. An American one is here as the European it implies.
        fitted: Their prices under the measure.
        set_aside: The quotes that were not, each with the reason.

    >>> import sigsym as ss
    >>> quotes = [ss.Quote(ss.payoffs.Call(1), maturity=0.1, bid=0.0248, ask=0.0252)]
    >>> ss.implied(quotes, rate=0, paths=2000).to_frame().round(3)
       maturity  type  strike    bid    ask  price  fitted  within_spread
    0       0.1  call     1.0  0.025  0.025  0.025   0.025           True
    """

    _card = "quotes.implied_market"

    _sample: Sample
    weights: Floats
    quotes: tuple[Quote, ...]
    fitted: Floats
    set_aside: list[tuple[Quote, str]]
    _health: Health
    _longer: Callable[[float], ImpliedMarket]

    @property
    def eased(self) -> float:
        """The most by which a quote used is repriced outside its spread, of the spot."""
        return max(map(beyond_spread, self.quotes, self.fitted))

    @property
    def effective_paths(self) -> float:
        """How many equally likely paths would be as accurate."""
        return float(1 / (self.weights @ self.weights))

    @property
    def within_spread(self) -> int:
        """How many of the quotes are repriced between bid and ask, or to 1e-4 if they have none."""
        return count_within_spread(self.quotes, self.fitted)

    @cached_property
    def volatility(self) -> Volatility:
        """The implied and the realised volatility of the paths, until the last quote."""
        last = max(quote.maturity for quote in self.quotes)
        return Volatility.of(*self._sample.until(last), self.weights)

    def discount(self, maturity: float) -> float:
        """What 1, paid after `maturity` years, is worth today."""
        return self._sample.curve.discount(checks.number("maturity", maturity, above=0))

    def forward(self, maturity: float) -> float:
        """The forward price for `maturity` years, over the spot."""
        return self._sample.curve.forward(checks.number("maturity", maturity, above=0))

    def paths(self, maturity: float) -> Paths:
        """Weighted paths, about daily, which `Problem.solve` takes like any others."""
        maturity = checks.number("maturity", maturity, above=0)
        self._health.noise_at(maturity)
        # Trading days and calendar days name the same expiry only to within a day.
        if maturity > (last := max(quote.maturity for quote in self.quotes)) + 1 / DAYS_A_YEAR:
            warn(
                f"The maturity {maturity:.4g} is beyond the last quote used, at {last:.4g} years. "
                "After that date the prior alone decides."
            )
        market = self._reaching(maturity)
        return market._sample.paths(maturity, market.weights)

    def _reaching(self, maturity: float) -> ImpliedMarket:
        """A model's hidden state is lost where its paths end, so longer ones are a new fit."""
        if self._sample.prior.continues or maturity < self._sample.times[-1] + 1e-9:
            return self
        if vars(self).get("_latest", (None,))[0] != maturity:
            vars(self)["_latest"] = maturity, self._longer(maturity)
        market: ImpliedMarket = vars(self)["_latest"][1]
        return market

    def price(self, payoff: PayoffLike, maturity: float) -> float:
        """`Σ weight·discounted payoff` over the paths to `maturity`, in fractions of the spot."""
        return price_and_error(self, payoff, maturity)[0]

    def price_error(self, payoff: PayoffLike, maturity: float) -> float:
        """A generous standard error, of sampling and of easing. It leaves out the prior's part."""
        return price_and_error(self, payoff, maturity)[1]

    def expected_signature(self, maturity: float, level: int = 4) -> Tensor:
        """The weighted mean of the paths' lead-lag signatures, up to `level`. Not discounted."""
        return self.paths(maturity).expected_signature(level)

    @working("Bounding the price")
    def bounds(self, payoff: PayoffLike, maturity: float) -> Bounds:
        """The least and the greatest price that the quotes allow, each with its hedge."""
        self._claim(claim := as_payoff(payoff), maturity)
        market = self._reaching(maturity)
        return bound(claim, maturity, market.quotes, market.fitted, market._sample, market.weights)

    def _claim(self, payoff: PayoffLike, maturity: float) -> tuple[Payoff, Paths]:
        paths = self.paths(maturity)
        claim = claim_on(payoff, paths)
        vet([claim], paths.pilot)
        return claim, paths

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `quotes`, in fractions of the spot.

        The columns are `maturity`, `type`, `strike`, `bid`, `ask`, `price`, `fitted` and
        `within_spread`. A payoff other than a call or a put is written out as its `type`, and its
        `strike` is NaN.
        """
        return beside_fitted(self.quotes, self.fitted)

    def plot(self, **options: Any) -> Any:
        """A figure of the fitted against the quoted implied volatilities."""
        return sigsym.plots.smiles(self, **options)

    def __repr__(self) -> str:
        eased = f"the rest eased by up to {self.eased:.2g}, " if self.eased else ""
        return (
            f"<ImpliedMarket: {self.within_spread:,} of {len(self.quotes):,} quotes fitted, {eased}"
            f"{len(self.set_aside):,} set aside, {self.effective_paths:,.0f} effective paths, "
            f"volatility {self.volatility.implied:.1%} implied, {self.volatility.realised:.1%} "
            f"realised, {self.volatility.monthly[1]:.1%} in the median month>"
        )


def price_and_error(
    market: ImpliedMarket, payoff: PayoffLike, maturity: float
) -> tuple[float, float]:
    """Both, from one pass over the paths."""
    claim, paths = market._claim(payoff, maturity)
    values = discounted(claim, paths)
    warn_of_unquoted_levels(claim, values, paths, market.quotes)
    weights, prior = market._reaching(maturity).weights, market._sample.prior.weights
    price = float(weights @ values)
    # Weights that shun the paths on which a payoff varies must not make its price look exact.
    sampling = max(np.linalg.norm(w * (values - w @ values)) for w in (weights, prior))
    # At the money, an option's price is about its payoff's mean absolute deviation.
    easing = market._health.noise_at(maturity) * (weights @ np.abs(values - price))
    return price, float(np.hypot(sampling, easing))
