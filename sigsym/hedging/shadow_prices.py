"""What a looser constraint is worth to a hedge."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sigsym.errors import SigsymError, holding_warnings
from sigsym.hedging.estimation.fit import Fit
from sigsym.hedging.stages import Stages
from sigsym.lazy import Later
from sigsym.paths.source import CLUSTER, single_threaded
from sigsym.policies import Policy
from sigsym.programs.solving.backend import solvers, using
from sigsym.programs.solving.constraints import one_or_each
from sigsym.programs.solving.numeric import Optimum

STEP = 0.01
"""The share of a limit by which it is moved each way to find its shadow price. Over a smaller one,
the value shows each path that begins to be clipped."""


def shadow_prices(stages: Stages, fit: Fit, best: Optimum, policy: Policy) -> Any:
    """By the name of each constraint that binds.

    A limit that shapes the signals has no multiplier that says all, so every stage is solved again
    with the limit moved. That is put off until the prices are read.
    """
    asked, least = stages.problem, 1e-6 * fit.search.size
    is_shaped = fit.paths is not None and (asked.signals is None or policy.keeps_limits)
    limits = [i for i, c in enumerate(asked.conditions) if is_shaped and c.loosened(STEP)]
    moved = {repr(asked.conditions[i]) for i in limits}
    others = {c: x for c, x in best.multipliers.items() if c.name not in moved}
    found = fit.search.shadow_prices(fit.ridge, replace(best, multipliers=others))
    prices = {c.name: x for c, x in found.items()}
    again = Stages(asked, stages.market, stages.drift, stages.ridge, stages.warm_starts)
    compute = partial(_with_limits_moved, prices, again, limits, best.value, least, solvers().named)
    return Later(compute) if limits and CLUSTER.get() is None else compute()


def _with_limits_moved(
    prices: dict[str, Any],
    stages: Stages,
    limits: Sequence[int],
    value: float,
    least: float,
    solver: str | None,
) -> dict[str, Any]:
    for i in limits:
        with using(solver), holding_warnings(), single_threaded():
            loose = _moved(stages, i, STEP)
            try:
                tight = _moved(stages, i, -STEP)
            except SigsymError:  # The limit can be no tighter.
                tight = 0.0, value
        slope = (tight[1] - loose[1]) / (loose[0] - tight[0])
        prices = prices | {repr(stages.problem.conditions[i]): np.array([max(slope, 0)])}
    return {name: one_or_each(x) for name, x in prices.items() if np.abs(x).max() > least}


def _moved(stages: Stages, i: int, share: float) -> tuple[float, float]:
    """A step of the limit of that index, and the least objective there."""
    constraints = list(stages.problem.conditions)
    constraints[i], step = constraints[i].loosened(share)  # type: ignore[misc]
    problem = stages.problem.replace(constraints=constraints)
    other = Stages(problem, stages.market, stages.drift, stages.ridge, stages.resumes)
    return step, other.last[1].best.value
