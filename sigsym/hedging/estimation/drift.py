"""Removing the drift that a sample has by chance, or a market by its trend."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sigsym.compiled import Floats
from sigsym.paths.moments import Spectrum
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.lowering.monomials import Indices


@dataclass(frozen=True)
class Controls:
    """Gains as control variates: a column's price is its mean once it is hedged.

    Every column is hedged by the same least squares, with no ridge. So prices add up as payoffs
    do, and what is replicated costs what replicates it.
    """

    hedges: Floats
    """For each symbol's column, the amount of every column in its hedged form."""
    density: Floats
    """A path's weight in a price is 1 plus these amounts of its centred columns."""
    mean: Floats
    second: Floats

    @classmethod
    def of(cls, columns: Columns, gains: Indices, used: Indices) -> "Controls":
        """Hedged with the gains that are `used`, and a trend's. All the `gains` are worth 0."""
        if columns.evidence is None:
            mean, covariance = columns.mean, columns.root.T @ columns.root
        else:
            mean, covariance = columns.evidence.total.mean, columns.evidence.total.covariance
        size = columns.monomials.size
        used = np.append(used, np.arange(len(columns.monomials), len(mean)))
        matrix = Spectrum.of(covariance[np.ix_(used, used)])
        hedges, density = np.eye(len(mean), size), np.zeros(len(mean))
        hedges[used] -= matrix.solve(covariance[used, :size])
        hedges[:, gains] = 0
        density[used] = -matrix.solve(mean[used])
        return cls(hedges, density, mean, covariance)

    def pinned(self, column: int, amounts: Floats) -> "Controls":
        """With one column hedged by these amounts of the symbols, and not by least squares."""
        hedges = self.hedges.copy()
        hedges[:, column] = np.pad(amounts, (0, len(hedges) - len(amounts)))
        return replace(self, hedges=hedges, density=0 * self.density)

    @cached_property
    def prices(self) -> Floats:
        return self.mean @ self.hedges

    def covariance(self, which: Indices) -> Floats:
        """Of those columns, once they are hedged."""
        return self.hedges[:, which].T @ self.second @ self.hedges[:, which]

    @property
    def squared_sharpe(self) -> float:
        """Of the best bet on the drift that these gains can make."""
        return float(-self.density @ self.mean)

    def without_drift(self, columns: Columns) -> Columns:
        """Each symbol's column shifted, so that its mean is its price."""
        return replace(columns, mean=np.append(self.prices, columns.mean[len(self.prices) :]))
