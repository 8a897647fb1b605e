"""Options on the highest or the lowest price."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.payoffs.lognormal import normal
from sigsym.payoffs.reflection import OVERSHOOT
from sigsym.payoffs.underlying import OnAsset
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class _Lookback(OnAsset):
    """`sign` is 1 for a call and −1 for a put."""

    strike: float | None = None
    sign: ClassVar[int] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.strike is not None:
            object.__setattr__(self, "strike", checks.number("strike", self.strike, least=0))

    def _pays(self, paths: Paths) -> Floats:
        extreme = self._further.reduce(paths.prices, axis=1)
        against = paths.prices[:, -1] if self.strike is None else self.strike
        pays: Floats = np.maximum(self._side * (extreme - against), 0)
        return pays

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """What is still to gain is the amount by which the extreme will pass its record.

        A grid misses some of a continuous extreme. Broadie, Glasserman and Kou's correction
        moves the price away from the record by a multiple of one step's deviation.
        """
        side, sigma, (rate, dividend) = self._side, market.sigma[0], paths.rates_ahead
        logs = paths.logs[0] + paths.carry
        record = self._further.accumulate(logs, axis=1)
        if self.strike is not None:
            self._further(record, np.log(max(self.strike, 1e-100)), out=record)
        steps_left = np.maximum(np.arange(len(paths.times))[::-1], 1)
        shift_by_sigma = -side * OVERSHOOT * np.sqrt(paths.time_left / steps_left)
        shift = sigma * shift_by_sigma
        logs -= record
        logs += shift
        delta, vega = _excess(logs, sigma, rate - dividend, paths.time_left, side)
        scale = np.exp(shift + (paths.carry - paths.interest[-1]))
        vega += delta * shift_by_sigma
        vega *= scale
        vega *= paths.discounted
        delta *= scale
        if self.strike is None:
            delta -= side * np.exp(-paths.payout[-1])
        return Greeks(delta[None], vega[None])

    @property
    def _side(self) -> int:
        """1 if it is written on the maximum, and −1 if on the minimum."""
        return -self.sign if self.strike is None else self.sign

    @property
    def _further(self) -> np.ufunc:
        return np.maximum if self._side > 0 else np.minimum


@dataclass(frozen=True, repr=False)
class LookbackCall(_Lookback):
    """Pays `S_T − min S`, or with a strike `max(max S − strike, 0)`.

    The extremes are taken over the dates of the grid, the start included.

    Args:
        strike: As a fraction of the spot. None: it floats.
        asset: Which of several assets, from 0.

    >>> paths = Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1])
    >>> LookbackCall()(paths), LookbackCall(1.0)(paths)
    (array([0.25]), array([0.5]))
    """


@dataclass(frozen=True, repr=False)
class LookbackPut(_Lookback):
    """Pays `max S − S_T`, or with a strike `max(strike − min S, 0)`.

    The extremes are taken over the dates of the grid, the start included.

    Args:
        strike: As a fraction of the spot. None: it floats.
        asset: Which of several assets, from 0.

    >>> paths = Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1])
    >>> LookbackPut()(paths), LookbackPut(1.5)(paths)
    (array([0.25]), array([0.5]))
    """

    sign: ClassVar[int] = -1


def _excess(
    x: Floats, sigma: Floats, carry: Floats, time_left: Floats, side: int
) -> tuple[Floats, Floats]:
    """Slopes of the mean amount by which a continuous extreme passes `L`, at `x = log(S/L)`.

    The first is by `S`, and the second is by `sigma`, over `S`.
    """
    deviation = sigma * np.sqrt(np.maximum(time_left, 1e-16))
    d = x + carry * time_left
    d /= deviation
    d += deviation / 2
    direct, density = normal(side * d)
    if (slight := np.abs(carry) < 1e-8).all():
        # The general form is 0/0 here, and this is its limit.
        reflected = direct
        gap = deviation * (d * direct + side * density)
    else:
        carry = np.where(slight, 1e-8, carry)
        power = 2 * carry / sigma**2
        direct *= np.exp(carry * time_left)
        reflected = normal(side * (d - power * deviation))[0]
        reflected *= np.exp(np.minimum(-power * x, 200))
        gap = (direct - reflected) / power
    return side * (direct + reflected + gap), (gap - x * reflected) * (2 * side / sigma)
