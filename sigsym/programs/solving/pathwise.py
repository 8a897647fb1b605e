"""Limits that hold at every date of every path, imposed by adding the rows that are broken."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats, readable
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import in_order
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.measures import Measure, at_places
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.lowering.sampled import Sampled
from sigsym.programs.solving.constraints import HOLDS, LazyConstraint, LinearRows, reach_of
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.signals.augmented import Augmented

WATCHED = 1024
"""How many paths each look at all of them adds to the ones that are checked at every step."""
CANDIDATES = 256
"""How many of the worst of those are checked first, until they break nothing."""
NEW_ROWS = 100
MAX_AGE = 8
"""For how many rounds a row may be slack before it is dropped."""
TOLERANCE = 1e-7


@dataclass(frozen=True)
class _Worst:
    """Paths, and how far each goes beyond a limit. A sum keeps only the worst of both."""

    parts: tuple[Paths, ...]
    scores: Floats

    def __add__(self, later: _Worst) -> _Worst:
        both = _Worst(self.parts + later.parts, np.concatenate([self.scores, later.scores]))
        return both if len(both.parts) < 4 else both.cut()

    def cut(self) -> _Worst:
        kept = np.zeros(len(self.scores), dtype=bool)
        kept[np.argsort(-self.scores, kind="stable")[:WATCHED]] = True
        masks = np.split(kept, np.cumsum([len(part) for part in self.parts[:-1]], dtype=int))
        parts = [part[mask] for part, mask in zip(self.parts, masks, strict=True)]
        return _Worst((Paths.joined(parts),), self.scores[kept])


class Pathwise(LazyConstraint):
    """`low ≤ measure(functional) ≤ high` on every path, for functionals linear in the unknowns.

    A look at all the paths is slow, so it names the worst ones, which are then watched.

    Args:
        least_unit: Tolerances are relative to the size of what is limited, or to this if more.
        while_live: Whether what is limited is held over each step, and only until a path stops.
    """

    def __init__(
        self,
        name: str,
        setting: Setting,
        limited: Sequence[tuple[Functional, Measure]],
        low: float,
        high: float,
        *,
        least_unit: float = 1,
        while_live: bool = True,
    ) -> None:
        if not isinstance(setting.market, Sampled):
            raise SigsymError(
                f"{name} holds path by path, and an expected signature has no paths. Solve on "
                "sample paths, or bound a mean, as RmsSpeedBound and CoefficientBound do."
            )
        self.name, self._market, self.low, self.high = name, setting.market, low, high
        self.limited = limited
        self._measures, self._while_live = [measure for _, measure in limited], while_live
        self._monomials = [setting.monomials(f) for f, _ in limited]
        self._affine = [setting.affine(name, monomials) for monomials in self._monomials]
        self._slopes = [self._market.evaluator(monomials) for monomials in self._monomials]
        self._together = self._market.evaluator(*self._monomials)
        self._watched = _halves(self._market.augmentation(self._market.source.chunk(0)))
        self._first, self._candidates = len(self._watched), list[Augmented]()
        one = self._watched[0].part([0])
        pairs = zip(self._measures, self._slopes, strict=True)
        self._edges = np.cumsum([0, *(m(e.running(one), one.paths).shape[1] for m, e in pairs)])
        self._bound = max([least_unit, *(abs(x) for x in (low, high) if np.isfinite(x))])
        if not least_unit:
            *effects, constant = np.abs(self._all_rows(self._few())).max(axis=(1, 2))
            self._bound = max(self._bound, constant)
            self.reach = reach_of(self._bound, np.array(effects))
        self._unit = self._bound or 1.0
        self._matrix, self._bounds = np.empty((0, len(setting.symbols))), np.empty(0)
        self._ages = np.empty(0, dtype=int)
        # For each row: its path, its place among that path's amounts, and its side.
        self._origins: Paths | None = None
        self._places, self._above = np.empty(0, dtype=np.intp), np.empty(0, dtype=bool)

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        matrix, bounds, _ = self.linear_rows(theta.size)
        return [matrix @ theta <= bounds] if len(bounds) else []

    def linear_rows(self, size: int) -> LinearRows:
        is_equality = np.zeros(len(self._bounds), bool)
        return LinearRows(self._matrix / self._unit, self._bounds / self._unit, is_equality)

    def tighten(self, theta: Floats, thorough: bool) -> bool:
        excess = self._excess(theta)
        if not self._bound:  # A bound of zero has no size, so take that of the amounts.
            self._unit = float(np.abs(excess(self._few())).max()) or self._unit
        # A solver meets its own rows only so well, and adding them again would not help.
        missed = (self._matrix @ theta - self._bounds).max(initial=0)
        rounding = 1e-5 * self._unit + 1e-7 * (np.abs(self._matrix) @ np.abs(theta)).max(initial=0)
        tolerance = max(TOLERANCE * self._unit, 2 * missed if missed < rounding else 0)
        if thorough and self._market.source.chunk_count > 1:
            worst = self._worst(excess).cut()
            if worst.scores.max() > tolerance:
                self._watched += _halves(self._market.augmentation(worst.parts[0]))
        elif self._candidates and self._add_broken(theta, excess, tolerance, self._candidates):
            return True
        return self._add_broken(theta, excess, tolerance, self._watched)

    def _add_broken(
        self,
        theta: Floats,
        excess: Callable[[Augmented], Floats],
        tolerance: float,
        looked: list[Augmented],
    ) -> bool:
        def worst(index: int) -> tuple[Floats, Indices, Indices, Indices]:
            over = excess(looked[index])
            numbers, places = np.arange(over.shape[1]), over.argmax(axis=0)
            return over[places, numbers], places, np.full(len(numbers), index), numbers

        found = zip(*in_order(worst, len(looked)), strict=True)
        scores, places, sets, numbers = map(np.concatenate, found)
        order = np.argsort(-scores, kind="stable")
        if not len(broken := order[scores[order] > tolerance]):
            return False

        def taken(some: Indices) -> Augmented:
            parts = [x.part(numbers[some][sets[some] == i]) for i, x in enumerate(looked)]
            channels = np.concatenate([part.channels for part in parts], axis=1)
            live = None if parts[0].live is None else np.hstack([part.live for part in parts])
            return Augmented(Paths.joined([part.paths for part in parts]), readable(channels), live)

        if looked is self._watched and len(scores) > 4 * CANDIDATES:
            self._candidates = [taken(np.sort(order[:CANDIDATES]))]
        # One path for each date comes first: its neighbours' rows would say much the same.
        novel = np.sort(np.unique(places[broken], return_index=True)[1])
        chosen = np.sort(np.concatenate([broken[novel], np.delete(broken, novel)])[:NEW_ROWS])
        self._add_rows(theta, taken(chosen), places[chosen])
        return True

    def nearly_holds(self, theta: Floats, scales: Floats) -> bool:
        return bool(self._worst(self._excess(theta)).scores.max() <= HOLDS * self._unit)

    def posed(self, at: Coordinates, free: Indices) -> list[cp.Constraint]:
        source, augmented = self._market.source, self._market.augmentation
        sides = [(sign, x) for sign, x in ((1, self.high), (-1, self.low)) if np.isfinite(x)]
        at.check_rows(len(source), int(self._edges[-1]) * len(sides), self.name)
        parts = []
        for paths in map(augmented, source.chunks()):
            rows = self._all_rows(paths)
            parts.append(rows[:, _limited(paths, rows.shape[1:], self._while_live)].T)
        rows = np.unique(np.vstack(parts), axis=0) / self._unit
        amounts = rows @ np.append(at.centre, 1) + (rows[:, :-1] @ at.axes) @ at.variable
        return [sign * amounts <= sign * x / self._unit for sign, x in sides]

    def prices(self, duals: Floats, least: float) -> Floats:
        return np.array([super().prices(duals, least).sum() / self._unit])

    def resume(self, earlier: LazyConstraint) -> None:
        assert isinstance(earlier, Pathwise)
        augmented = self._market.augmentation
        later = earlier._watched[self._first :]
        self._watched[self._first :] = in_order(lambda i: augmented(later[i].paths), len(later))
        self._origins, self._places, self._above = earlier._origins, earlier._places, earlier._above
        if self._origins is not None:
            rows = self._rows_at(augmented(self._origins), self._places)
            (self._matrix, self._bounds), self._ages = self._sided(rows, self._above), earlier._ages

    def _few(self) -> Augmented:
        return self._watched[0].part(slice(60))._replace(live=None)

    def _excess(self, theta: Floats) -> Callable[[Augmented], Floats]:
        """How far `theta` goes beyond a limit, shaped (places, paths)."""
        evaluator = self._together.combined([monomials(theta) for monomials in self._monomials])
        # Not read from self, which holds the paths: this function is sent to a cluster.
        measures, low, high, while_live = self._measures, self.low, self.high, self._while_live

        def excess(paths: Augmented) -> Floats:
            pairs = zip(measures, evaluator.running(paths), strict=True)
            over: Floats = np.hstack([m(values[None], paths.paths)[0].T for m, values in pairs]).T
            if np.isfinite(high - low):
                over -= (high + low) / 2
                np.subtract(np.abs(over, out=over), (high - low) / 2, out=over)
            else:
                over = over - high if np.isfinite(high) else low - over
            if paths.live is not None:
                over[~_limited(paths, over.shape, while_live)] = -np.inf
            return over

        return excess

    def _worst(self, excess: Callable[[Augmented], Floats]) -> _Worst:
        augmented = self._market.augmentation
        return self._market.source.total(
            lambda chunk, _: _Worst((chunk.replace(),), excess(augmented(chunk)).max(axis=0)),
            "Checking limits",
        )

    def _add_rows(self, theta: Floats, few: Augmented, places: Indices) -> None:
        rows = self._rows_at(few, places)
        above = rows @ np.append(theta, 1) > self.high
        matrix, bounds = self._sided(rows, above)
        # A row that has long been slack only slows the solver, and comes back if it is broken.
        slack = self._bounds - self._matrix @ theta > 1e-4 * self._unit
        self._ages = np.where(slack, self._ages + 1, 0)
        keep = self._ages <= MAX_AGE
        self._matrix = np.vstack([self._matrix[keep], matrix])
        self._bounds = np.append(self._bounds[keep], bounds)
        self._ages = np.append(self._ages[keep], np.zeros(len(rows), dtype=int))
        earlier = [] if self._origins is None else [self._origins[keep]]
        self._origins = Paths.joined([*earlier, few.paths])
        self._places = np.append(self._places[keep], places)
        self._above = np.append(self._above[keep], above)

    def _sided(self, rows: Floats, above: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        signed = np.where(above[:, None], rows, -rows)
        return signed[:, :-1], np.where(above, self.high, -self.low) - signed[:, -1]

    def _all_rows(self, paths: Augmented) -> Floats:
        """What is limited, as a function of `(θ, 1)`: shaped (symbols + 1, places, paths)."""
        parts = zip(self._affine, self._measures, self._slopes, strict=True)
        rows = [
            affine.T @ (x := measure(e.running(paths), paths.paths)).reshape(len(x), -1)
            for affine, measure, e in parts
        ]
        return np.hstack(rows).reshape(len(rows[0]), -1, len(paths.paths))

    def _rows_at(self, paths: Augmented, places: Indices) -> Floats:
        """One of `_all_rows` for each path: shaped (paths, symbols + 1)."""
        rows = np.empty((len(places), self._matrix.shape[1] + 1))
        for i, (low, high) in enumerate(pairwise(self._edges)):
            if len(own := np.flatnonzero((low <= places) & (places < high))):
                few, measure, columns = paths.part(own), self._measures[i], self._slopes[i]
                rows[own] = at_places(measure, columns, few, places[own] - low).T @ self._affine[i]
        return rows


def _halves(paths: Augmented) -> list[Augmented]:
    """Parts for two threads, each in one piece of memory."""
    parts = np.array_split(np.arange(len(paths.paths)), 1 + (len(paths.paths) > 200))
    return [(few := paths.part(x))._replace(channels=readable(few.channels)) for x in parts]


def _limited(paths: Augmented, shape: tuple[int, ...], while_live: bool) -> NDArray[np.bool_]:
    if paths.live is None or not while_live:
        return np.ones(shape, dtype=bool)
    return np.resize(paths.live[paths.paths.start : -1], shape)
