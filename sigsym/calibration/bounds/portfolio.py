"""Bounds, and the portfolios of cash, quoted options and a strategy that enforce them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sigsym.calibration.bounds.strategy import Basis, nearest
from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import DAYS_A_YEAR, Quote, as_frame
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.markup import Shown, counted
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.base import Payoff

OFTEN, OFTEN_UNDER_STRESS = 0.01, 0.05
"""A hedge that fails on a greater share of new paths gives a warning."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Dates with the market's rates, on which prices shaped (paths, dates) are valued."""

    curve: Curve
    times: Floats

    @cached_property
    def forward(self) -> Paths:
        """The one path on which the price follows its forward."""
        return self.curve.paths(np.ones((len(self.times), 1)), self.times, np.ones(1))

    def paths(self, prices: Floats, maturity: float) -> Paths:
        end, curve = nearest(self.times, maturity) + 1, self.forward.curve
        return Paths.trusted(
            prices[:, :end],
            self.times[:end],
            self.curve.rate(maturity),
            self.curve.dividend(maturity),
            curve=None if curve is None else curve[:, :end],
            spots=None if self.curve.spot is None else np.full((len(prices), 1), self.curve.spot),
        )

    def pays(self, payoff: Payoff, maturity: float, prices: Floats) -> Floats:
        """What it pays on each path, discounted."""
        paid = payoff.discounted(self.paths(prices, maturity))
        return checked("payoff", payoff, paid, (len(prices),))

    def columns(self, quotes: Sequence[Quote], basis: Basis, prices: Floats) -> Floats:
        """What a unit of each quote, and then of each coefficient, pays: (paths, columns)."""
        until = {T: self.paths(prices, T) for T in {quote.maturity for quote in quotes}}
        options = [quote.payoff.discounted(until[quote.maturity]) for quote in quotes]
        gains = basis.gains(prices, prices / self.forward.prices, self.times)
        return np.column_stack([*options, gains])


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Shown):
    """Cash and options bought today, and a strategy in the asset, in fractions of the spot.

    A super-hedge is worth at least what the payoff pays, and is bought: its long options cost the
    ask, and its short ones bring the bid. A sub-hedge is worth at most that, and is sold, so there
    the sides are the other way round. It *fails* on a path where it is on the wrong side of the
    payoff, and its *shortfall* is by how much, discounted.

    Attributes:
        cash: Deposited today, at the market's rate.
        quotes: The options that are held.
        quantities: How many of each. A short position is negative.
        prices: The bid or the ask at which each is traded.
        maturity: The payoff's, in years.
        price_range: The least and the greatest price, over its forward, for which it was built.
        range_limited: Whether a wider range would move the bound. It may then be infinite.
        tolerance: The least shortfall that counts: 0.1% of the payoff's standard deviation.
        failure_rate: The probability that it fails, on new paths of the prior.
        mean_shortfall: Its mean shortfall on those paths.
        stress_failure_rate: The share of new stress paths on which it fails.
        worst_shortfall: The greatest on either kind of path.

    >>> import sigsym as ss
    >>> from sigsym.payoffs import Call
    >>> quotes = [ss.Quote(Call(1), maturity=0.1, bid=0.024, ask=0.026)]
    >>> hedge = ss.implied(quotes, rate=0, paths=1000).bounds(ss.payoffs.Put(1), 0.1).super_hedge
    >>> hedge.to_frame().round(3)
       maturity  type  strike    bid    ask  price  quantity
    0       0.1  call     1.0  0.024  0.026  0.026       1.0
    >>> paths = ss.Paths([[100, 104, 90]], times=[0, 0.05, 0.1])
    >>> hedge.positions(paths).round(3), hedge.value(paths).round(3)
    (array([[-1., -1.]]), array([0.1]))
    """

    _card = "bounds.portfolio"

    cash: float
    quotes: tuple[Quote, ...]
    quantities: Floats
    prices: Floats
    maturity: float
    price_range: tuple[float, float]
    range_limited: bool
    tolerance: float
    failure_rate: float
    mean_shortfall: float
    stress_failure_rate: float
    worst_shortfall: float
    _curve: Curve
    _basis: Basis
    _coefficients: Floats

    @property
    def cost(self) -> float:
        """The cash, plus the options at their `prices`. It is the bound."""
        return self.cash + float(self.quantities @ self.prices)

    @property
    def horizon(self) -> float:
        """When trading ends: at maturity, or at the next expiry if the maturity is not one."""
        return float(self._basis.times[-1])

    @property
    def failures(self) -> str:
        """Both failure rates, in words."""
        return (
            f"{self.failure_rate:.2%} of the prior's new paths and {self.stress_failure_rate:.2%} "
            "of new stress paths"
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each option held, in fractions of the spot.

        The columns are `maturity`, `type`, `strike`, `bid`, `ask`, the `price` at which it is
        traded, and `quantity`.
        """
        return as_frame(self.quotes).assign(price=self.prices, quantity=self.quantities)

    def positions(self, paths: Source) -> Floats:
        """The units of the asset held from each date to the next: (paths, dates − 1).

        Each depends only on the prices so far. The paths may be on any grid, and may stop early.
        The rates are the market's, whatever the paths state.
        """
        grid = self._grid(paths)

        def shares(chunk: Paths, _: int) -> Floats:
            X = chunk.prices / grid.forward.prices
            held = self._basis.positions(self._coefficients, chunk.prices, X, grid.times)
            return held * np.exp(grid.forward.payout[:-1])

        return np.concatenate(list(paths.map(shares, "Trading")))

    def value(self, paths: Source) -> Floats:
        """What it is worth on each path in the money of `maturity`.

        A payoff that may end early must be carried to that date too: compare
        `value(paths) * market.discount(maturity)` with `payoff.discounted(paths)`.

        The paths must reach the `horizon`, and have a date within a day of each option's expiry.
        """
        grid = self._grid(paths)
        for time in sorted({self.horizon, *(quote.maturity for quote in self.quotes)}):
            if np.abs(grid.times - time).min() > 1 / DAYS_A_YEAR:
                raise SigsymError(
                    f"The portfolio needs the price after {time:.6g} years, and {paths!r} have no "
                    f"date within a day of that. Give daily paths to {self.horizon:.6g} years."
                )
        amounts = np.append(self.quantities, self._coefficients)
        parts = paths.map(
            lambda chunk, _: grid.columns(self.quotes, self._basis, chunk.prices) @ amounts,
            "Valuing",
        )
        discounted: Floats = self.cash + np.concatenate(list(parts))
        return discounted / self._curve.discount(self.maturity)

    def _grid(self, paths: Source) -> Grid:
        if not isinstance(paths, Source) or paths.assets != 1 or len(paths.times) < 2:
            raise SigsymError(
                f"A portfolio is run on paths of one asset with two dates or more, not {paths!r}. "
                "Pass sigsym.Paths(prices, times), or what a model's simulate returns."
            )
        return Grid(self._curve, paths.times)

    def __str__(self) -> str:
        options = counted(len(self.quotes), "option")
        return f"{options}, cash and a strategy; fails on {self.failures}"

    def __repr__(self) -> str:
        return f"<Portfolio for {self.cost:.6g}: {self}>"


@dataclass(frozen=True, repr=False)
class Bounds(Shown):
    """The least and the greatest price that allow no arbitrage against the quotes.

    The hedges are found on a sample of paths, so each says how often it fails on new ones.

    Attributes:
        low: What selling the `sub_hedge` brings, in fractions of the spot.
        high: What buying the `super_hedge` costs.
        sub_hedge: A `Portfolio` that is worth at most what the payoff pays.
        super_hedge: One that is worth at least that.

    >>> import sigsym as ss
    >>> quotes = [ss.Quote(ss.payoffs.Call(1), maturity=0.1, bid=0.024, ask=0.026)]
    >>> bounds = ss.implied(quotes, rate=0, paths=1000).bounds(ss.payoffs.Put(1), maturity=0.1)
    >>> round(bounds.low, 4), round(bounds.high, 4)  # By parity, the call's bid and ask.
    (0.024, 0.026)
    """

    _card = "bounds.bounds"

    low: float
    high: float
    sub_hedge: Portfolio | None = field(default=None, compare=False)
    super_hedge: Portfolio | None = field(default=None, compare=False)
    _remarks: tuple[str, ...] = field(default=(), compare=False)

    @property
    def caveats(self) -> list[str]:
        """A sentence for each reason to doubt the bounds, which were also given as warnings."""
        found = list(self._remarks)
        for end, name, hedge in ("low", "sub", self.sub_hedge), ("high", "super", self.super_hedge):
            if hedge is None:
                continue
            if hedge.range_limited:
                found.append(
                    f"The {end} bound holds only while the price stays between "
                    f"{hedge.price_range[0]:.3g} and {hedge.price_range[1]:.3g} times its forward. "
                    "A wider range moves it, perhaps without limit."
                )
            if hedge.failure_rate > OFTEN or hedge.stress_failure_rate > OFTEN_UNDER_STRESS:
                found.append(
                    f"The {name}-hedge fails on {hedge.failures}, by up to "
                    f"{hedge.worst_shortfall:.2g} of the spot. The {end} bound may be too tight."
                )
        return found

    def __repr__(self) -> str:
        text = f"{self.low:.6g} to {self.high:.6g}"
        if self.sub_hedge and self.super_hedge:
            rates = f"{self.sub_hedge.failure_rate:.2%} and {self.super_hedge.failure_rate:.2%}"
            text += f"; the hedges fail on {rates} of new paths"
        return f"<Bounds: {'. '.join([text, *(caveat[:-1] for caveat in self.caveats)])}>"
