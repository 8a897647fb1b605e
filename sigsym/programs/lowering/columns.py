"""The numbers that a market gives for each monomial of a functional."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.source import PartitionedResults, Result
from sigsym.programs.lowering.monomials import Monomials

OnBlock = Callable[[Floats, Floats], Result]
"""Work on some paths: on their columns, shaped (columns, paths), and their probabilities."""


@dataclass(frozen=True)
class Sample:
    """Each path's columns, in blocks that stay where they were made. Only sums of them travel.

    An item of `partitioned` is the number of its first path, and the columns above a row of masses.
    `mean` is the columns' own, and `mass` is that of the `paths` that count.
    """

    partitioned: PartitionedResults
    mean: Floats
    mass: float
    paths: slice

    def each(self, work: OnBlock[Result]) -> list[Result]:
        low, high, mass = self.paths.start, self.paths.stop, self.mass

        def on_block(item: tuple[int, Floats]) -> list[Result]:
            first, block = item
            block = block[:, max(low - first, 0) : max(high - first, 0)]
            return [work(block[:-1], block[-1] / mass)] if block.size else []

        return [result for results in self.partitioned.each(on_block) for result in results]

    def total(self, work: OnBlock[Sequence[Any]]) -> list[Any]:
        """The sum over the blocks of each thing that `work` returns."""
        return [reduce(add, terms) for terms in zip(*self.each(work), strict=True)]

    def joined(self, work: OnBlock[Floats]) -> Floats:
        """What `work` gives for each path."""
        return np.concatenate(self.each(work), axis=-1)

    @cached_property
    def weights(self) -> Floats:
        return self.joined(lambda _, weights: weights)

    def combination(self, amounts: Floats, mean: Any = 0) -> Callable[[Floats], Floats]:
        """From a block to those amounts of its first columns, shifted to have that mean."""
        shift = mean - amounts @ self.mean[: len(amounts)]
        return lambda block: amounts @ block[: len(amounts)] + shift


@dataclass(frozen=True)
class Words:
    """Each monomial's functional, with the market's expectations and its kind of number."""

    functionals: Sequence[Functional]
    expect: Callable[[Sequence[Functional]], Sequence[Any]]
    number: Callable[[float], Any]

    def with_means(self, means: Floats) -> list[Functional]:
        shifts = means - np.array(self.expect(self.functionals), dtype=float)
        return [r + self.number(x) for r, x in zip(self.functionals, shifts, strict=True)]


class Fold(NamedTuple):
    """Paths held back, and the others, which share no dates with them."""

    fit: Moments
    held: Moments
    paths: slice


@dataclass(frozen=True)
class SampleStatistics:
    """What sample paths tell of their own error. The columns are the monomials', then others."""

    total: Moments
    folds: list[Fold]
    sample: Sample
    """All the paths if the loss needs them or they overlap, and otherwise the first ones."""
    overlap: int
    unusual: dict[sp.Symbol, float]
    """For each watched symbol, the share of paths on which it is not at its median."""
    extremes: Floats
    """The least and the greatest value of each price and signal: (2, channels, dates)."""

    @property
    def independent_paths(self) -> float:
        return self.total.effective_paths / max(self.overlap, 1)


@dataclass(frozen=True)
class Columns:
    """The mean of the monomials' columns, and a square root of their covariance.

    Attributes:
        sample: From paths, for a loss that needs each of them.
        evidence: From paths.
        words: From an expected signature, whose higher moments are further shuffles.
    """

    monomials: Monomials
    mean: Floats
    root: Floats
    sample: Sample | None = None
    evidence: SampleStatistics | None = None
    words: Words | None = None

    @property
    def independent_paths(self) -> float:
        return np.inf if self.evidence is None else self.evidence.independent_paths

    @property
    def folds(self) -> list[Fold]:
        return [] if self.evidence is None else self.evidence.folds

    def variance(self, theta: Floats) -> float:
        return float(np.sum((self.root @ self.monomials(theta)) ** 2))

    def gradient_covariance(self, theta: Floats) -> Floats:
        """The covariance of the functional's derivatives by the symbols."""
        if self.root[:, self.monomials.size :].any():
            gradients = self.root @ self.monomials.jacobian(theta)
            return gradients.T @ gradients
        return self._linear_covariance

    @cached_property
    def _linear_covariance(self) -> Floats:
        root = self.root[:, : self.monomials.size]
        return root.T @ root

    def values(self, theta: Floats) -> Callable[[Floats], Floats]:
        """From a block of the sample to the functional on each of its paths."""
        assert self.evidence is not None
        amounts = self.monomials(theta)
        return self.evidence.sample.combination(amounts, amounts @ self.mean)

    def held_back(self, fold: Fold, *, own_drift: bool) -> "Columns":
        """That fold's paths alone. Without `own_drift`, the symbols' columns keep these means."""
        assert self.evidence is not None
        count = len(self.monomials)
        shift = (fold.held.mean - self.evidence.total.mean)[:count]
        kept = np.arange(count) >= (0 if own_drift else self.monomials.size)
        if self.sample is None:
            root = Spectrum.of(fold.held.covariance[:count, :count]).root
            return replace(self, mean=self.mean + shift * kept, root=root)
        sample = replace(self.sample, mass=fold.held.mass, paths=fold.paths)
        return replace(self, mean=self.mean - shift * ~kept, sample=sample)
