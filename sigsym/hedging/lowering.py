"""Lowering: the market's numbers for each monomial of the shortfall."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from sigsym import limits
from sigsym.algebra.functional import Functional, word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.frame import View
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.hedging.trend import Trend
from sigsym.hedging.turnovers import Turnovers
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, GROUP, Source
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of
from sigsym.payoffs.cash import Cash

FOLDS = 5
SAMPLE = 3_000_000
"""How many numbers of the columns are kept for the standard error, if the loss needs none."""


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


class Fold(NamedTuple):
    """Paths held back, and the others, which share no dates with them."""

    fit: Moments
    held: Moments
    paths: slice


@dataclass(frozen=True)
class Evidence:
    """What sample paths tell of their own error. The columns are the monomials', then a trend's."""

    total: Moments
    folds: list[Fold]
    sample: Sample
    """All the paths if the loss needs them or they overlap, and otherwise the first ones."""
    overlap: int
    paying: dict[sp.Symbol, float]
    """For each opaque payoff, the share of paths on which it pays other than its median."""
    extremes: Floats
    """The least and the greatest value of each price and signal: (2, channels, dates)."""

    @property
    def independent_paths(self) -> float:
        return self.total.effective_paths / max(self.overlap, 1)


@dataclass(frozen=True)
class Lowered:
    """The mean of the monomials' columns, and a square root of their covariance."""

    monomials: Monomials
    mean: Floats
    root: Floats
    columns: Sample | Columns | None = None
    evidence: Evidence | None = None
    """None for an expected signature."""

    @property
    def words(self) -> Columns:
        assert isinstance(self.columns, Columns)
        return self.columns

    @property
    def independent_paths(self) -> float:
        return np.inf if self.evidence is None else self.evidence.independent_paths

    @property
    def folds(self) -> list[Fold]:
        return [] if self.evidence is None else self.evidence.folds

    def held_back(self, fold: Fold, *, own_drift: bool) -> "Lowered":
        """That fold's paths alone. Without `own_drift`, the symbols' columns keep these means."""
        assert self.evidence is not None
        count = len(self.monomials)
        shift = (fold.held.mean - self.evidence.total.mean)[:count]
        kept = np.arange(count) >= (0 if own_drift else self.monomials.size)
        if not isinstance(self.columns, Sample):
            root = Spectrum.of(fold.held.covariance[:count, :count]).root
            return replace(self, mean=self.mean + shift * kept, root=root)
        weights = self.columns.weights[fold.paths]
        sample = Sample(self.columns.centred[:, fold.paths], weights / weights.sum())
        return replace(self, mean=self.mean - shift * ~kept, columns=sample)


@dataclass(frozen=True)
class _Sums:
    """What is kept of some neighbouring chunks."""

    segments: dict[int, Moments]
    low: Floats
    high: Floats
    paying: Floats
    columns: tuple[Floats, ...] = ()

    def __add__(self, later: "_Sums") -> "_Sums":
        segments = dict(self.segments)
        for segment, part in later.segments.items():
            segments[segment] = segments[segment] + part if segment in segments else part
        low, high = np.minimum(self.low, later.low), np.maximum(self.high, later.high)
        return _Sums(segments, low, high, self.paying + later.paying, self.columns + later.columns)


def lower_paths(shortfall: Shortfall, source: Source, trend: Trend | None = None) -> Lowered:
    """One column per monomial, of which sums are kept.

    By the shuffle identity, the mean product of two columns is the expectation of their shuffle.
    """
    monomials, frame = Monomials.of(shortfall), shortfall.problem.frame
    program, payoffs = frame.program(monomials.functionals), shortfall.opaque
    opaque, count = monomials.opaque, len(monomials)
    turnovers = Turnovers(shortfall.problem.costs, shortfall.pairs, frame)
    edges = _segment_edges(len(source), source.overlap)
    needs_paths, rows = shortfall.problem.loss.needs_paths, count + len(trend or ()) + 1
    enough = CHUNK * int(np.clip(SAMPLE // (rows * CHUNK), 1, GROUP))
    keep = len(source) if needs_paths or source.overlap else min(enough, len(source))
    _check_size(shortfall, source, count, keep)
    pilot = View(source.pilot, np.empty(0))
    usual = {
        symbol: float(np.median(pilot.pays(payoff)))
        for symbol, payoff in payoffs.items()
        if not _is_settled(payoff, pilot.paths)
    }

    def summarise(chunk: Paths, first: int) -> _Sums:
        view = frame.view(chunk)
        columns, values = view.final(program), turnovers(view)
        values |= {symbol: view.pays(payoff) for symbol, payoff in payoffs.items()}
        for a, symbol, factor in opaque:
            columns[a] += factor * values[symbol]
        if trend is not None:
            columns = np.vstack([columns, trend.gains(chunk)])
        cuts = pairwise(np.clip(edges - first, 0, len(chunk)))
        sums = {
            segment: Moments.of(columns[:, low:high], chunk.masses[low:high])
            for segment, (low, high) in enumerate(cuts)
            if low < high
        }
        paying = np.array([chunk.masses @ (values[symbol] != x) for symbol, x in usual.items()])
        kept = (np.vstack([columns, chunk.masses]),) if first < keep else ()
        return _Sums(sums, view.channels.min(axis=1), view.channels.max(axis=1), paying, kept)

    kept, filled = np.empty((rows, keep)), 0
    found = _Sums({}, np.array(np.inf), np.array(-np.inf), np.zeros(len(usual)))
    for group in source.groups(summarise, "Fitting"):
        for columns in group.columns:
            kept[:, filled : filled + CHUNK] = columns
            filled += CHUNK
        found += replace(group, columns=())
    total = reduce(add, found.segments.values())
    if not np.isfinite(total.scatter).all():
        raise SigsymError("The shortfall overflowed on these paths. Lower the level.")
    kept[:-1] -= total.mean[:, None]
    sample = Sample(kept[:-1], kept[-1] / (kept[-1].sum() or 1))
    paying = dict(zip(usual, found.paying / total.mass, strict=True))
    folds, extremes = _folds(found.segments, edges), np.array([found.low, found.high])
    return Lowered(
        monomials,
        total.mean[:count],
        Spectrum.of(total.covariance[:count, :count]).root,
        Sample(kept[:count], sample.weights) if needs_paths else None,
        Evidence(total, folds, sample, source.overlap, paying, extremes),
    )


def _is_settled(payoff: Payoff, paths: Paths) -> bool:
    """Whether what it pays is known when hedging starts."""
    ends = payoff.ends(paths) if paths.start else None
    has_ended = ends is not None and ends.max() <= paths.start
    return has_ended or all(isinstance(leg, Cash) for leg in legs_of(payoff))


def _check_size(shortfall: Shortfall, source: Source, monomials: int, kept: int) -> None:
    if len(source) < (unknowns := len(shortfall.unknowns)):
        raise SigsymError(
            f"There are fewer paths ({len(source):,}) than unknowns ({unknowns:,}). "
            "Use more paths or a longer history, a lower level, or fewer signals."
        )
    limits.check("unknowns", monomials, "The problem", "Lower the level, or use fewer signals.")
    # Working on a chunk takes some ten arrays of its size for each price and signal.
    channels = shortfall.alphabet.assets + shortfall.alphabet.signals
    chunk_bytes = 80 * min(len(source), CHUNK) * len(source.times) * channels
    limits.check("memory", chunk_bytes, "One chunk of paths", "Use fewer steps or signals.")
    fit = f"{limits.most('memory') / 8 // (monomials + 1):,.0f} paths would fit."
    limits.check("memory", 8 * (monomials + 1) * kept, "This loss's sample", fit)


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


def _folds(segments: dict[int, Moments], edges: Floats) -> list[Fold]:
    folds = []
    for held in (s for s in segments if s % 2 == 0 and segments[s].mass > 0):
        rest = [part for s, part in segments.items() if abs(s - held) > 1 and part.mass > 0]
        if rest:
            folds.append(Fold(reduce(add, rest), segments[held], slice(*edges[held : held + 2])))
    return folds
