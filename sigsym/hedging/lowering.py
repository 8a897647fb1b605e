"""Lowering: the market's numbers for each monomial of the shortfall."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

from sigsym import limits
from sigsym.algebra.functional import Functional, word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, Source

FOLDS = 5


@dataclass(frozen=True)
class Sample:
    """Each monomial's column less its mean, (monomials, paths), and the paths' probabilities."""

    centred: Floats
    weights: Floats


@dataclass(frozen=True)
class Columns:
    """Each monomial's functional, with the market's expectation and its kind of number."""

    functionals: Sequence[Functional]
    expect: Callable[[Functional], Any]
    number: Callable[[float], Any]

    def with_means(self, means: Floats) -> list[Functional]:
        shifts = (m - float(self.expect(r)) for m, r in zip(means, self.functionals, strict=True))
        return [r + self.number(x) for r, x in zip(self.functionals, shifts, strict=True)]


@dataclass(frozen=True)
class Lowered:
    """The mean of the monomials' columns, and a square root of their covariance."""

    monomials: Monomials
    mean: Floats
    root: Floats
    columns: Sample | Columns | None = None
    folds: list[tuple[Moments, Moments]] = field(default_factory=list)
    """Pairs of paths to fit and paths held back, which share no dates."""
    independent_paths: float = np.inf
    overlapping: bool = False
    extremes: Floats | None = None
    """The least and the greatest value of each price and signal: (2, channels, dates)."""

    @property
    def words(self) -> Columns:
        assert isinstance(self.columns, Columns)
        return self.columns


@dataclass(frozen=True)
class _Sums:
    """What is kept of some neighbouring chunks."""

    segments: dict[int, Moments]
    low: Floats
    high: Floats
    columns: tuple[Floats, ...] = ()

    def __add__(self, later: "_Sums") -> "_Sums":
        segments = dict(self.segments)
        for segment, part in later.segments.items():
            segments[segment] = segments[segment] + part if segment in segments else part
        low, high = np.minimum(self.low, later.low), np.maximum(self.high, later.high)
        return _Sums(segments, low, high, self.columns + later.columns)


def lower_paths(shortfall: Shortfall, source: Source) -> Lowered:
    """One column per monomial, of which only sums are kept.

    By the shuffle identity, the mean product of two columns is the expectation of their shuffle.
    """
    unknowns = len(shortfall.unknowns)
    if len(source) < unknowns:
        raise SigsymError(
            f"There are fewer paths ({len(source):,}) than unknowns ({unknowns:,}). "
            "Use more paths or a longer history, a lower level, or fewer signals."
        )
    monomials, frame = Monomials.of(shortfall), shortfall.problem.frame
    program, payoffs = frame.program(monomials.functionals), shortfall.opaque
    opaque = monomials.opaque
    edges = _segment_edges(len(source), source.overlap)
    keep = shortfall.problem.loss.needs_paths
    limits.check(
        "unknowns", len(monomials), "The problem", "Lower the level, or use fewer signals."
    )
    # Working on a chunk takes some ten arrays of its size for each price and signal.
    chunk_bytes = (
        80 * min(len(source), CHUNK) * len(source.times) * (frame.assets + len(frame.signals))
    )
    limits.check("memory", chunk_bytes, "One chunk of paths", "Use fewer steps or signals.")
    if keep:
        fit = f"{limits.most('memory') / 8 // (len(monomials) + 1):,.0f} paths would fit."
        limits.check("memory", 8 * (len(monomials) + 1) * len(source), "This loss's sample", fit)

    def summarise(chunk: Paths, first: int) -> _Sums:
        view = frame.view(chunk)
        columns = view.final(program)
        for a, symbol, factor in opaque:
            columns[a] += factor * view.pays(payoffs[symbol])
        cuts = pairwise(np.clip(edges - first, 0, len(chunk)))
        sums = {
            segment: Moments.of(columns[:, low:high], chunk.masses[low:high])
            for segment, (low, high) in enumerate(cuts)
            if low < high
        }
        low, high = view.channels.min(axis=1), view.channels.max(axis=1)
        return _Sums(sums, low, high, (np.vstack([columns, chunk.masses]),) if keep else ())

    kept = np.empty((len(monomials) + 1, len(source) if keep else 0))
    found, filled = _Sums({}, np.array(np.inf), np.array(-np.inf)), 0
    for group in source.groups(summarise, "Fitting"):
        for columns in group.columns:
            kept[:, filled : filled + CHUNK] = columns
            filled += CHUNK
        found += replace(group, columns=())
    total = reduce(add, found.segments.values())
    if not np.isfinite(total.scatter).all():
        raise SigsymError("The shortfall overflowed on these paths. Lower the level.")
    kept[:-1] -= total.mean[:, None]
    return Lowered(
        monomials,
        total.mean,
        Spectrum.of(total.covariance).root,
        Sample(kept[:-1], kept[-1] / total.mass) if keep else None,
        folds=_folds(found.segments),
        independent_paths=total.effective_paths / max(source.overlap, 1),
        overlapping=source.overlap > 0,
        extremes=np.array([found.low, found.high]),
    )


def means_on_paths(
    shortfall: Shortfall, source: Source, functionals: Sequence[Functional]
) -> Floats:
    frame = shortfall.problem.frame
    program = frame.program([*functionals, word()])
    totals: Floats = source.total(
        lambda chunk, _: frame.view(chunk).final(program) @ chunk.masses, "Fitting"
    )
    return totals[:-1] / float(totals[-1])


def _segment_edges(count: int, gap: int) -> Floats:
    """Blocks to hold back, at the even places, with a gap between each and the next."""
    folds = int(np.clip((count + gap) // (2 * gap + 2), 1, FOLDS))
    starts = np.linspace(0, count + gap, folds + 1).astype(int)
    return np.column_stack([starts[:-1], starts[1:] - gap]).ravel()


def _folds(segments: dict[int, Moments]) -> list[tuple[Moments, Moments]]:
    folds = []
    for held in (s for s in segments if s % 2 == 0 and segments[s].mass > 0):
        rest = [part for s, part in segments.items() if abs(s - held) > 1 and part.mass > 0]
        if rest:
            folds.append((reduce(add, rest), segments[held]))
    return folds
