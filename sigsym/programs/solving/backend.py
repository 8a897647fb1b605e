"""Handing one small problem to cvxpy."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.programs.solving.failures import Stalled

_TOLERANCES = "tol_gap_abs", "tol_gap_rel", "tol_feas"
_CLARABEL = {f"reduced_{name}": 1e-8 for name in _TOLERANCES}
SETTINGS: dict[str, list[dict[str, Any]]] = {
    # Clarabel aims at 1e-10, and short of that only its usual 1e-8 counts as optimal. On a cone,
    # aiming so high can end in a numerical error. It then aims at 1e-8, and last takes short steps.
    "CLARABEL": [
        dict.fromkeys(_TOLERANCES, aim)
        | _CLARABEL
        | {"direct_solve_method": "faer", "max_threads": 1, "max_step_fraction": step}
        for aim, step in ((1e-10, 0.99), (1e-8, 0.99), (1e-8, 0.8))
    ],
    "SCS": [{"eps_abs": 1e-9, "eps_rel": 1e-9}],
    "OSQP": [{"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000}],
}
DEFAULT = "CLARABEL"


def installed(solver: Any) -> str:
    """cvxpy's name for that solver."""
    if not isinstance(solver, str) or solver.upper() not in cp.installed_solvers():
        raise SigsymError(
            f"solver must name one that cvxpy has installed, and {solver!r} does not. "
            f"Those are {', '.join(cp.installed_solvers())}."
        )
    return solver.upper()


def status_of(
    objective: cp.Expression, rows: Iterable[cp.Constraint], solver: str = DEFAULT
) -> str:
    """Minimise. The variables and the rows then hold their values and multipliers."""
    constraints = list(rows)
    for settings in map(dict, SETTINGS.get(solver, [{}])):
        problem = cp.Problem(cp.Minimize(objective), constraints)
        if not problem.variables():
            return str(cp.OPTIMAL if all(row.value() for row in constraints) else cp.INFEASIBLE)
        if solver != DEFAULT and not constraints:  # SCS takes no problem without a row.
            problem = cp.Problem(problem.objective, [cp.Variable() == 0])
        # `problem.solve` would warn of what the status says, and no thread can safely mute that.
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
            found = chain.invert(chain.solve_via_data(problem, data, solver_opts=settings), inverse)
        except cp.SolverError:
            cause = "it takes no problem of this kind, such as one with a bound on a norm"
            raise Stalled.because(cause) from None
        if found.status != cp.SOLVER_ERROR:
            problem.unpack(found)
            return str(cp.OPTIMAL if problem.status == cp.OPTIMAL_INACCURATE else problem.status)
    return str(cp.SOLVER_ERROR)


def dual_of(row: cp.Constraint) -> Floats:
    value = row.dual_value
    return np.ravel(0.0 if value is None else value[0] if isinstance(value, list) else value)
