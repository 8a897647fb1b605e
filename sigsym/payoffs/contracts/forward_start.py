"""The option whose strike is set on a later date."""

from dataclasses import dataclass

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.grid import nearest_dates
from sigsym.payoffs.lognormal import black, normal
from sigsym.payoffs.underlying import OnAsset
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class ForwardStart(OnAsset):
    """A call pays `max(S_T − strike·S_reset, 0)`, and a put `max(strike·S_reset − S_T, 0)`.

    Args:
        strike: As a fraction of the price at the reset.
        reset: A share of the maturity. It falls on the grid's nearest date before maturity.
        kind: "call" or "put".
        asset: Which of several assets, from 0.

    >>> ForwardStart(1.0, reset=0.5, kind="put")(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([0.25])
    """

    strike: float = 1.0
    reset: float = 0.5
    kind: str = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "strike", checks.number("strike", self.strike, least=0))
        object.__setattr__(self, "reset", checks.number("reset", self.reset, least=0, below=1))
        checks.one_of("kind", self.kind, ("call", "put"))

    def _pays(self, paths: Paths) -> Floats:
        strike = self.strike * paths.prices[:, self._date(paths)]
        return np.maximum(self._sign * (paths.prices[:, -1] - strike), 0)

    def price_levels(self, start: float = 1) -> dict[str, float]:
        return {"strike": self.strike * start}

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """From the reset it is a plain option. Until then its value is proportional to `S`."""
        date, carry, sigma = self._date(paths), paths.carry, market.sigma[0]
        before = np.arange(len(paths.times)) < date
        span = np.minimum(paths.time_left, paths.time_left[date])
        until_reset = np.exp(np.where(before, carry[date] - carry, 0))
        strike = self.strike * until_reset * np.where(before, paths.prices, paths.prices[:, [date]])
        greeks = black(paths, np.exp(carry[-1] - carry), strike, sigma, span, self._sign)

        # The strike moves with the price, which adds the slope by the strike to the delta.
        deviation = np.broadcast_to(sigma, paths.prices.shape)[:, :date] * np.sqrt(span[0])
        d = (carry[-1] - carry[date] - np.log(max(self.strike, 1e-100))) / deviation - deviation / 2
        scale = self.strike * np.exp(carry[date] - paths.interest[-1])
        greeks.delta[0, :, :date] -= scale * (normal(d)[0] - (self._sign < 0))
        return greeks

    @property
    def _sign(self) -> int:
        return 1 if self.kind == "call" else -1

    def _date(self, paths: Paths) -> int:
        return min(int(nearest_dates(paths.times, self.reset)[0]), len(paths.times) - 2)
