"""New paths from blocks of one history's returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sigsym.checks import number, whole
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.models.base import Model, Simulation
from sigsym.paths.dated import tickers_of


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Model):
    """The circular block bootstrap of a history's log returns, with their drift removed.

    A path joins runs of `block` returns, each from a random date, and a run that passes the last
    date goes on from the first. Several assets share their dates. The discounted price has a mean
    of exactly 1 at every date, but a block keeps whatever serial correlation the history has.

    Args:
        history: Prices, oldest first: an array, a Series, or a DataFrame with a column an asset.
        block: The number of consecutive returns that stay together.
        dates_per_year: The history's frequency. A simulation must have the same.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise: one for all the assets, or a list.

    >>> model = Bootstrap([100, 110, 100, 110, 100], block=2)
    >>> paths = model.simulate(maturity=2 / 252, steps=2, paths=100)
    >>> np.unique(paths.prices[:, 1].round(3)), np.unique(paths.prices[:, 2].round(3))
    (array([0.905, 1.095]), array([1.]))
    """

    history: Any
    block: int = 21
    dates_per_year: float = 252
    rate: float = 0
    dividend: Any = 0

    scale_free: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "tickers", tickers_of(self.history))
        object.__setattr__(self, "history", _checked_history(self.history))
        object.__setattr__(self, "block", whole("block", self.block, least=1))
        frequency = number("dates_per_year", self.dates_per_year, above=0)
        object.__setattr__(self, "dates_per_year", frequency)
        self._check("rate")
        self._check_each("dividend", self.assets)
        if len(self.history) < self.block + 2:
            raise SigsymError(
                f"The history is too short: it has {len(self.history)} dates, one a row, and "
                f"block={self.block} needs {self.block + 2}. Use a longer history or lower block."
            )

    def __repr__(self) -> str:
        assets = f" of {self.assets} assets" if self.assets > 1 else ""
        return (
            f"{type(self).__name__}(<{len(self.history):,} dates{assets}>, block={self.block}, "
            f"dates_per_year={self.dates_per_year:g}, rate={self.rate}, dividend={self.dividend})"
        )

    @property
    def assets(self) -> int:
        return int(self.history.shape[1])

    def stream(
        self,
        maturity: float = 1,
        steps: int = 252,
        paths: int = 100_000,
        seed: int = 0,
        *,
        instruments: Any = None,
    ) -> Simulation:
        """The paths of `simulate`, a chunk at a time. `steps/maturity` is `dates_per_year`."""
        simulation = super().stream(maturity, steps, paths, seed, instruments=instruments)
        dates = float(maturity) * self.dates_per_year
        if not math.isclose(dates, steps, rel_tol=1e-6):
            fit = f"{max(1, np.rint(dates)):.0f}"
            raise SigsymError(
                f"The history has {self.dates_per_year:g} dates a year, and this grid has "
                f"{float(steps) / float(maturity):g}. Pass steps={fit} with "
                f"maturity={fit}/{self.dates_per_year:g}, or resample the history and set "
                "dates_per_year."
            )
        return simulation

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        blocks, offsets = np.divmod(np.arange(len(times) - 1), self.block)
        starts = random.integers(len(self._returns), size=(count, blocks[-1] + 1))
        returns = self._returns.take(starts[:, blocks] + offsets, axis=0, mode="wrap")
        returns -= self._drifts[offsets]
        logs = np.zeros((count, len(times), self.assets))
        np.cumsum(returns, axis=1, out=logs[:, 1:])
        np.exp(logs, out=logs)
        return logs if self.assets > 1 else logs[:, :, 0]

    @cached_property
    def _returns(self) -> Floats:
        returns = np.diff(np.log(self.history), axis=0)
        return np.asarray(returns - returns.mean(axis=0))

    @cached_property
    def _drifts(self) -> Floats:
        """The rise in `log E[X]` at each place in a block: (block, assets).

        One drift for all places would leave a bias, as the returns in a block are dependent.
        """
        sums, growth = np.zeros_like(self._returns), np.zeros((self.block + 1, self.assets))
        for k in range(self.block):
            sums += np.roll(self._returns, -k, axis=0)
            growth[k + 1] = np.log(np.exp(sums).mean(axis=0))
        return np.diff(growth, axis=0)


def _checked_history(history: Any) -> Floats:
    """A read-only copy of the prices, shaped (dates, assets)."""
    try:
        prices = (
            np.array(history, dtype=float) if np.asarray(history).dtype.kind in "iufO" else None
        )
    except (TypeError, ValueError):
        prices = None
    if prices is None or prices.ndim not in (1, 2) or prices.size == 0:
        raise SigsymError(
            "history must hold prices and nothing else, shaped (dates,) or (dates, assets). "
            "Put any dates in the index, and read a file with read_history."
        )
    index: Any = getattr(history, "index", None)
    dated = getattr(index, "inferred_type", None) in ("datetime64", "datetime", "date", "period")
    if dated and not (index.is_monotonic_increasing and index.is_unique):
        raise SigsymError(
            "The history's dates must increase. Sort them with sort_index() and drop the repeats."
        )
    prices = prices.reshape(len(prices), -1)
    if not (good := np.isfinite(prices) & (prices > 0)).all():
        row, column = np.argwhere(~good)[0]
        raise SigsymError(
            f"Prices must be positive and finite, but the history has {prices[row, column]:g} in "
            f"row {row}. Give prices rather than returns, and mend or drop that row."
        )
    prices.flags.writeable = False
    return prices
