"""A `Program`, lowered. Nothing is known of its scale or its convexity, so both are found out."""

import math
from collections.abc import Sequence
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
from sigsym.programs.solving.driver import Driver
from sigsym.programs.solving.failures import Stalled, described
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.programs.solving.objectives import Criterion
from sigsym.programs.terms import LoweredTerm, Term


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
        return NumericProgram(criterion, self._constraints, free, theta, size, units=self._units)

    @cached_property
    def _reaches(self) -> tuple[list[Floats], Floats]:
        """Each symbol's scale, from the constraints that zero breaks, or else from the others."""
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
        gradient, block = gradient[numeric.free], hessian[np.ix_(numeric.free, numeric.free)]
        if not (np.isfinite(gradient).all() and np.isfinite(block).all()):
            raise Stalled.because("the objective overflows where the unknowns are zero")

        def effects(reach: Floats) -> Floats:
            moves = np.where(np.isfinite(reach), reach, 0)[numeric.free]
            found: Floats = (np.abs(gradient) + np.abs(np.diag(block)) * moves / 2) * moves
            return found[found > 0]

        (broken, least), spectrum = self._reaches, Spectrum.of(block)
        convexified = spectrum._replace(values=np.abs(spectrum.values))
        predicted_decrease = gradient @ convexified.solve(gradient)
        allowed = effects(least).max(initial=0)
        if (linear := np.abs(gradient[~block.any(axis=0)])).any():
            predicted_decrease = max(predicted_decrease, allowed or linear.max())
        demanded = [found.min() for found in map(effects, broken) if len(found)]
        size = max([min(predicted_decrease, allowed or np.inf), *demanded])
        if size <= 1e-12 * (value := abs(numeric.objective(origin))):
            size = value or np.abs(block).max(initial=0) or 1
        return self._at(origin, float(size))

    @cached_property
    def _driver(self) -> Driver:
        return Driver(self._first, self._first.is_convex, self._at, self._term.stds)

    def _unbounded(self, direction: Floats) -> SigsymError:
        return SigsymError(
            "The program is unbounded: its objective falls without limit along "
            f"{described(self._named(direction))}. Add a variance, a cost or a limit."
        )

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
            point.solver,
        )
