"""A `Program`, lowered. Nothing is known of its scale or its convexity, so both are found out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.moments import Spectrum
from sigsym.programs.lowered import Lowered
from sigsym.programs.lowering.market import Setting
from sigsym.programs.solution import OnPaths, ShadowPrices, Solution
from sigsym.programs.solving.constraints import LazyConstraint, one_or_each
from sigsym.programs.solving.failures import NotConvex, Stalled, Unbounded, described
from sigsym.programs.solving.multipliers import Curved
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.programs.solving.objectives import Criterion, split
from sigsym.programs.terms import LoweredTerm, Term

PASSES = 8
ESCAPES = 10


class LoweredProgram(Lowered[Solution]):
    def __init__(
        self,
        setting: Setting,
        objective: Term,
        constraints: Sequence[LazyConstraint],
        names: Sequence[tuple[Any, str]],
        on_paths: OnPaths,
    ) -> None:
        super().__init__(setting)
        self._setting, self._constraints, self._names = setting, constraints, names
        self._term, self._on_paths = LoweredTerm(objective, setting), on_paths

    def _at(self, theta: Floats, size: float) -> NumericProgram:
        """Suited to that point. A risk that stands alone is minimised in money."""
        (weight, criterion), *others = parts = self._term.criteria(theta)
        if others or weight < 0 or criterion.as_value is None:
            criterion = Criterion.sum(parts)
        free = self._setting.free
        if not criterion.moves_capital and self._term.capital is not None:
            free = free[free != self._term.capital]
        numeric = NumericProgram(criterion, self._constraints, free, theta, size, units=self._units)
        if criterion.objective.degree(free) <= 2:
            return numeric
        return replace(numeric, floor=criterion.objective(theta) - 1e8 * size)

    @cached_property
    def _reaches(self) -> tuple[list[Floats], Floats]:
        """Those of the constraints that zero breaks, and the least of the others'."""
        origin, broken = self._setting.values, []
        least = np.full(len(origin), np.inf)
        for constraint in (c for c in self._constraints if c.reach is not None):
            if constraint.tighten(origin, False) or not constraint.allows(origin):
                broken.append(np.asarray(constraint.reach))
            else:
                least = np.minimum(least, np.asarray(constraint.reach))
        return broken, least

    @cached_property
    def _units(self) -> Floats:
        broken, least = self._reaches
        needed = np.where(np.isfinite(broken), broken, 0).max(axis=0) if broken else 0
        units: Floats = np.where(needed, needed, np.where(np.isfinite(least), least, 1))
        return units

    @cached_property
    def _first(self) -> NumericProgram:
        """At zero, with the size of what the constraints demand, or of what they allow."""
        numeric = self._at(origin := self._setting.values, 1.0)
        gradient, hessian = numeric.criterion.smooth[0].derivatives(origin)
        slope, block = gradient[numeric.free], hessian[np.ix_(numeric.free, numeric.free)]
        if not (np.isfinite(slope).all() and np.isfinite(block).all()):
            raise Stalled.because("the objective overflows where the unknowns are zero")

        def effects(reach: Floats) -> Floats:
            moves = np.where(np.isfinite(reach), reach, 0)[numeric.free]
            found: Floats = (np.abs(slope) + np.abs(np.diag(block)) * moves / 2) * moves
            return found[found > 0]

        (broken, least), spectrum = self._reaches, Spectrum.of(block)
        promise = slope @ spectrum._replace(values=np.abs(spectrum.values)).solve(slope)
        allowed = effects(least).max(initial=0)
        if (linear := np.abs(slope[~block.any(axis=0)])).any():
            promise = max(promise, allowed or linear.max())
        demanded = [found.min() for found in map(effects, broken) if len(found)]
        size = max([min(promise, allowed or np.inf), *demanded])
        if size <= 1e-12 * (value := abs(numeric.objective(origin))):
            size = value or np.abs(block).max(initial=0) or 1
        return self._at(origin, float(size))

    @cached_property
    def _is_convex(self) -> bool:
        numeric, origin = self._first, self._setting.values
        curved = (c.lowered(origin).objective for c in self._constraints if isinstance(c, Curved))
        for objective in (numeric.objective, *curved):
            simple, others = split(objective, numeric.free)
            is_bent = numeric.downhill(simple, origin) is not None
            if is_bent or not all(w > 0 and part.is_convex(numeric.free) for w, part in others):
                return False
        return True

    @cached_property
    def _solved(self) -> tuple[NumericProgram, Optimum] | SigsymError:
        """A solver cannot tell what is far away from what is not there, so try other scales."""
        first, origin, errors = self._first, self._setting.values, []
        is_quadratic = first.objective.degree(first.free) <= 2
        if is_quadratic and (direction := first.downhill(first.objective, origin)) is not None:
            return NotConvex(self._named(direction))
        for factor in 1, 1e6, 1e-6, 1e12:
            try:
                numeric, best = self._settled(self._at(origin, factor * first.size), is_quadratic)
            except Unbounded as unbounded:
                along = described(self._named(unbounded.direction))
                errors.append(
                    SigsymError(
                        f"The program is unbounded: its objective falls without limit along "
                        f"{along}. Add a variance, a cost or a limit."
                    )
                )
            except SigsymError as error:
                errors.append(error)
            else:
                # At too large a scale, everything looks settled.
                if factor <= 1 or abs(best.value - first.objective(origin)) > 1e-9 * numeric.size:
                    return numeric, best
        return min(errors, key=lambda error: isinstance(error, Stalled))

    def _settled(
        self, numeric: NumericProgram, is_quadratic: bool
    ) -> tuple[NumericProgram, Optimum]:
        """Tolerances and rounded kinks depend on the answer's scale, so solve until it settles."""
        origin = self._setting.values
        if not is_quadratic:
            numeric = self._at(numeric.nearest_feasible(), numeric.size)
        is_rough = bool(numeric.criterion.stages)
        for left in reversed(range(PASSES)):
            is_rough &= left > 0
            stages = slice(1 if is_rough else None)
            best = numeric.optimum(stages=stages, rough=is_rough, feasible=not is_quadratic)
            if not (self._is_convex or is_rough):
                best = self._escaped(numeric, best)
            change = abs(best.value - numeric.objective(origin))
            size = max(min(change, abs(best.value)), 1e-4 * change)
            size = size if change > 1e-9 * numeric.size else numeric.size
            spreads = self._term.spreads(best.theta) / self._term.spreads(numeric.start)
            is_suited = is_quadratic or np.abs(np.log(spreads)).max() < math.log(3)
            is_suited &= 1 / 30 < size / numeric.size < 30
            numeric = self._at(best.theta, size)
            if is_suited and not is_rough:
                break
            is_rough &= not is_suited
        return numeric, best

    def _escaped(self, numeric: NumericProgram, best: Optimum) -> Optimum:
        """Newton's method also stops at a saddle, so begin again on either side of its answer."""
        random, smooth = np.random.default_rng(0), numeric.criterion.smooth[0]
        for _ in range(ESCAPES):
            hessian = smooth.derivatives(best.theta)[1]
            if (direction := numeric.downhill(smooth, best.theta)) is not None:
                step = (
                    0.1 * direction * math.sqrt(numeric.size / -(direction @ hessian @ direction))
                )
            else:
                sizes = np.minimum(
                    self._units, np.sqrt(numeric.size / np.diag(hessian).clip(1e-200))
                )
                step = np.zeros(len(sizes))
                step[numeric.free] = (
                    0.1 * sizes[numeric.free] * random.standard_normal(len(numeric.free))
                )
            starts = (replace(numeric, start=best.theta + sign * step) for sign in (1, -1))
            tries = (replace(x, start=x.nearest_feasible()).optimum(feasible=True) for x in starts)
            found = min(tries, key=lambda optimum: optimum.value)
            if found.value > best.value - 1e-6 * numeric.size:
                return best
            best = found
        raise Stalled.because("each local optimum led to a better one")

    @property
    def _numeric(self) -> NumericProgram:
        return self._first if isinstance(self._solved, SigsymError) else self._solved[0]

    def _optimum(self) -> Optimum:
        if isinstance(self._solved, SigsymError):
            raise self._solved
        return self._solved[1]

    def _admitted(self, theta: Floats) -> Floats:
        return np.where(
            np.isin(np.arange(len(theta)), self._numeric.free), theta, self._setting.values
        )

    def _result(self, point: Optimum, status: str) -> Solution:
        theta, value, rate = point.theta.copy(), point.value, 1.0
        as_value = self._numeric.criterion.as_value
        if self._term.capital is not None:
            theta[self._term.capital] = value
        elif as_value is not None:
            weight, step = self._term.weight, 1e-4 * self._numeric.size
            rate = weight * (as_value(value + step) - as_value(value - step)) / (2 * step)
            value = weight * as_value(value)
        if not math.isfinite(value):
            raise SigsymError(
                "The objective's value is beyond the range of floating point. Subtract a constant "
                "from what the exponential loss judges, or lower its aversion."
            )
        prices = {c.name: rate * x for c, x in point.multipliers.items()}
        return Solution(
            dict(zip(self.unknowns, theta[self._places].tolist(), strict=True)),
            float(value),
            status,
            ShadowPrices({name: one_or_each(x) for name, x in prices.items()}, self._names),
            self._setting.substituted,
            self.unknowns,
            self._names,
            self._on_paths,
        )
