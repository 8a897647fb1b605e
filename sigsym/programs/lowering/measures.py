"""What a limit on every path limits: a linear map of a functional's running values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.paths import Paths
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.lowering.opaque import ColumnEvaluator
from sigsym.signals.augmented import Augmented

Measure = Callable[[Floats, Paths], Floats]
"""From values shaped (functionals, dates, paths) to amounts shaped (functionals, places, paths)."""


@dataclass(frozen=True)
class OverDates:
    """A measure whose place `j` is `Σ weights[j] · values[first + j]`, on every path alike.

    `terms` gives the `weights` for each `first`.
    """

    terms: Callable[[Paths], dict[int, Floats]]

    def __call__(self, values: Floats, paths: Paths) -> Floats:
        first, *others = (
            values[:, k : k + len(w)] if (w == 1).all() else values[:, k : k + len(w)] * w[:, None]
            for k, w in self.terms(paths).items()
        )
        return sum(others, first)


each_date = OverDates(lambda paths: {paths.start: np.ones(len(paths.times) - paths.start)})
last_date = OverDates(lambda paths: {len(paths.times) - 1: np.ones(1)})


def at_places(
    measure: Measure, columns: ColumnEvaluator, paths: Augmented, places: Indices
) -> Floats:
    """The measure of each column at one place on each path: (columns, paths)."""
    if not isinstance(measure, OverDates):
        return measure(columns.running(paths), paths.paths)[:, places, np.arange(len(places))]
    terms = measure.terms(paths.paths).items()
    amounts: Floats = np.sum([w[places] * columns.at(paths, k + places) for k, w in terms], axis=0)
    return amounts
