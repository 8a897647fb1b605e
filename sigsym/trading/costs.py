"""What trading costs: a spread on each trade, or the impact of trading at a speed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from sigsym import checks
from sigsym.algebra.parameters import is_sequence, parameter
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.signals.traded import growth, values


@dataclass(frozen=True)
class Costs(ABC):
    """`alpha ∫ turnover² dt`, for each asset. The turnover must be linear in the speed."""

    alpha: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", parameter("alpha", self.alpha, least=0))

    @property
    def _is_free(self) -> bool:
        return bool(self.alpha == 0)

    @property
    def _unit(self) -> Self:
        """The same with an `alpha` of 1."""
        object.__setattr__(unit := copy(self), "alpha", 1)
        return unit

    @abstractmethod
    def turnover(self, speed: Any, price: Any) -> Any:
        """What is charged for, from functionals or from arrays."""

    def check_quadratic(self) -> None:
        """The fit takes costs to be a quadratic form in the trades, so refuse any others."""
        unit, paths = self._unit, Paths([[1, 1.5, 0.5, 2]], [0, 0.5, 1, 2])
        prices, steps = paths.prices[0, :3], np.diff(paths.times[:3])
        scale = unit.turnover(np.ones(3), prices)
        rates = (scale[:-1] ** 2 + scale[:-1] * scale[1:] + scale[1:] ** 2) / (3 * steps)
        for held in np.array([0.5, 0.75, -2, 0]), np.array([0, -1e-3, 1e-3, 0]):
            paid = unit.on_paths(held[None, None], paths)
            if not np.allclose(paid, rates @ np.diff(held[:3]) ** 2, rtol=1e-9, atol=0):
                raise SigsymError(
                    f"{self!r} is not quadratic in the speed, and no other power can be solved. "
                    "Make its turnover the speed times a function of the price, and override "
                    "nothing else. For a power of 1, use LinearCosts."
                )

    def of_positions(self, held: Floats, prices: Floats, times: Floats) -> Floats:
        """What each path pays for these positions: the one rule for every P&L.

        The change from one position to the next is traded at a steady speed over the step between
        their dates, along which the price moves in a straight line. The first position is free,
        and nobody trades at maturity.

        Args:
            held: The shares held from each date to the next: (assets, paths, dates − 1).
            prices: The price of a share in the money of time 0: (assets, paths, dates).
            times: The dates.

        >>> held, prices = np.array([[[0.5, 0.75]]]), np.full((1, 1, 3), 100.0)
        >>> ProportionalCosts(1e-3).of_positions(held, prices, np.array([0, 0.5, 1]))
        array([1.25])
        """
        dates = held.shape[-1]
        steps, prices = np.diff(times[:dates]), prices[..., :dates]
        speed = np.diff(held) / steps
        a, b = self.turnover(speed, prices[..., :-1]), self.turnover(speed, prices[..., 1:])
        paid: Floats = float(self.alpha) * ((a * a + a * b + b * b) @ steps).sum(axis=0) / 3
        return paid

    def on_paths(self, held: Floats, paths: Paths, first: Sequence[float] = ()) -> Floats:
        """`of_positions` from the start of hedging, for units of `X`: (assets, paths, dates)."""
        shares, start = growth(paths, len(held))[:, None], paths.start
        prices = (values(paths, len(held)) / shares)[..., start:]
        return self.of_positions((held * shares)[..., start:-1], prices, paths.times[start:])


@dataclass(frozen=True)
class FixedCosts(Costs):
    """Market impact, not a spread: `alpha ∫ v² dt`, where `v` is the speed in units a year.

    For a bid-ask spread, use `LinearCosts`.

    The costs are in fractions of the spot.

    >>> import sigsym as ss
    >>> ss.Problem(0, level=0, signals=(), costs=ss.FixedCosts(3)).shortfall
    -p0 + 3*v_0**2*[1] - h0*[4] - v_0*[14]
    """

    def turnover(self, speed: Any, price: Any) -> Any:
        return speed


@dataclass(frozen=True)
class ProportionalCosts(Costs):
    """Market impact, not a spread: `alpha ∫ (v·X)² dt`, where `v·X` is the money traded a year.

    For so many basis points of each trade, use `LinearCosts`.

    Money, and so the costs, are in fractions of the spot.

    >>> import sigsym as ss
    >>> held, paths = np.array([[[0.0, 1.0, 1.0]]]), ss.Paths([1, 1, 1], times=[0, 0.5, 1])
    >>> ss.ProportionalCosts(0.001).on_paths(held, paths)  # a speed of 2 for half a year
    array([0.002])
    """

    def turnover(self, speed: Any, price: Any) -> Any:
        return speed * price


@dataclass(frozen=True)
class LinearCosts:
    """A bid-ask spread: each trade pays `(rate·|price| + per_unit)·|units|`.

    The first trade pays too, and what is held at maturity is not sold. The hedge trades only at
    the edges of a band around its frictionless position.

    Args:
        rate: Half the spread, as a share of the price: 0.001 is ten basis points. One for all,
            or one for each asset and then each instrument.
        per_unit: Likewise, in fractions of the spot. It suits a swap, whose value is near 0.

    >>> paths = Paths([[1.0, 1.2, 1.1]], times=[0, 0.5, 1])
    >>> LinearCosts(0.01).on_paths(np.array([[[0.5, 0.75, 0.75]]]), paths)
    array([0.008])
    """

    rate: float | Sequence[float]
    _: KW_ONLY
    per_unit: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        for name, given in list(vars(self).items()):
            each = tuple(checks.number(name, x, least=0) for x in _listed(given))
            object.__setattr__(self, name, each if is_sequence(given) else each[0])
        if max(_listed(self.rate), default=0) >= 1:
            raise SigsymError(
                f"rate is a share of the price, so {self.rate} would take all of it. Ten basis "
                "points are 0.001."
            )

    @property
    def _is_free(self) -> bool:
        return not any((*_listed(self.rate), *_listed(self.per_unit)))

    def _per_share(self, paths: Paths, index: int) -> Floats:
        """What trading a share of that asset or instrument costs at time 0: (paths, dates)."""
        rate, per_unit = (x[index] if isinstance(x, tuple) else x for x in vars(self).values())
        price = np.abs(values(paths, index + 1)[-1])
        per_share: Floats = price * (rate / growth(paths, index + 1)[-1])
        return per_share + per_unit * np.exp(-paths.interest) if per_unit else per_share

    def _paid(self, held: Floats, paths: Paths, index: int, first: float) -> Floats:
        dates = slice(paths.start, -1)
        trades = np.diff((held * growth(paths, index + 1)[-1])[:, dates], prepend=first)
        per_share = paths.remember((self, index), lambda: self._per_share(paths, index))
        paid: Floats = np.einsum("pk,pk->p", np.abs(trades, out=trades), per_share[:, dates])
        return paid

    def on_paths(self, held: Floats, paths: Paths, first: Sequence[float] = ()) -> Floats:
        """What each path pays to hold these units of `X`, (assets, paths, dates), from `first`."""
        before = enumerate(first or [0.0] * len(held))
        return sum((self._paid(held[i], paths, i, x) for i, x in before), np.zeros(len(paths)))


def _listed(value: Any) -> Sequence[Any]:
    return list(value) if is_sequence(value) else [value]
