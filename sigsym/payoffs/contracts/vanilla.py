"""Options on the last price."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.expectations.pieces import Pieces, Terminal, total
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import is_ours
from sigsym.payoffs.lognormal import black
from sigsym.payoffs.underlying import OnAsset
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class Struck(Payoff):
    """A payoff with a strike. `sign` is 1 for a call and −1 for a put."""

    strike: float = 1.0
    sign: ClassVar[int] = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "strike", checks.number("strike", self.strike, least=0))

    def intrinsic(self, underlying: Floats) -> Floats:
        """What exercise pays at these values: `max(sign·(underlying − strike), 0)`."""
        return np.maximum(self.sign * (underlying - self.strike), 0)


@dataclass(frozen=True, repr=False)
class StruckOnAsset(Struck, OnAsset):
    """A payoff with a strike, on one asset."""

    def __post_init__(self) -> None:
        OnAsset.__post_init__(self)
        Struck.__post_init__(self)

    def _pieces(self, terminal: Terminal) -> Pieces | None:
        # A subclass may pay otherwise, and the terminal price is that of the first asset.
        terms = self._polynomials() if is_ours(self) and not self.asset else None
        return None if terms is None else total(terminal.below(*term) for term in terms)

    def _polynomials(self) -> list[tuple[float, int, float]] | None:
        """If it reads only the last price: the arguments of `Terminal.below` for each term."""
        return None


@dataclass(frozen=True, repr=False)
class Vanilla(StruckOnAsset):
    counts_dates = False

    def _pays(self, paths: Paths) -> Floats:
        return self.intrinsic(paths.prices[:, -1])

    def _polynomials(self) -> list[tuple[float, int, float]]:
        put = [(self.strike, 0, self.strike), (self.strike, 1, -1)]
        return put + [(math.inf, 1, 1), (math.inf, 0, -self.strike)] * (self.sign > 0)

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        growth = np.exp(paths.carry[-1] - paths.carry)
        return black(paths, growth, self.strike, market.sigma[0], paths.time_left, self.sign)


@dataclass(frozen=True, repr=False)
class Call(Vanilla):
    """Pays `max(S_T − strike, 0)`.

    Args:
        strike: As a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> Call(1.0)(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([0.25])
    """


@dataclass(frozen=True, repr=False)
class Put(Vanilla):
    """Pays `max(strike − S_T, 0)`.

    Args:
        strike: As a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> Put(1.5)(Paths([[1.0, 1.5, 1.25]], times=[0, 0.5, 1]))
    array([0.25])
    """

    sign: ClassVar[int] = -1
