"""The one way from a lowered program to its optimum, for a `Program` and a `Problem` alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.programs.solving.failures import NegativeCurvature, Stalled, Unsupported
from sigsym.programs.solving.numeric import NumericProgram, Optimum

MAX_RESCALINGS = 8
MAX_RESTARTS = 10
SIZES = (1, 1e6, 1e-6, 1e12)
"""If the solver stalls, the size of the objective is taken to be this many times the guess."""


@dataclass(frozen=True, eq=False)
class Driver:
    """Solves `first`.

    Attributes:
        is_convex: If not, the optimum is local, and a saddle point is left by a restart.
        rescaled: The program as suited to a point and a size, if those of `first` are a guess.
        stds: Then, the standard deviation at a point of each functional that a risk judges.
        known: The optimum, if the choice of the program has already found it.
    """

    first: NumericProgram
    is_convex: bool
    rescaled: Callable[[Floats, float], NumericProgram] | None = None
    stds: Callable[[Floats], Floats] = np.ones_like
    known: Optimum | None = None

    @property
    def numeric(self) -> NumericProgram:
        """The program, scaled as well as it can be whether or not it has an optimum."""
        return self.first if isinstance(self._outcome, SigsymError) else self._outcome[0]

    def optimum(self) -> Optimum:
        if isinstance(self._outcome, SigsymError):
            raise self._outcome
        return self._outcome[1]

    @cached_property
    def _outcome(self) -> tuple[NumericProgram, Optimum] | SigsymError:
        first, failures = self.first, []
        if self.known is not None:
            return first, self.known
        is_suspect = not self.is_convex and first.objective.degree(first.free) <= 2
        if (
            is_suspect
            and (direction := first.negative_curvature(first.objective, first.start)) is not None
        ):
            return NegativeCurvature(direction)
        for factor in SIZES:
            try:
                numeric, best = self._solved(replace(first, size=factor * first.size))
            except SigsymError as error:
                if not isinstance(error, Stalled) or isinstance(error, Unsupported):
                    return error
                failures.append(error)
            else:
                # At too large a size, every point looks optimal.
                if (
                    factor <= 1
                    or abs(best.value - first.objective(first.start)) > 1e-9 * numeric.size
                ):
                    return numeric, best
        return failures[0]

    def _solved(self, numeric: NumericProgram) -> tuple[NumericProgram, Optimum]:
        """Tolerances and smoothed kinks depend on the answer's scale, so solve until it settles."""
        if self.rescaled is None:
            return numeric, self._past_saddles(numeric, numeric.optimum())
        origin, is_quadratic = numeric.start, numeric.objective.degree(numeric.free) <= 2
        if not is_quadratic:
            numeric = self.rescaled(numeric.nearest_feasible(), numeric.size)
        is_rough = bool(numeric.criterion.stages)
        for left in reversed(range(MAX_RESCALINGS)):
            is_rough &= left > 0
            stages = slice(1 if is_rough else None)
            best = numeric.optimum(stages=stages, rough=is_rough, feasible=not is_quadratic)
            best = best if is_rough else self._past_saddles(numeric, best)
            change = abs(best.value - numeric.objective(origin))
            size = max(min(change, abs(best.value)), 1e-4 * change)
            size = size if change > 1e-9 * numeric.size else numeric.size
            ratios = self.stds(best.theta) / self.stds(numeric.start)
            is_suited = is_quadratic or np.abs(np.log(ratios)).max() < math.log(3)
            is_suited &= 1 / 30 < size / numeric.size < 30
            numeric = self.rescaled(best.theta, size)
            if is_suited and not is_rough:
                break
            is_rough &= not is_suited
        return numeric, best

    def _past_saddles(self, numeric: NumericProgram, best: Optimum) -> Optimum:
        """Newton's method also stops at a saddle, so begin again on either side of its answer."""
        random, smooth = np.random.default_rng(0), numeric.penalised(numeric.criterion.smooth[0])
        for _ in range(0 if self.is_convex else MAX_RESTARTS):
            hessian = smooth.derivatives(best.theta)[1]
            if (direction := numeric.negative_curvature(smooth, best.theta)) is not None:
                step = direction * math.sqrt(numeric.size / -(direction @ hessian @ direction))
            elif numeric.units is None:  # A hedge starts from least squares, far from any plateau.
                return best
            else:
                sizes = np.sqrt(numeric.size / np.diag(hessian).clip(1e-200))
                step, free = np.zeros(len(sizes)), numeric.free
                step[free] = np.minimum(numeric.units, sizes)[free] * random.standard_normal(
                    len(free)
                )
            starts = (replace(numeric, start=best.theta + sign * step) for sign in (0.1, -0.1))
            tries = (replace(x, start=x.nearest_feasible()).optimum(feasible=True) for x in starts)
            found = min(tries, key=lambda optimum: numeric.objective(optimum.theta))
            if numeric.objective(found.theta) > numeric.objective(best.theta) - 1e-6 * numeric.size:
                return best
            best = found
        if self.is_convex:
            return best
        raise Stalled.because("each local optimum led to a better one")
