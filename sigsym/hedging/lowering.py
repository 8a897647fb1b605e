"""Lowering: the market's numbers for each monomial of the shortfall."""

from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.frame import Frame
from sigsym.hedging.moments import Moments, Spectrum
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source

FOLDS = 5


@dataclass(frozen=True)
class Lowered:
    """The mean of the monomials' columns, and a square root of their covariance."""

    monomials: Monomials
    mean: Floats
    root: Floats
    folds: list[tuple[Moments, Moments]] = field(default_factory=list)
    """Pairs of paths to fit and paths held back, which share no dates."""
    independent_paths: float = np.inf
    overlapping: bool = False

    @property
    def covariance(self) -> Floats:
        return self.root.T @ self.root


def lower_paths(shortfall: Shortfall, frame: Frame, source: Source) -> Lowered:
    """One column per monomial, of which only sums are kept.

    By the shuffle identity, the mean product of two columns is the expectation of their shuffle.
    """
    unknowns = len(shortfall.symbols) - len(shortfall.given)
    if len(source) < unknowns:
        raise SigsymError(
            f"There are fewer paths ({len(source):,}) than unknowns ({unknowns:,}). "
            "Use more paths or a longer history, a lower level, or fewer signals."
        )
    monomials = Monomials.of(shortfall)
    program, payoffs = frame.program(monomials.functionals), shortfall.opaque
    edges = _segment_edges(len(source), source.overlap)

    def summarise(chunk: Paths, first: int) -> dict[int, Moments]:
        view = frame.view(chunk)
        columns = view.final(program)
        for a, symbol, factor in monomials.opaque:
            columns[a] += factor * view.pays(payoffs[symbol])
        cuts = pairwise(np.clip(edges - first, 0, len(chunk)))
        return {
            segment: Moments.of(columns[:, low:high], chunk.masses[low:high])
            for segment, (low, high) in enumerate(cuts)
            if low < high
        }

    segments: dict[int, Moments] = {}
    for parts in source.map(summarise, "Fitting"):
        for segment, part in parts.items():
            segments[segment] = segments[segment] + part if segment in segments else part
    total = reduce(add, segments.values())
    if not np.isfinite(total.scatter).all():
        raise SigsymError("The shortfall overflowed on these paths. Lower the level.")
    return Lowered(
        monomials,
        total.mean,
        Spectrum.of(total.covariance).root,
        folds=_folds(segments),
        independent_paths=total.effective_paths / max(source.overlap, 1),
        overlapping=source.overlap > 0,
    )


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
