"""A payoff that ends before the paths do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.dated import NEAR
from sigsym.paths.paths import Paths
from sigsym.paths.source import Mapped, Source
from sigsym.payoffs.base import Payoff, checked_ends
from sigsym.payoffs.grid import nearest_dates
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class Expiring(Payoff):
    """The `payoff` on the dates from `start` to `expiry`, in years. `Payoff.expiring` makes it.

    One that starts late is struck then: its strikes and its amount are fractions of that price.
    """

    payoff: Payoff
    expiry: float
    start: float = 0.0

    def __post_init__(self) -> None:
        vars(self)["start"] = checks.number("start", self.start, least=0)
        vars(self)["expiry"] = checks.number("The expiry, in years,", self.expiry, above=self.start)

    def expiring(self, expiry: float) -> Payoff:
        return replace(self, expiry=min(checks.number("The expiry", expiry), self.expiry))

    @property
    def assets(self) -> int | None:
        return self.payoff.assets

    @property
    def learns(self) -> bool:
        return self.payoff.learns

    @property
    def has_greeks(self) -> bool:
        return self.payoff.has_greeks

    def __call__(self, paths: Paths) -> Floats:
        own, first, _ = self._life(paths)
        return self.payoff(own) * _scale(paths, first)

    def discounted(self, paths: Paths) -> Floats:
        own, first, _ = self._life(paths)
        return self.payoff.discounted(own) * _scale(paths, first) * math.exp(-paths.interest[first])

    def ends(self, paths: Paths) -> Any:
        own, first, last = self._life(paths)
        ends = checked_ends(self.payoff, own)
        return np.full(len(paths), last) if ends is None else first + ends

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """The payoff's own while it lives, and zero before and after."""
        own, first, last = self._life(paths)
        sigma = market.sigma[..., first : last + 1] if market.sigma.shape[-1] > 1 else market.sigma
        delta, vega = self.payoff.greeks(own, market._replace(sigma=sigma))
        worth = np.reshape(_scale(paths, first) * np.exp(-paths.interest[first]), (-1, 1))
        struck = paths.discounted_by_asset[..., first, None] if first else 1
        greeks = np.zeros((2, *paths.by_asset.shape))
        greeks[0, ..., first:last] = (delta * (worth / struck))[..., :-1]
        greeks[1, ..., first:last] = (vega * worth)[..., :-1]
        return Greeks(*greeks)

    def fitted(self, paths: Source) -> Any:
        """The payoff itself, if it lives exactly as long as the paths."""
        first, last = self._dates(paths.times)
        if abs((used := paths.times[last]) - self.expiry) > NEAR:
            warn(
                f"{self!r} expires between two dates of the paths, so it is taken to expire on the "
                f"nearer, after {used:.6g} years. Use paths with a date at its expiry."
            )
        if not first and last == len(paths.times) - 1:
            return self.payoff.fitted(paths)
        own = Mapped(paths, lambda chunk: chunk.between(first, last))
        return replace(self, payoff=self.payoff.fitted(own))

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The payoff's own, with any contract that they read expiring likewise."""

        def shortened(signal: Any) -> Any:
            if not hasattr(signal, "payoff"):
                return signal
            return replace(signal, payoff=replace(self, payoff=signal.payoff))

        return tuple(map(shortened, self.payoff.signals(assets)))

    def price_levels(self, start: float = 1) -> dict[str, float]:
        return {} if self.start else self.payoff.price_levels(start)

    def _underlyings(self, assets: int) -> Sequence[int]:
        return self.payoff._underlyings(assets)

    def _dates(self, times: Floats) -> tuple[int, int]:
        """The indices of its first and its last date."""
        if self.expiry > times[-1] + NEAR:
            raise SigsymError(
                f"{self!r} expires after these paths, which end at {times[-1]:.6g} years. Leave it "
                "out, or use longer paths and end the other payoffs with their method expiring."
            )
        first, last = nearest_dates(times, np.array([self.start, self.expiry]) / times[-1]).tolist()
        return min(first, len(times) - 2), min(max(last, first + 1), len(times) - 1)

    def _life(self, paths: Paths) -> tuple[Paths, int, int]:
        first, last = self._dates(paths.times)
        own = paths.remember((Expiring, first, last), lambda: paths.between(first, last))
        return own, first, last

    def __repr__(self) -> str:
        return f"{self.payoff!r}.expiring({self.expiry:.6g})" + (
            f" struck at {self.start:.6g} years" if self.start else ""
        )


def _scale(paths: Paths, first: int) -> Floats:
    """The first asset's price on the date on which a payoff is struck, if that is a later one."""
    return np.asarray(paths.by_asset[0, :, first] if first else 1.0)


def unwrapped(payoff: Payoff) -> Payoff:
    """The contract, without any earlier expiry."""
    return payoff.payoff if isinstance(payoff, Expiring) else payoff
