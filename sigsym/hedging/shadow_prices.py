"""What a looser constraint is worth to a hedge."""

from typing import Any

import numpy as np

from sigsym.errors import SigsymError
from sigsym.hedging.binding import Bound, chosen_signals
from sigsym.hedging.estimation.fit import Fit
from sigsym.programs.solving.constraints import one_or_each
from sigsym.programs.solving.numeric import Optimum

NUDGE = 0.01
"""The share of a bound by which it is moved each way to find its shadow price. Over a smaller one,
the value shows each path that begins to be clipped."""


def shadow_prices(fit: Fit, best: Optimum, bound: Bound, default_signals: bool) -> dict[str, Any]:
    """By the name of each constraint that binds."""
    prices = {c.name: x for c, x in fit.search.shadow_prices(fit.ridge, best).items()}
    if default_signals and fit.paths is not None:
        for i, constraint in enumerate(bound.problem.conditions):
            if (price := _with_signals_moved(fit, bound, i)) is not None:
                prices[repr(constraint)] = np.array([price])
    least = 1e-6 * fit.search.size
    return {name: one_or_each(x) for name, x in prices.items() if np.abs(x).max() > least}


def _with_signals_moved(fit: Fit, bound: Bound, i: int) -> float | None:
    """The shadow price of the constraint of that index, if it clips the default signals."""
    if (loose := _moved(fit, bound, i, NUDGE)) is None:
        return None
    try:
        tight = _moved(fit, bound, i, -NUDGE) or (0.0, fit.best.value)
    except SigsymError:  # The limit can be no tighter.
        tight = 0.0, fit.best.value
    return (tight[1] - loose[1]) / (loose[0] - tight[0])


def _moved(fit: Fit, bound: Bound, i: int, share: float) -> tuple[float, float] | None:
    """A step of the constraint's bound and the value there, if the signals notice that step."""
    problem, paths = bound.problem, fit.paths
    if paths is None or (loosened := problem.conditions[i].loosened(share)) is None:
        return None
    constraints = [*problem.conditions[:i], loosened[0], *problem.conditions[i + 1 :]]
    other = problem.replace(signals=None, constraints=constraints)
    signals = [
        signal.fitted(paths) for signal in chosen_signals(other, bound.frictionless, bound.own)
    ]
    pairs = zip(signals, problem.signal_letters, strict=True)
    if not any(new != old and (new(paths.pilot) != old(paths.pilot)).any() for new, old in pairs):
        return None
    if bound.chosen_again is not None:
        signals = list(chosen_signals(other, bound.frictionless, bound.chosen_again(constraints)))
    other, drift = other.replace(signals=signals), "remove" if fit.removes else "keep"
    again = Fit(other.program, other.terms, bound.market, drift, fit.strength, bound.is_cautious)
    return loosened[1], again.resumed(fit)
