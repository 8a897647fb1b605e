"""Handing one small problem to cvxpy, and recording which solver took it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.solving.failures import Unsupported

_TOLERANCES = "tol_gap_abs", "tol_gap_rel", "tol_feas"
_CLARABEL = {f"reduced_{name}": 1e-8 for name in _TOLERANCES}
SETTINGS: dict[str, list[dict[str, Any]]] = {
    # Clarabel aims at 1e-10, and short of that only its usual 1e-8 counts as optimal. On a cone,
    # aiming so high can end in a numerical error. It then aims at 1e-8, then takes short steps,
    # and last equilibrates further than it usually does, for a row in very small or large units.
    "CLARABEL": [
        dict.fromkeys(_TOLERANCES, aim)
        | _CLARABEL
        | {"direct_solve_method": "faer", "max_threads": 1, "max_step_fraction": step}
        | {"equilibrate_min_scaling": 1 / scaling, "equilibrate_max_scaling": scaling}
        for aim, step, scaling in (
            (1e-10, 0.99, 1e4),
            (1e-8, 0.99, 1e4),
            (1e-8, 0.8, 1e4),
            (1e-10, 0.99, 1e10),
        )
    ],
    # Where many rows meet in one point, rounding can make DAQP cycle at the first tolerance.
    "DAQP": [{"primal_tol": 1e-12}, {"primal_tol": 1e-9}],
    "SCS": [{"eps_abs": 1e-9, "eps_rel": 1e-9}],
    "OSQP": [{"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000}],
}


@dataclass
class Solvers:
    """The one that was `named`, if one was, and those that have been `used`."""

    named: str | None = None
    used: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        """With no constraints, each step is a linear system."""
        return ", ".join(sorted(self.used)) or "LAPACK"


_SOLVERS: ContextVar[Solvers | None] = ContextVar("solvers", default=None)


def solvers() -> Solvers:
    """The solvers of the solve that is under way."""
    return _SOLVERS.get() or Solvers()


@contextmanager
def using(solver: Any) -> Iterator[Solvers]:
    """A context in which every problem goes to that solver. None keeps the outer choice."""
    if solver is not None and str(solver).upper() not in cp.installed_solvers():
        raise SigsymError(
            f"solver must name one that cvxpy has installed, and {solver!r} does not. "
            f"Those are {', '.join(cp.installed_solvers())}."
        )
    token = _SOLVERS.set(chosen := solvers() if solver is None else Solvers(solver.upper()))
    try:
        yield chosen
    finally:
        _SOLVERS.reset(token)


def status_of(
    objective: cp.Expression, rows: Iterable[cp.Constraint], default: str = "CLARABEL"
) -> str:
    """Minimise. The variables and the rows then hold their values and multipliers."""
    constraints, solver = list(rows), solvers().named or default
    for settings in map(dict, SETTINGS.get(solver, [{}])):
        problem = cp.Problem(cp.Minimize(objective), constraints)
        if not problem.variables():
            return str(cp.OPTIMAL if all(row.value() for row in constraints) else cp.INFEASIBLE)
        if solver != "CLARABEL" and not constraints:  # SCS takes no problem without a row.
            problem = cp.Problem(problem.objective, [problem.variables()[0] * 0 <= 1])
        # `problem.solve` would warn of what the status says, and no thread can safely mute that.
        try:
            data, chain, inverse = problem.get_problem_data(  # This backend suits dense rows.
                solver, canon_backend="SCIPY", solver_opts=settings
            )
        except cp.SolverError:
            raise Unsupported.because(f"{solver} takes no problem of this kind") from None
        try:
            found = chain.invert(chain.solve_via_data(problem, data, solver_opts=settings), inverse)
        except cp.SolverError:
            continue
        if found.status not in (cp.SOLVER_ERROR, cp.USER_LIMIT):
            problem.unpack(found)
            solvers().used.add(solver)
            return str(cp.OPTIMAL if problem.status == cp.OPTIMAL_INACCURATE else problem.status)
    return str(cp.SOLVER_ERROR)


def dual_of(row: cp.Constraint) -> Floats:
    value = row.dual_value
    return np.ravel(0.0 if value is None else value[0] if isinstance(value, list) else value)
