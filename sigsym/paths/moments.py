"""Means and covariances that add up over chunks, and square roots of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sigsym.compiled import Floats

NULL = 1e-13
"""An eigenvalue below this share of the largest is rounding error."""


@dataclass(frozen=True)
class Moments:
    """Weighted sums over some paths. They are centred, so that no digits cancel."""

    mass: float
    squared_mass: float
    mean: Floats
    scatter: Floats

    @classmethod
    def of(cls, columns: Floats, masses: Floats) -> "Moments":
        """From columns shaped (monomials, paths)."""
        mass = float(masses.sum())
        # Measured from the first path, a constant column has a variance of exactly zero.
        centred = columns - columns[:, :1]
        shift = centred @ masses / (mass or 1)
        centred -= shift[:, None]
        centred *= np.sqrt(masses)
        return cls(mass, float(masses @ masses), columns[:, 0] + shift, centred @ centred.T)

    def __add__(self, other: "Moments") -> "Moments":
        mass, gap = self.mass + other.mass, other.mean - self.mean
        share = other.mass / (mass or 1)
        scatter = self.scatter + other.scatter + np.outer(gap, gap * (self.mass * share))
        squares = self.squared_mass + other.squared_mass
        return Moments(mass, squares, self.mean + share * gap, scatter)

    @property
    def covariance(self) -> Floats:
        return self.scatter / self.mass

    @property
    def effective_paths(self) -> float:
        return self.mass**2 / self.squared_mass


class Spectrum(NamedTuple):
    """A symmetric matrix as `diag(scale) · vectors · diag(values) · vectorsᵀ · diag(scale)`.

    Words differ in size by many orders, so their matrices are factored with a unit diagonal.
    """

    scale: Floats
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Spectrum":
        scale = np.sqrt(np.abs(np.diag(matrix)))
        # A zero row keeps an axis of its own. Rounding would give it a tiny part in the others,
        # which the next scaling would blow up.
        live = np.flatnonzero(matrix.any(axis=0))
        scale[scale == 0] = 1
        values, vectors, block = np.zeros(len(scale)), np.eye(len(scale)), np.ix_(live, live)
        values[live], vectors[block] = np.linalg.eigh((matrix / scale / scale[:, None])[block])
        values[np.abs(values) <= NULL * np.abs(values).max(initial=0)] = 0
        return cls(scale, values, vectors)

    @property
    def root(self) -> Floats:
        """`F` with `FᵀF` the matrix, without its null directions."""
        keep = self.values > 0
        root: Floats = (self.vectors[:, keep] * np.sqrt(self.values[keep])).T * self.scale
        return root

    def solve(self, right: Floats) -> Floats:
        """The least solution of `matrix · x = right`, for one vector or for columns."""
        keep = self.values > 0
        basis = self.vectors[:, keep] / self.scale[:, None]
        solution: Floats = (basis / self.values[keep]) @ (basis.T @ right)
        return solution
