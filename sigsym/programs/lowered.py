"""A program or a problem in arrays, open to be looked at or solved by other means."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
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
from sigsym.programs.solving.backend import DEFAULT, installed, status_of
from sigsym.programs.solving.failures import NotConvex, Stalled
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
    def _numeric(self) -> NumericProgram:
        """The program, scaled as well as it can be whether or not it has an optimum."""

    @abstractmethod
    def _optimum(self) -> Optimum:
        """By sigsym's own solver. If there is none, the error names the cause."""

    @property
    @abstractmethod
    def _is_convex(self) -> bool: ...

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
        if not others and (direction := numeric.downhill(simple, numeric.start)) is not None:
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
        """The optimum. A `solver` of cvxpy's takes Newton's steps, and its answer is checked."""
        name = DEFAULT if solver is None else installed(solver)
        best = self._optimum()
        if name == DEFAULT:
            return self._finished(best, OPTIMAL[not self._is_convex])
        causes = []
        # A solver that cannot take Newton's steps, such as one of linear programmes, may take all.
        for attempt in self._by_steps, self._at_once:
            try:
                point, status = self._judged(attempt(name))
            except SigsymError as error:
                causes.append(str(error).partition(". ")[0].rpartition("optimum: ")[2])
                continue
            if status in OPTIMAL:
                return self._finished(point, status)
            causes.append(f"its answer was {'only ' * (status == 'feasible')}{status}")
        raise SigsymError(
            f"{name} did not find the optimum: {causes[0]}. Leave out solver=, or name another."
        )

    def _by_steps(self, solver: str) -> Floats:
        return self._numeric.optimum(solver=solver).theta

    def _at_once(self, solver: str) -> Floats:
        problem, theta = self._numeric.posed(self.scale)
        if (status := status_of(problem.objective.expr, problem.constraints, solver)) != cp.OPTIMAL:
            raise Stalled.because(f"cvxpy's status was {status}")
        return np.asarray(theta.value)

    def _finished(self, point: Optimum, status: str) -> Result:
        for doubt in self._numeric.objective.doubts(point.theta):
            warn(doubt)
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
        point, status = self._judged(whole)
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

    def _judged(self, theta: Floats) -> tuple[Optimum, str]:
        numeric = self._numeric
        theta = self._admitted(theta)
        point = Optimum(theta, numeric.criterion.objective(theta), {})
        if numeric.broken(theta):
            return point, "infeasible"
        try:
            best = self._optimum()
            if not (self._is_convex or numeric.is_as_good(theta, best.theta)):
                best = replace(numeric, start=theta).optimum()
        except SigsymError:  # With no optimum, nothing is optimal.
            return point, "feasible"
        if not numeric.is_as_good(theta, best.theta):
            return point, "feasible"
        return replace(point, multipliers=best.multipliers), OPTIMAL[not self._is_convex]

    def _admitted(self, theta: Floats) -> Floats:
        """The same values, with those that the objective does not read set as it expects."""
        return theta

    def _named(self, direction: Floats) -> dict[sp.Symbol, float]:
        return dict(zip(self.unknowns, direction[self._places].tolist(), strict=True))

    def __repr__(self) -> str:
        return f"<Lowered: {len(self.unknowns)} unknowns>"
