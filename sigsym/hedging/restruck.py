"""A hedge whose strikes stay put in money, when the option begins at another price than its fit."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.hedging.frame import View
from sigsym.hedging.trading import Desk
from sigsym.paths.paths import Paths
from sigsym.payoffs.american import AmericanPut
from sigsym.payoffs.book import legs_of

if TYPE_CHECKING:
    from sigsym.hedging.hedge import Hedge

CLOSE, FAR = 0.35, 2.0
"""In standard deviations of the return to maturity: how far the start may move in silence, and
at all."""
REFIT = "Fit the hedge again at this spot."


class Restruck(Desk):
    """Runs a hedge on prices that begin at `start` times the spot of its fit.

    Its signals are those of the true contract on the true prices. Its words see the letters leap
    there from where the fit began, in no time.
    """

    def __init__(self, hedge: "Hedge", start: float) -> None:
        super().__init__(hedge)
        self.start, problem = start, hedge.problem
        volatility = None if hedge.envelope is None else hedge.envelope.volatility
        for obstacle, cause in (
            (problem.asset_count > 1, "it has several assets"),
            (problem.basket, "its basket was chosen at that spot's prices"),
            (problem.trades_at_speed, "its speed starts from that spot's position"),
            (problem.observed is not None, "it belongs to the prices that it observed"),
            (
                any(isinstance(leg, AmericanPut) for leg in legs_of(problem.claim)),
                "its rule of exercise was learnt from that spot",
            ),
            (
                not volatility or not any(signal.is_hedge for signal in problem.signal_letters),
                "it has no delta among its signals",
            ),
        ):
            if obstacle:
                raise SigsymError(f"This hedge serves only its own spot, since {cause}. {REFIT}")
        assert volatility is not None and hedge.times is not None
        deviation = float(np.ravel(volatility.sigma or ())[0]) * math.sqrt(hedge.times[-1])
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

    def _wanted(self, view: View) -> Floats:
        paths = view.paths
        origin = self.frame.view(paths.replace(prices=paths.prices / self.start)).channels[..., :1]
        channels = np.concatenate([origin, view.channels], axis=2)
        return self._strategies(np.append(0, paths.times), channels, running=True)[:, 1:]
