"""A hedge whose strikes stay put in money, when the option begins at another price than its fit."""

import math

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.paths import Paths
from sigsym.payoffs.book import legs_of
from sigsym.payoffs.contracts.american import AmericanPut
from sigsym.signals.augmented import Augmented
from sigsym.trading.strategy import Strategy
from sigsym.trading.trader import Trader

CLOSE, FAR = 0.35, 2.0
"""In standard deviations of the return to maturity: how far the start may move in silence, and
at all."""
REFIT = "Fit the hedge again at this spot."


class Restruck(Trader):
    """Runs a hedge on prices that begin at `start` times the spot of its fit.

    Its signals are those of the true contract on the true prices. Its words see the letters leap
    there from where the fit began, in no time.
    """

    def __init__(self, strategy: Strategy, start: float) -> None:
        super().__init__(strategy)
        self.start = start
        volatility = None if strategy.envelope is None else strategy.envelope.volatility
        for obstacle, cause in (
            (strategy.assets > 1, "it has several assets"),
            (strategy.traded > 1, "its instruments were chosen at that spot"),
            (strategy.bands, "its band follows that spot's hedge"),
            (strategy.basket, "its basket was chosen at that spot's prices"),
            (strategy.at_speed, "its speed starts from that spot's position"),
            (strategy.observed is not None, "it belongs to the prices that it observed"),
            (
                any(isinstance(leg, AmericanPut) for leg in legs_of(strategy.claim)),
                "its rule of exercise was learnt from that spot",
            ),
            (
                not volatility or not any(signal.is_hedge for signal in strategy.signals),
                "it has no delta among its signals",
            ),
        ):
            if obstacle:
                raise SigsymError(f"This hedge serves only its own spot, since {cause}. {REFIT}")
        assert volatility is not None and strategy.times is not None
        deviation = float(np.ravel(volatility.sigma or ())[0]) * math.sqrt(strategy.times[-1])
        distance = abs(math.log(start)) / deviation
        away = f"The start is {distance:.2g} standard deviations from the spot of the fit"
        if distance > FAR:
            raise SigsymError(f"{away}, which has not seen such a contract. {REFIT}")
        if distance > CLOSE:
            warn(f"{away}, so what the hedge adds to the delta is approximate. {REFIT}")

    def whole(self, paths: Paths, *, to_maturity: bool) -> Paths:  # type: ignore[override]
        taken = super().whole(paths, to_maturity=to_maturity)
        assert isinstance(taken, Paths)
        return taken.replace(prices=taken.prices * self.start)

    def _wanted(self, augmented: Augmented) -> Floats:
        paths = augmented.paths
        origin = self.strategy.augmentation(
            paths.replace(prices=paths.prices / self.start)
        ).channels[..., :1]
        channels = np.concatenate([origin, augmented.channels], axis=2)
        return self._positions(np.append(0, paths.times), channels, running=True)[:, 1:]
