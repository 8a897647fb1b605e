"""What every payoff provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional, exactly
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.pieces import WHOLE, Pieces, Terminal
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, Greeks, Vega
from sigsym.signals.running import RunningAverage, RunningMax, RunningMin
from sigsym.signals.volatility import Lognormal, RunningVolatility, Volatility


class Payoff(ABC):
    """An amount paid when it `ends`, as a fraction of the spot. It is the base of contracts.

    For one of your own, subclass it as a frozen dataclass and write `__call__(paths)`, which
    returns what each path pays, shaped (paths,). `greeks` adds a delta, and `ends` an early end.

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Range(Payoff):
    ...     def __call__(self, paths):
    ...         return paths.prices.max(axis=1) - paths.prices.min(axis=1)
    >>> (2 * Range())(Paths([100, 125, 75], times=[0, 0.5, 1]))
    array([1.])
    """

    __array_ufunc__ = None  # A numpy scalar on the left defers to the operators below.

    @abstractmethod
    def __call__(self, paths: Paths) -> Floats:
        """What each path pays, shaped (paths,)."""

    @property
    def assets(self) -> int | None:
        """How many assets it is written on, or None if any number will do."""
        return 1

    @property
    def functional(self) -> Functional | None:
        """The payoff in words, if it is exactly a functional."""
        return None

    @property
    def counts_dates(self) -> bool:
        """Whether it may be another contract on other dates. Words and the last price are not."""
        return self.functional is None

    def _pieces(self, terminal: Terminal) -> Pieces | None:
        """Its discounted value, if that is made of words and of polynomials in the last price."""
        return None if self.functional is None else {WHOLE: exactly(self.functional)}

    def discounted(self, paths: Paths) -> Floats:
        """What each path pays, discounted to time 0 from the date on which it ends."""
        ends = checked_ends(self, paths)
        paid = checked("payoff", self, self(paths), (len(paths),))
        values: Floats = paid * np.exp(-paths.interest)[-1 if ends is None else ends]
        return values

    def fitted(self, paths: Source) -> Self:
        """The payoff with whatever it must learn from the market filled in."""
        return self

    @property
    def learns(self) -> bool:
        """Whether `fitted` has a rule to learn, which must then be valued on other paths."""
        return False

    def ends(self, paths: Paths) -> Any:
        """The index of the date on which it ends and pays on each path. None: at maturity.

        That it ends on a date, and what it then pays, must be known by that date.
        """
        return None

    def expiring(self, expiry: float) -> "Payoff":
        """The same contract, which ends and pays after `expiry` years, on longer paths too.

        >>> from sigsym.payoffs import Call
        >>> calendar_spread = Call(1) - Call(1).expiring(0.5)
        >>> calendar_spread(Paths([100, 125, 175], times=[0, 0.5, 1]))
        array([0.5])
        """
        from sigsym.payoffs.expiring import Expiring  # It is itself a payoff.

        return Expiring(self, expiry)

    def price_levels(self, start: float = 1) -> dict[str, float]:
        """Its strikes and barriers by name, as prices of an asset that begins at `start`."""
        found = {name: getattr(self, name, None) for name in ("strike", "barrier", "level")}
        return {name: float(x) for name, x in found.items() if isinstance(x, Real)}

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        """Its Black–Scholes delta and vega at each date. Approximations will do."""
        raise SigsymError(f"{self!r} has no Black–Scholes delta. Give it other signals.")

    @property
    def has_greeks(self) -> bool:
        """Whether it has `greeks`, and so a delta hedge to compare with."""
        return type(self).greeks is not Payoff.greeks

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The signals that a `Problem` uses unless it is given others."""
        if self.has_greeks:
            return greek_signals(self, assets)
        kinds = RunningVolatility, RunningMax, RunningMin, RunningAverage
        return tuple(kind(asset=i) for kind in kinds for i in range(assets))

    def _underlyings(self, assets: int) -> Sequence[int]:
        """The assets that it reads, in a market of so many."""
        return range(assets)

    def __add__(self, other: Any) -> "Payoff":
        return _book((1, self), (1, other))

    def __radd__(self, other: Any) -> "Payoff":
        return _book((1, other), (1, self))

    def __sub__(self, other: Any) -> "Payoff":
        return _book((1, self), (-1, other))

    def __rsub__(self, other: Any) -> "Payoff":
        return _book((1, other), (-1, self))

    def __neg__(self) -> "Payoff":
        return _book((-1, self))

    def __mul__(self, quantity: float) -> "Payoff":
        return _book((quantity, self))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Payoff":
        if divisor == 0:
            raise SigsymError("A payoff cannot be divided by zero.")
        return _book((1 / divisor, self))


def greek_signals(
    payoff: Payoff, assets: int, depth: int | None = None, minor_depth: int = 2
) -> tuple[Signal, ...]:
    """Delta and volatility to `depth`, then vega and the constant-volatility delta."""
    each = payoff._underlyings(assets)
    return (
        *(Delta(payoff, asset=i, depth=depth) for i in each),
        *(RunningVolatility(asset=i, depth=depth) for i in each),
        *(Vega(payoff, asset=i, depth=minor_depth) for i in each),
        *(Delta(payoff, Volatility(decay=0), asset=i, depth=minor_depth) for i in each),
    )


def checked_ends(payoff: Payoff, paths: Paths) -> NDArray[np.intp] | None:
    """The payoff's `ends`, as indices of dates. One past the last date also means maturity."""
    if (ends := payoff.ends(paths)) is None:
        return None
    last = len(paths.times) - 1
    if not isinstance(ends, np.ndarray):
        fault = f"a {type(ends).__name__}, not an array"
    elif ends.dtype.kind not in "iu":
        fault = f"an array of {ends.dtype}, not of integers"
    elif ends.shape != (len(paths),):
        fault = f"the shape {ends.shape}, where {(len(paths),)} is needed"
    elif (outside := ends[(ends < 0) | (ends > last + 1)]).size:
        fault = f"{outside[0]}, where the dates run from 0 to {last}"
    else:
        return np.minimum(ends.astype(np.intp), last)
    raise SigsymError(
        f"The method ends of {payoff!r} returned {fault}. Return the index of one date for each "
        "path, and len(paths.times) - 1 where it runs to maturity."
    )


def _book(*legs: tuple[Any, Any]) -> Payoff:
    from sigsym.payoffs.book import Book  # A book is itself a payoff.

    return Book.of(legs)
