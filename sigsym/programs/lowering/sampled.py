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
from sigsym.errors import SigsymError
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, GROUP, Source
from sigsym.programs.lowering.columns import Columns, Evidence, Fold, Sample
from sigsym.programs.lowering.market import Judge, Market
from sigsym.programs.lowering.monomials import Monomials
from sigsym.programs.lowering.opaque import ColumnEvaluator, Opaque
from sigsym.signals.augmented import Augmentation, Augmented

FOLDS = 5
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
    columns: tuple[Floats, ...] = ()

    def __add__(self, later: "_Sums") -> "_Sums":
        segments = dict(self.segments)
        for segment, part in later.segments.items():
            segments[segment] = segments[segment] + part if segment in segments else part
        low, high = np.minimum(self.low, later.low), np.maximum(self.high, later.high)
        return _Sums(
            segments, low, high, self.unusual + later.unusual, self.columns + later.columns
        )


@dataclass(frozen=True)
class Sampled(Market):
    """By the shuffle identity, the mean product of two columns is the mean of their shuffle.

    `further` and `watched` add to the `Evidence`.
    """

    source: Source
    augmentation: Augmentation
    opaque: Mapping[sp.Symbol, Opaque]
    further: Further | None = None
    watched: Collection[sp.Symbol] = ()

    def evaluator(self, monomials: Monomials) -> ColumnEvaluator:
        return ColumnEvaluator(monomials, self.augmentation, self.opaque)

    # The functions below go to a cluster, so none may read `self`, which holds the paths.
    def means(self, monomials: Monomials) -> Floats:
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

    def columns(self, monomials: Monomials, loss: Judge | None = None) -> Columns:
        source, augmented, further = self.source, self.augmentation, self.further
        evaluator, count = self.evaluator(monomials), len(monomials)
        needs_paths, rows = loss is not None and loss.needs_paths, count + len(further or ()) + 1
        enough = CHUNK * int(np.clip(SAMPLE // (rows * CHUNK), 1, GROUP))
        keep = len(source) if needs_paths or source.overlap else min(enough, len(source))
        self._check_size(count, keep)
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
            kept = (np.vstack([columns, chunk.masses]),) if first < keep else ()
            low, high = paths.channels.min(axis=1), paths.channels.max(axis=1)
            return _Sums(sums, low, high, unusual, kept)

        kept, filled = np.empty((rows, keep)), 0
        found = _Sums({}, np.array(np.inf), np.array(-np.inf), np.zeros(len(usual)))
        for group in source.groups(summarise, "Fitting"):
            for columns in group.columns:
                kept[:, filled : filled + CHUNK] = columns
                filled += CHUNK
            found += replace(group, columns=())
        total = reduce(add, found.segments.values())
        if not np.isfinite(total.scatter).all():
            raise SigsymError("The objective overflowed on these paths. Lower the level.")
        kept[:-1] -= total.mean[:, None]
        sample = Sample(kept[:-1], kept[-1] / (kept[-1].sum() or 1))
        unusual = dict(zip(usual, found.unusual / total.mass, strict=True))
        folds, extremes = _folds(found.segments, edges), np.array([found.low, found.high])
        return Columns(
            monomials,
            total.mean[:count],
            Spectrum.of(total.covariance[:count, :count]).root,
            Sample(kept[:count], sample.weights) if needs_paths else None,
            Evidence(total, folds, sample, source.overlap, unusual, extremes),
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
