"""A program or a problem in arrays, open to be looked at or solved by other means."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError, warn, warning_once
from sigsym.markup import Shown
from sigsym.paths.source import single_threaded
from sigsym.programs.lowering.market import Setting
from sigsym.programs.solving.backend import status_of, using
from sigsym.programs.solving.driver import Driver
from sigsym.programs.solving.failures import (
    NegativeCurvature,
    NotConvex,
    Stalled,
    Unbounded,
    Unsupported,
)
from sigsym.programs.solving.numeric import NumericProgram, Optimum
from sigsym.programs.solving.objectives import split
from sigsym.progress import working

Result = TypeVar("Result")
OPTIMAL = "optimal", "locally optimal"


class Lowered(Shown, ABC, Generic[Result]):
    """The numbers of a `Program` or a `Problem` in one market.

    Attributes:
        unknowns: The symbols that `θ` stands for, in its order.

    >>> import sigsym as ss
    >>> market = ss.Bachelier(0.2, start=1).expected_signature(maturity=1)
    >>> lowered = ss.Problem((1 + ss.word("2")) ** 2, level=0).lower(market)
    >>> Q, b, c = lowered.quadratic()
    >>> lowered.unknowns, np.linalg.solve(2 * Q, -b).round(6)
    ((p0, l_0), array([1.04, 2.  ]))
    """

    _card = "programs.lowered"

    def __init__(self, setting: Setting) -> None:
        self.unknowns = tuple(setting.symbols[i] for i in setting.free)
        self._places = setting.free

    @property
    @abstractmethod
    def _driver(self) -> Driver: ...

    @abstractmethod
    def _unbounded(self, direction: Floats) -> SigsymError:
        """The refusal of an objective that falls without limit in that direction."""

    @contextmanager
    def _naming_directions(self) -> Iterator[None]:
        try:
            yield
        except NegativeCurvature as error:
            raise NotConvex(self._named(error.direction)) from None
        except Unbounded as error:
            raise self._unbounded(error.direction) from None

    @property
    def _numeric(self) -> NumericProgram:
        with self._naming_directions():
            return self._driver.numeric

    def _optimum(self) -> Optimum:
        with self._naming_directions():
            return self._driver.optimum()

    @abstractmethod
    def _result(self, point: Optimum, status: str) -> Result: ...

    @single_threaded()
    def quadratic(self) -> tuple[Floats, Floats, float]:
        """`Q`, `b` and `c` of the objective `θᵀQθ + bᵀθ + c`. The constraints are not in them.

        A problem's ridge is. A word that it holds fixed has a row of its own, with that optimum.
        """
        numeric, places = self._numeric, self._places
        if numeric.objective.degree(numeric.free) > 2:
            raise SigsymError(
                "The objective is not quadratic in the unknowns: its loss is not, or what the loss "
                "judges is not linear. Use to_cvxpy or solve."
            )
        origin, held = numeric.start.copy(), ~np.isin(places, numeric.free)
        origin[numeric.free] = 0
        gradient, hessian = numeric.objective.derivatives(origin)
        Q, b, fixed = hessian[np.ix_(places, places)] / 2, gradient[places], origin[places]
        weights = np.where(held, np.where(np.diag(Q) > 0, np.diag(Q), numeric.size), 0)
        Q = np.where(held | held[:, None], np.diag(weights), (Q + Q.T) / 2)
        b = np.where(held, -2 * weights * fixed, b)
        return Q, b, numeric.objective(origin) + float(weights @ fixed**2)

    @property
    def scale(self) -> float:
        """The power of ten by which `to_cvxpy` divides the objective."""
        return float(10.0 ** round(math.log10(self._numeric.size)))

    @single_threaded()
    def to_cvxpy(self) -> tuple[cp.Problem, cp.Expression]:
        """A cvxpy problem with all the constraints, and an expression for `θ`.

        It is scaled for any solver's default tolerances, so its variable is not `θ` itself, and
        its value is the objective over `scale`. An exponential loss that stands alone is posed as
        `log(E exp(λf)) / λ`. A loss or a limit that needs a row for each path has them all.
        """
        numeric = self._numeric
        simple, others = split(numeric.objective, numeric.free)
        if (
            not others
            and (direction := numeric.negative_curvature(simple, numeric.start)) is not None
        ):
            raise NotConvex(self._named(direction))
        if not len(numeric.free):  # With no free variables, any solver finds the one answer.
            value, start = (
                numeric.objective(numeric.start) / self.scale,
                numeric.start[self._places],
            )
            return cp.Problem(cp.Minimize(value + cp.square(cp.Variable()))), cp.Constant(start)
        problem, theta = numeric.posed(self.scale)
        return problem, theta[self._places]

    @working("Solving")
    @single_threaded()
    @warning_once()
    def solve(self, solver: str | None = None) -> Result:
        """The optimum. A `solver` of cvxpy's that is named is the only one used."""
        with using(solver) as solvers:
            if (name := solvers.named) is None:
                return self._finished(self._optimum(), OPTIMAL[not self._driver.is_convex])
            try:
                best = self._by_named_solver(name)
                if broken := self._numeric.broken(best.theta):
                    raise Stalled.because(f"its answer breaks {' and '.join(broken)}")
            except Stalled as error:
                cause = str(error).partition(". ")[0].rpartition("optimum: ")[2]
                raise SigsymError(
                    f"{name} did not find the optimum: {cause}. Leave out solver=, or name another."
                ) from None
            return self._finished(best, OPTIMAL[not self._driver.is_convex])

    def _by_named_solver(self, name: str) -> Optimum:
        """A solver that cannot take Newton's quadratic steps may still solve the whole problem."""
        try:
            with suppress(Unsupported):
                if self._optimum().solver == name:
                    return self._optimum()
            with self._naming_directions():
                return self._numeric.optimum()
        except Unsupported:
            problem, theta = self._numeric.posed(self.scale)
        if (status := status_of(problem.objective.expr, problem.constraints)) != cp.OPTIMAL:
            raise Stalled.because(f"cvxpy's status was {status}")
        found = self._admitted(np.asarray(theta.value))
        return Optimum(found, self._numeric.criterion.objective(found), {}, name)

    def _finished(self, point: Optimum, status: str) -> Result:
        for caveat in self._numeric.objective.caveats(point.theta):
            warn(caveat)
        return self._result(point, status)

    @single_threaded()
    @warning_once()
    def result(self, theta: ArrayLike) -> Result:
        """The `Solution` or the `Hedge` that has these values of the unknowns.

        They are checked. The status is "optimal" only if they are as good as `solve` finds, and
        otherwise "feasible", or "infeasible" with a warning.
        """
        whole = self._numeric.start.copy()
        whole[self._places] = self._checked(theta)
        point, status = self._with_status(whole)
        if status == "infeasible":
            warn(f"These values break {' and '.join(self._numeric.broken(point.theta))}.")
        return self._finished(point, status)

    def _checked(self, theta: Any) -> Floats:
        if theta is None:
            raise SigsymError("theta is None: cvxpy found no answer. Look at its problem's status.")
        values = np.asarray(theta)
        shape = (len(self.unknowns),)
        if values.dtype.kind not in "iuf" or values.shape != shape or not np.isfinite(values).all():
            raise SigsymError(
                f"theta must be {shape[0]} finite numbers, in the order of unknowns. "
                "Of a cvxpy expression, pass its value."
            )
        return values

    def _with_status(self, theta: Floats) -> tuple[Optimum, str]:
        numeric = self._numeric
        theta = self._admitted(theta)
        point = Optimum(theta, numeric.criterion.objective(theta), {})
        if numeric.broken(theta):
            return point, "infeasible"
        try:
            best = self._optimum()
            if not (self._driver.is_convex or numeric.is_as_good(theta, best.theta)):
                best = replace(numeric, start=theta).optimum()
        except SigsymError:  # With no optimum, nothing is optimal.
            return point, "feasible"
        if not numeric.is_as_good(theta, best.theta):
            return point, "feasible"
        return replace(point, multipliers=best.multipliers), OPTIMAL[not self._driver.is_convex]

    def _admitted(self, theta: Floats) -> Floats:
        """The same values, with those that the objective does not read set as it expects."""
        return theta

    def _named(self, direction: Floats) -> dict[sp.Symbol, float]:
        return dict(zip(self.unknowns, direction[self._places].tolist(), strict=True))

    def __repr__(self) -> str:
        return f"<Lowered: {len(self.unknowns)} unknowns>"
