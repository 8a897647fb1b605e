"""Between the user's money and the library's, in which the spot at time 0 is 1."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Money:
    spot: float = 1.0
    """The price on the option's first day. It converts strikes and barriers."""
    growth: float = 1.0
    """What interest has made of 1 by the day on which hedging starts."""

    @property
    def unit(self) -> float:
        """The library's 1, in the money of the day on which hedging starts."""
        return self.spot * self.growth
