"""Reading paths on the dates of a hedge's fit, which are the dates of its contract."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.paths.dated import NEAR
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of
from sigsym.payoffs.contracts.barrier import Barrier

REFIT = "Give prices on the dates of hedge.times, or fit the hedge on dates like these."


def same(a: Any, b: Any) -> Any:
    return np.isclose(a, b, rtol=1e-7, atol=1e-12)


def stands_for(dates: Floats, grid: Floats) -> NDArray[np.bool_]:
    """Whether each of `dates` is near enough to the date of `grid` beside it to count as that."""
    steps = np.diff(grid, prepend=-np.inf, append=np.inf)
    slack = np.minimum(np.minimum(steps[:-1], steps[1:]) / 4, NEAR)
    return np.abs(dates - grid[: len(dates)]) <= slack[: len(dates)]


@dataclass(frozen=True, eq=False)
class Fixings:
    """How the dates `times` of some paths lie among the dates `grid` of a fit.

    Each date of the fit takes the nearest price, and nothing is read before it is known. Filling a
    gap so keeps its average, its extremes and its squared return, as a straight line would not.
    """

    grid: Floats
    times: Floats
    sources: NDArray[np.intp]
    """For each date of the fit that has been reached, the index in `times` of its price."""
    latest: NDArray[np.intp]
    """For each of `times`, the index of the last date of the fit that has been reached."""

    @classmethod
    def of(cls, grid: Floats, times: Floats) -> "Fixings | None":
        """None if the paths are on the fit's own dates."""
        if len(times) <= len(grid) and same(times, grid[: len(times)]).all():
            return None
        # How early a date may stand in depends on the past alone, so a later price changes nothing.
        widest = min(NEAR, np.diff(grid).min() / 2.01)
        early = np.minimum(np.diff(times, prepend=0) / 2, widest)
        latest = np.searchsorted(grid[:-1], np.maximum.accumulate(times + early), side="right") - 1
        latest[-1] = len(grid) - 1 if same(times[-1], grid[-1]) else latest[-1]
        reached = grid[: latest[-1] + 1]
        after = np.searchsorted(latest, np.arange(len(reached)))
        before = np.maximum(after - 1, 0)
        nearer = reached - times[before] < times[after] - reached
        return cls(grid, times, np.where(nearer, before, after), latest)

    def read(self, paths: Paths) -> Paths:
        """The paths on the dates of the fit, as far as they go."""
        arrays = {name: getattr(paths, name) for name in ("prices", "observations", "instruments")}
        fixed = {name: x[:, self.sources] for name, x in arrays.items() if x is not None}
        return paths.replace(times=self.grid[: len(self.sources)], **fixed)

    def warn(self, contract: Payoff, paths: Paths, *, only_now: bool) -> None:
        """Warn, unless the position now is asked for and these dates are as good as the fit's."""
        lacking = np.count_nonzero(~stands_for(self.times[self.sources], self.grid))
        if lacking:
            fault = (
                f"These paths lack {lacking} of them, for which the nearest price stands in, so "
                "the result is approximate."
            )
        elif not only_now:
            fault = (
                "These paths have others too. On those it does not rebalance, and no price of "
                "theirs is a fixing."
            )
        elif barrier := next((g for g in legs_of(contract) if self._misses(g, paths)), None):
            fault = (
                f"These prices touch the barrier of {barrier!r} only between them, which does "
                "not count."
            )
        elif self.sources[-1] < len(self.times) - 1:
            fault = (
                f"The time {self.times[-1]:g} is none of them, so it still holds what it chose at "
                f"{self.grid[self.latest[-1]]:g}."
            )
        else:
            return
        warn(
            f"This hedge and its payoff belong to the {len(self.grid)} dates of its fit. "
            f"{fault} {REFIT}"
        )

    def _misses(self, payoff: Payoff, paths: Paths) -> bool:
        if not isinstance(payoff, Barrier):
            return False
        prices = paths.by_asset[payoff.asset or 0]
        beyond = (prices - payoff.level) * (1 if payoff.kind.startswith("up") else -1) >= 0
        return bool((beyond.any(axis=1) != beyond[:, self.sources].any(axis=1)).any())
