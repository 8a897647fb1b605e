"""The hedging error against the level."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sigsym import checks
from sigsym.algebra.series import Series
from sigsym.errors import SigsymError
from sigsym.hedging.problem import DEFAULT_LEVEL, Problem
from sigsym.paths.source import Source
from sigsym.plots import style
from sigsym.programs.losses import Quadratic
from sigsym.trading.report import WAYS

WITH, WITHOUT = "With signals", "Time and price alone"
FLOOR = "Best of all strategies"
LOOKS = {WITH: (style.BLUE, "o"), WITHOUT: (style.GREEN, "s")}


def levels(
    problem: Problem,
    fit: Source | Series,
    test: Source | None = None,
    levels: Iterable[int] | None = None,
    ax: Axes | None = None,
    *,
    spot: float = 1,
    **solving: Any,
) -> Figure:
    """The hedging error against the level, with signals and without, beside the delta hedge's.

    On an expected signature, the hedge of `level=math.inf` is drawn as the floor, if it has one.

    Args:
        problem: It is solved anew at each level.
        fit: Paths, or an expected signature, which has no signals.
        test: The paths on which the P&L's standard deviation is measured. None: a part of `fit`
            is held back, or with an expected signature the error is the exact one.
        levels: None: from 1 to the problem's level, and at least to 2.
        ax: Where to draw. None: on a new figure.
        spot: The first price, to show the P&L in money. 1: in fractions of the spot.
        solving: `drift` and `ridge`, for `Problem.solve`.

    >>> import sigsym as ss
    >>> market = ss.BlackScholes(0.2).expected_signature(1)
    >>> figure = ss.plots.levels(ss.Problem(ss.word("2") ** 3), market, levels=[0, 1, 2])
    >>> figure.axes[0].lines[0].get_ydata().round(3)
    array([0.034, 0.025, 0.001])
    """
    if not isinstance(problem, Problem):
        raise SigsymError(f"Pass a Problem, such as hedge.problem, not {type(problem).__name__}.")
    unit, ax = style.money(spot), style.axes(ax)
    highest = DEFAULT_LEVEL if problem.level == math.inf else max(problem.level, 2)
    chosen = _chosen(range(1, highest + 1) if levels is None else levels)
    problem = (
        problem.replace(level=highest, signals=None, policy=None)
        if problem.level == math.inf
        else problem
    )
    if isinstance(fit, Source) and test is None:
        test, fit = fit.divided()
    if test is None and not isinstance(problem.loss, Quadratic):
        raise SigsymError("Only a quadratic loss gives the error exactly. Pass paths as test.")

    variants = {WITH: problem.signals or None} if isinstance(fit, Source) else {}
    errors: dict[str, list[float]] = {}
    delta = None
    for name, signals in (*variants.items(), (WITHOUT, ())):
        for level in chosen:
            hedge = problem.replace(level=level, signals=signals).solve(fit, **solving)
            if test is None:
                error = np.sqrt(max(hedge.value, 0))
            else:
                report = hedge.report(test)
                error, delta = report.hedged.std, report.delta
            errors.setdefault(name, []).append(0 if error < style.NEGLIGIBLE else error * spot)
    if errors.get(WITH) == errors[WITHOUT]:
        del errors[WITH]

    for name, values in errors.items():
        colour, marker = LOOKS[name]
        ax.plot(chosen, values, color=colour, marker=marker, ms=5, label=name, clip_on=False)
    if delta is not None:
        ax.axhline(delta.std * spot, color=style.RED, ls="--", lw=1.1, label=WAYS["delta"])
    least, most = ax.dataLim.intervaly
    if 30 * style.NEGLIGIBLE * spot < 30 * least < most:
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.08 * most if most > style.NEGLIGIBLE * spot else 0.01 * spot)
    if (floor := _floor(problem, fit, test)) is not None:
        label = f"{FLOOR}: {0 if floor < style.NEGLIGIBLE else floor * spot:.3g}"
        if ax.get_yscale() == "log" and floor >= style.NEGLIGIBLE:
            ax.set_ylim(bottom=min(ax.get_ylim()[0], 0.8 * floor * spot))
        ax.autoscale(False)
        ax.axhline(floor * spot, color=style.INK, ls=":", lw=1.1, label=label)
    ax.set_xticks(chosen)
    title = "Exact error" if test is None else f"Error on {len(test):,} test paths"
    measure = "Root mean square P&L" if test is None else "Standard deviation of P&L"
    return style.finished(ax, title, "Level (letters in the longest word)", f"{measure}\n({unit})")


def _floor(problem: Problem, fit: Source | Series, test: Source | None) -> float | None:
    """The error of the best of all strategies, where the market has a formula for it."""
    if isinstance(fit, Series):
        with suppress(SigsymError):
            hedge = problem.replace(level=math.inf, signals=None, policy=None).solve(fit)
            return math.sqrt(max(hedge.value, 0)) if test is None else hedge.report(test).hedged.std
    return None


def _chosen(levels: Iterable[int]) -> list[int]:
    listed = levels if isinstance(levels, Iterable) else ()
    if not (chosen := sorted({checks.whole("A level", level) for level in listed})):
        raise SigsymError(f"levels must be a list such as [1, 2, 3], not {levels!r}.")
    return chosen
