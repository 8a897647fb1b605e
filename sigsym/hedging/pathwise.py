"""Limits that hold at every date of every path, imposed by adding the rows that are broken."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.hedging.frame import View
from sigsym.hedging.monomials import Indices
from sigsym.hedging.rules import Setting
from sigsym.hedging.solver import Rule
from sigsym.paths.paths import Paths

WATCHED = 1024
"""How many paths each look at all of them adds to the ones that are checked at every step."""
NEW_ROWS = 60
TOLERANCE = 1e-7

Measure = Callable[[Floats, Paths], Floats]
"""A linear map from running values, (functionals, dates, paths), to what is limited."""


def _amounts(measures: Sequence[Measure], running: Sequence[Floats] | Floats, view: View) -> Floats:
    pairs = zip(measures, running, strict=True)
    return np.concatenate([measure(values, view.paths) for measure, values in pairs], axis=1)


@dataclass(frozen=True)
class _Worst:
    """Paths, and how far each goes beyond a limit. A sum keeps only the worst of both."""

    paths: Paths
    scores: Floats

    def __add__(self, later: "_Worst") -> "_Worst":
        scores = np.concatenate([self.scores, later.scores])
        worst = np.argsort(-scores, kind="stable")[:WATCHED]
        return _Worst(Paths.joined([self.paths, later.paths])[worst], scores[worst])


class Pathwise(Rule):
    """`low ≤ measure(functional) ≤ high` at every date of every path, by adding broken rows.

    A look at all the paths is slow, so it names the worst ones, which are then watched.
    """

    def __init__(
        self,
        name: str,
        setting: Setting,
        limited: Sequence[tuple[Functional, Measure]],
        low: float,
        high: float,
    ) -> None:
        if setting.paths is None:
            raise SigsymError(
                f"{name} holds path by path, and an expected signature has no paths. "
                "Solve on sample paths, or use RmsSpeedBound or CoefficientBound."
            )
        self.name, self._paths, self._low, self._high = name, setting.paths, low, high
        self._frame, self._measures = setting.shortfall.problem.frame, [m for _, m in limited]
        monomials = setting.lowered.monomials
        self._parts = [monomials.like(f).functionals for f, _ in limited]
        self._slopes = [self._frame.program(parts) for parts in self._parts]
        self._watched = [self._frame.view(self._paths.chunk(0))]
        self._unit = max([1, *(abs(x) for x in (low, high) if np.isfinite(x))])
        self._matrix, self._bounds = np.empty((0, monomials.size)), np.empty(0)
        self._ages = np.empty(0, dtype=int)
        # For each row: its path, its place among that path's amounts, and its side.
        self._origins: Paths | None = None
        self._places, self._above = np.empty(0, dtype=np.intp), np.empty(0, dtype=bool)

    def rows(self, theta: cp.Expression) -> list[cp.Constraint]:
        return [self._matrix @ theta <= self._bounds] if len(self._bounds) else []

    def tighten(self, theta: Floats, thorough: bool) -> bool:
        program = self._frame.program(
            [Functional.sum(x * f for x, f in zip(theta, p, strict=True) if f) for p in self._parts]
        )
        # Not read from self, which holds the paths: these functions are sent to a cluster.
        frame, measures, low, high = self._frame, self._measures, self._low, self._high

        def excess(view: View) -> Floats:
            amounts = _amounts(measures, view.running(program)[:, None], view)[0]
            over: Floats = np.maximum(amounts - high, low - amounts)
            if view.live is not None:  # Only positions are limited where a hedge can end.
                over[~np.resize(view.live[view.paths.start : -1], over.shape)] = -np.inf
            return over

        def scored(chunk: Paths, _: int) -> _Worst:
            return _Worst(chunk, excess(frame.view(chunk)).max(axis=0))

        if thorough and self._paths.chunk_count > 1:
            worst = self._paths.total(scored, "Checking limits")
            if worst.scores.max() > TOLERANCE * self._unit:
                self._watched.append(frame.view(worst.paths))
        added = [self._add_rows(theta, view, excess(view)) for view in self._watched]
        return any(added)

    def _add_rows(self, theta: Floats, view: View, excess: Floats) -> bool:
        """A row for the worst date of each of the worst paths."""
        worst, places = excess.max(axis=0), excess.argmax(axis=0)
        broken = np.flatnonzero(worst > TOLERANCE * self._unit)
        if not len(broken):
            return False
        broken = broken[np.argsort(-worst[broken])]
        # One path for each date comes first: its neighbours' rows would say much the same.
        novel = np.sort(np.unique(places[broken], return_index=True)[1])
        chosen = np.concatenate([broken[novel], np.delete(broken, novel)])[:NEW_ROWS]
        few = View(view.paths[chosen], view.channels[:, chosen])
        rows = self._rows_at(few, places[chosen])
        above = rows @ theta > self._high
        # A row that has long been slack only slows the solver, and comes back if it is broken.
        slack = self._bounds - self._matrix @ theta > 1e-4 * self._unit
        self._ages = np.where(slack, self._ages + 1, 0)
        keep = self._ages <= 2 * len(self._watched)
        self._matrix = np.vstack([self._matrix[keep], np.where(above[:, None], rows, -rows)])
        self._bounds = np.append(self._bounds[keep], np.where(above, self._high, -self._low))
        self._ages = np.append(self._ages[keep], np.zeros(len(rows), dtype=int))
        earlier = [] if self._origins is None else [self._origins[keep]]
        self._origins = Paths.joined([*earlier, few.paths])
        self._places = np.append(self._places[keep], places[chosen])
        self._above = np.append(self._above[keep], above)
        return True

    def _rows_at(self, view: View, places: Indices) -> Floats:
        slopes = _amounts(self._measures, [view.running(program) for program in self._slopes], view)
        rows: Floats = slopes[:, places, np.arange(len(places))].T
        return rows

    def resume(self, earlier: Rule) -> None:
        assert isinstance(earlier, Pathwise)
        self._watched[1:] = [self._frame.view(view.paths) for view in earlier._watched[1:]]
        self._origins, self._places, self._above = earlier._origins, earlier._places, earlier._above
        if self._origins is not None:
            rows = self._rows_at(self._frame.view(self._origins), self._places)
            self._matrix, self._ages = np.where(self._above[:, None], rows, -rows), earlier._ages
            self._bounds = np.where(self._above, self._high, -self._low)

    def by_bound(self, duals: Floats) -> Floats:
        return np.array([duals.sum()])
