"""Lowering on sample paths: one column for each monomial, of which sums are kept."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Protocol

import numpy as np
import sympy as sp

from sigsym import limits
from sigsym.compiled import Floats
from sigsym.elementary import extremes
from sigsym.errors import SigsymError
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, CLUSTER, GROUP, PartitionedResults, Source
from sigsym.programs.lowering.columns import Columns, Fold, Sample, SampleStatistics
from sigsym.programs.lowering.market import LossNeeds, Market
from sigsym.programs.lowering.monomials import Monomials
from sigsym.programs.lowering.opaque import ColumnEvaluator, Opaque
from sigsym.signals.augmented import Augmentation, Augmented

FOLDS = 5
BLOCK = 4
"""How many chunks make a block of the sample, which should fit in the processor's cache."""
SAMPLE = 3_000_000
"""How many numbers of the columns are kept for the standard error, if the loss needs none."""


class Further(Protocol):
    """Further columns, which are wanted for their covariances with the monomials'."""

    def __len__(self) -> int: ...

    def __call__(self, paths: Paths) -> Floats: ...


@dataclass(frozen=True)
class _Sums:
    """What is kept of some neighbouring chunks."""

    segments: dict[int, Moments]
    low: Floats
    high: Floats
    unusual: Floats
    columns: tuple[tuple[int, Floats], ...] = ()

    def __add__(self, later: "_Sums") -> "_Sums":
        segments = dict(self.segments)
        for segment, part in later.segments.items():
            segments[segment] = segments[segment] + part if segment in segments else part
        low, high = np.minimum(self.low, later.low), np.maximum(self.high, later.high)
        return _Sums(
            segments, low, high, self.unusual + later.unusual, self.columns + later.columns
        )

    def parted(self) -> tuple["_Sums", list[tuple[int, Floats]]]:
        """The sums alone, and the blocks of a `Sample`."""
        runs = (self.columns[k : k + BLOCK] for k in range(0, len(self.columns), BLOCK))
        blocks = [(run[0][0], np.hstack([chunk for _, chunk in run])) for run in runs]
        return replace(self, columns=()), blocks


@dataclass(frozen=True)
class Sampled(Market):
    """By the shuffle identity, the mean product of two columns is the mean of their shuffle.

    `further` and `watched` add to the `SampleStatistics`.
    """

    source: Source
    augmentation: Augmentation
    opaque: Mapping[sp.Symbol, Opaque]
    further: Further | None = None
    watched: Collection[sp.Symbol] = ()

    def evaluator(self, *parts: Monomials) -> ColumnEvaluator:
        return ColumnEvaluator(parts, self.augmentation, self.opaque)

    def means(self, monomials: Monomials) -> Floats:
        return self.source.once(("means", *self._key(monomials)), lambda: self._means(monomials))

    def columns(self, monomials: Monomials, loss: LossNeeds | None = None) -> Columns:
        needs_paths = loss is not None and loss.needs_paths
        key = needs_paths, self.further is None, self.watched, *self._key(monomials)
        return self.source.once(key, lambda: self._columns(monomials, needs_paths))

    def _key(self, monomials: Monomials) -> tuple[object, ...]:
        words = monomials.position, monomials.places.tolist(), monomials.functionals
        return *words, monomials.opaque, self.opaque, self.augmentation

    # The functions below go to a cluster, so none may read `self`, which holds the paths.
    def _means(self, monomials: Monomials) -> Floats:
        self._check_size(1, 0)
        augmented, evaluator = self.augmentation, self.evaluator(monomials)

        def sums(chunk: Paths, _: int) -> Floats:
            columns, masses = evaluator.final(augmented(chunk)), chunk.masses
            return np.append([columns @ masses, np.abs(columns) @ masses], masses.sum())

        totals: Floats = self.source.total(sums, "Fitting")
        means, sizes = (totals[:-1] / totals[-1]).reshape(2, -1)
        # What cancels to within rounding, as it does over antithetic paths, is no edge to bet on.
        return np.where(np.abs(means) > 1e-14 * sizes, means, 0)

    def moments_over_time(self, monomials: Monomials) -> tuple[Floats, Floats]:
        self._check_size(len(monomials), 0)
        augmented, evaluator = self.augmentation, self.evaluator(monomials)

        def sums(chunk: Paths, _: int) -> Moments:
            values = evaluator.running(augmented(chunk))[:, chunk.start :]
            masses = np.tile(chunk.masses, values.shape[1])
            return Moments.of(values.reshape(len(values), -1), masses)

        total = self.source.total(sums, "Fitting")
        return total.mean, total.covariance + np.outer(total.mean, total.mean)

    def _columns(self, monomials: Monomials, needs_paths: bool) -> Columns:
        source, augmented, further = self.source, self.augmentation, self.further
        evaluator, count = self.evaluator(monomials), len(monomials)
        rows = count + len(further or ()) + 1
        enough = CHUNK * int(np.clip(SAMPLE // (rows * CHUNK), 1, GROUP))
        keep = len(source) if needs_paths or source.overlap else min(enough, len(source))
        partitioned = PartitionedResults(_Sums.parted)
        stays = needs_paths and CLUSTER.get() is not None
        self._check_size(count, 0 if stays else keep)
        edges = _segment_edges(len(source), source.overlap)
        usual = {
            symbol: float(np.median(self.opaque[symbol](Augmented(source.pilot, np.empty(0)))))
            for symbol in self.watched
        }

        def summarise(chunk: Paths, first: int) -> _Sums:
            paths = augmented(chunk)
            columns = evaluator.final(paths, values := evaluator.values(paths))
            if further is not None:
                columns = np.vstack([columns, further(chunk)])
            cuts = pairwise(np.clip(edges - first, 0, len(chunk)))
            sums = {
                segment: Moments.of(columns[:, low:high], chunk.masses[low:high])
                for segment, (low, high) in enumerate(cuts)
                if low < high
            }
            unusual = np.array([chunk.masses @ (values[s] != x) for s, x in usual.items()])
            kept = ((first, np.vstack([columns, chunk.masses])),) if first < keep else ()
            low, high = extremes(paths.channels)
            return _Sums(sums, low, high, unusual, kept)

        groups = source.groups(summarise, "Fitting", partitioned if stays else None)
        found = reduce(add, groups if stays else map(partitioned.take, groups))
        total = reduce(add, found.segments.values())
        if not np.isfinite(total.scatter).all():
            raise SigsymError("The objective overflowed on these paths. Lower the level.")
        sample = Sample(partitioned, total.mean, 1.0, slice(0, keep))
        (mass,) = sample.total(lambda _, masses: [masses.sum()])
        sample = replace(sample, mass=mass or 1.0)
        unusual = dict(zip(usual, found.unusual / total.mass, strict=True))
        folds, ranges = _folds(found.segments, edges), np.array([found.low, found.high])
        return Columns(
            monomials,
            total.mean[:count],
            Spectrum.of(total.covariance[:count, :count]).root,
            sample if needs_paths else None,
            SampleStatistics(total, folds, sample, source.overlap, unusual, ranges),
        )

    def _check_size(self, count: int, kept: int) -> None:
        limits.check("unknowns", count, "The problem", "Lower the level, or use fewer signals.")
        # Working on a chunk takes some ten arrays of its size for each price and signal.
        channels = self.augmentation.traded + len(self.augmentation.signals)
        chunk_bytes = 80 * min(len(self.source), CHUNK) * len(self.source.times) * channels
        limits.check("memory", chunk_bytes, "One chunk of paths", "Use fewer steps or signals.")
        fit = f"{limits.most('memory') / 8 // (count + 1):,.0f} paths would fit."
        limits.check("memory", 8 * (count + 1) * kept, "This loss's sample", fit)


def _segment_edges(count: int, gap: int) -> Floats:
    """Blocks to hold back, at the even places, with a gap between each and the next."""
    folds = int(np.clip((count + gap) // (2 * gap + 2), 1, FOLDS))
    starts = np.linspace(0, count + gap, folds + 1).astype(int)
    return np.column_stack([starts[:-1], starts[1:] - gap]).ravel()


def _folds(segments: dict[int, Moments], edges: Floats) -> list[Fold]:
    folds = []
    for held in (s for s in segments if s % 2 == 0 and segments[s].mass > 0):
        rest = [part for s, part in segments.items() if abs(s - held) > 1 and part.mass > 0]
        if rest:
            folds.append(Fold(reduce(add, rest), segments[held], slice(*edges[held : held + 2])))
    return folds
