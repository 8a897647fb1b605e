"""What every signal provides, and Python functions made into signals."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source


@dataclass(frozen=True, kw_only=True)
class Signal(ABC):
    """A number at each date of each path, known by that date. It is the base of signals.

    For one of your own, subclass it and write `__call__(paths)`, which returns an array shaped
    (paths, dates). A `Problem` also takes a plain function that does so.

    Args:
        asset: The index of the asset that it concerns, from 0.
        depth: The length of the longest word in which its letter may stand. None: any.

    >>> import numpy as np
    >>> class Drawdown(Signal):
    ...     def __call__(self, paths):
    ...         prices = paths.by_asset[self.asset]
    ...         return 1 - prices / np.maximum.accumulate(prices, axis=1)
    >>> Drawdown()(Paths([100, 125, 100], times=[0, 0.5, 1]))
    array([[0. , 0. , 0.2]])
    """

    asset: int = 0
    depth: int | None = None
    _of_instruments: ClassVar[bool] = False
    """Whether `asset` may count on past the assets, into the instruments."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "asset", checks.whole("asset", self.asset))
        if self.depth is not None:
            object.__setattr__(self, "depth", checks.whole("depth", self.depth, least=1))

    @abstractmethod
    def __call__(self, paths: Paths) -> Floats:
        """Its values, shaped (paths, dates)."""

    def _on(self, paths: Paths) -> Floats:
        """Its values, checked, and worked out once for all that read them."""
        shape = len(paths), len(paths.times)
        # A user's class or function may hold more than its equality compares.
        is_ours = type(self).__module__.startswith("sigsym.")
        key = self if is_ours and not isinstance(self, FunctionSignal) else (id(self), self)
        return paths.remember(key, lambda: checked("signal", self, self(paths), shape), keep=True)

    @property
    def label(self) -> str:
        """A few words for a table or a legend."""
        return re.sub(r"(?<=.)([A-Z])", r" \1", type(self).__name__).lower()

    @property
    def is_hedge(self) -> bool:
        """Whether holding this many units of the asset is a hedge in itself."""
        return False

    @property
    def counts_dates(self) -> bool:
        """Whether it may mean something else on other dates than those of a fit."""
        return True

    def fitted(self, paths: Source) -> Self:
        """The signal with whatever it must learn from the market filled in."""
        return self


SignalLike = Signal | Callable[[Paths], Any]


@dataclass(frozen=True)
class FunctionSignal(Signal):
    """The values that a Python function returns."""

    function: Callable[[Paths], Any]

    def __call__(self, paths: Paths) -> Floats:
        shape = len(paths), len(paths.times)
        return checked("signal", self.function, self.function(paths), shape)

    @property
    def label(self) -> str:
        return str(getattr(self.function, "__name__", "function"))


def as_signal(signal: Any) -> Signal:
    if isinstance(signal, Signal):
        return signal
    # A payoff is callable too, and is known by its `discounted`.
    if callable(signal) and not isinstance(signal, type) and not hasattr(signal, "discounted"):
        return FunctionSignal(signal)
    raise SigsymError(
        f"{signal!r} is not a signal. Pass one of sigsym.signals, or a function from Paths to "
        "an array shaped (paths, dates)."
    )
