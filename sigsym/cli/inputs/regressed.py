"""The paper's regression, with the account of its fit that `sigsym price` gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigsym.calibration.curve import Curve
from sigsym.calibration.quotes import Quote, count_within_spread
from sigsym.calibration.regression import RegressedMarket
from sigsym.compiled import Floats
from sigsym.payoffs.base import Payoff


@dataclass(frozen=True)
class Regressed:
    """The forward and the discount are the quotes', so that a plot shows their own smile."""

    market: RegressedMarket
    quotes: list[Quote]
    curve: Curve

    def price(self, payoff: Payoff, maturity: float) -> float:
        return self.market.price(payoff, maturity)

    def forward(self, maturity: float) -> float:
        return self.curve.forward(maturity)

    def discount(self, maturity: float) -> float:
        return self.curve.discount(maturity)

    @cached_property
    def fitted(self) -> Floats:
        return np.array([self.price(quote.payoff, quote.maturity) for quote in self.quotes])

    @property
    def within_spread(self) -> int:
        return count_within_spread(self.quotes, self.fitted)
