"""What a hedge's capital is made of, and what it loses in each of several markets."""

from typing import NamedTuple

LABELS = {
    "value_at_mid": "value at mid",
    "option_spreads": "option spreads",
    "trading_costs": "trading costs",
    "margin": "margin",
}


class Price(NamedTuple):
    """The items of a hedge's capital, which is their sum. Money is in fractions of the spot.

    Attributes:
        value_at_mid: The mean cost of the payoff and its hedge, if all were traded at mid prices.
        option_spreads: What the basket costs beyond its mid prices.
        trading_costs: The mean costs of trading, on the paths of the fit.
        margin: The mean P&L there. It is the premium for risk in an indifference price, and it is
            negative where the capital leaves out some costs.

    >>> import sigsym as ss
    >>> from sigsym.payoffs import Call, Put
    >>> paths = ss.BlackScholes(0.2).simulate(1, 12, 2000)
    >>> hedge = ss.Problem(Call(1), level=0, basket=[(Put(1), (0.079, 0.081))]).solve(paths)
    >>> round(hedge.price.value_at_mid, 3), round(hedge.price.option_spreads, 3)
    (0.08, 0.001)
    """

    value_at_mid: float
    option_spreads: float
    trading_costs: float
    margin: float

    @property
    def is_itemised(self) -> bool:
        """Whether the capital is more than a value at mid."""
        return max(map(abs, self[1:])) > 1e-6 * abs(self.value_at_mid)

    def text(self, spot: float = 1) -> str:
        """The items that are not zero, with money at the given spot."""
        least = 1e-6 * max(map(abs, self))
        items = zip(LABELS.values(), self, strict=True)
        return ", ".join(f"{label} {spot * x:.6g}" for label, x in items if abs(x) > least)


class MarketLoss(NamedTuple):
    """How a hedge does in one market of a `WorstCase`, on the paths of its fit.

    Attributes:
        loss: The problem's loss there, at the hedge's capital.
        weight: Its multiplier: how much of a rise in that loss reaches the worst. They sum to 1.
        binds: Whether it is one of the worst markets, which decide the hedge.

    >>> from sigsym.hedging.items import MarketLoss
    >>> MarketLoss(0.00025, 0.75, True)
    MarketLoss(loss=0.00025, weight=0.75, binds=True)
    """

    loss: float
    weight: float
    binds: bool
