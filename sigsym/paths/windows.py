"""Sample paths cut from one history."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.dated import (
    IMPLIED,
    aligned,
    as_frame,
    dates_per_year,
    days_of,
    quoted,
    tickers_of,
    warn_of_gaps,
)
from sigsym.paths.paths import Paths
from sigsym.paths.volatility import DECAY, LEAST_VOLATILITY, LONG_DECAY, running_variance

WARM_UP = 20
"""The number of returns that give the first window its volatility."""


def one_path(
    history: Any,
    rate: float | None = None,
    dividend: Any = None,
    series: Mapping[str, Any] | None = None,
    instruments: Any = None,
) -> Paths:
    """A Series, or a DataFrame with a column an asset, as one long path on an even grid.

    Its `series` and `instruments` are NaN where they are not known, and `calendar` has its dates.
    """
    history, quotes = _apart(history, instruments)
    frame = as_frame(history)
    times = np.arange(len(frame)) / dates_per_year(frame.index)
    path = Paths(frame.to_numpy(dtype=float)[None], times, rate, dividend)
    path = path.replace(tickers=tickers_of(frame))
    _warn_of_adjusted(history, list(frame), path.payouts[:, -1])
    days = days_of(frame.index)
    laid = {
        name: aligned(name, x, frame.index, WARM_UP)[None] for name, x in (series or {}).items()
    }
    path = path.beside(laid).replace(calendar=None if days is None else days.to_numpy()[None])
    if quotes is not None and (values := quoted(quotes, frame.index)).size:
        path = path.replace(instruments=values[None] / float(frame.iloc[0, 0]))
        if (gaps := np.flatnonzero(np.isnan(values[WARM_UP:]).any(axis=1)) + WARM_UP).size:
            warn(
                f"An instrument has no value on {len(gaps):,} of the prices' dates, the first "
                f"being {frame.index[gaps[0]] if days is None else days[gaps[0]].date()}. It "
                "cannot be traded at a stale one, so the windows with those dates are left out."
            )
    if days is not None:
        warn_of_gaps(days)
    if path.implied_volatility is not None and len(times) > WARM_UP:
        realised = np.sqrt(np.sum(np.diff(path.logs) ** 2) / path.maturity)
        if (implied := np.nanmedian(np.append(path.implied_volatility, realised))) < realised / 5:
            warn(
                f"{IMPLIED} is usually {implied:.3g}, and the prices' own volatility is "
                f"{realised:.3g}. Give it for a year, not for a day."
            )
    return path


def _warn_of_adjusted(history: Any, names: list[Any], payouts: Floats) -> None:
    known = getattr(history, "attrs", {}).get("adjusted", ())
    for name, payout in zip(names, payouts, strict=True):
        if payout and (name in known or re.search(r"(?i)(\b|_)adj|adj(usted)?\b", str(name))):
            warn(
                f"The prices {name!r} are adjusted, so they include the dividends, which a "
                "dividend yield counts a second time. Give it a yield of 0, or use the plain close."
            )


def _apart(history: Any, instruments: Any) -> tuple[Any, Any]:
    """The assets' prices and the instruments' values, which may be named columns of `history`."""
    if instruments is None or hasattr(instruments, "iloc"):
        return history, instruments
    columns = list(getattr(history, "columns", ()))
    names = list(instruments) if isinstance(instruments, list | tuple) else [instruments]
    for name in names:
        if not np.isscalar(name) or name not in columns:
            shown = repr(name) if np.isscalar(name) else f"a {type(name).__name__}"
            raise SigsymError(
                f"instruments must name columns of the history, which has {columns or 'none'}, or "
                f"be a Series or DataFrame by date, not {shown}."
            )
    if names and set(names) == set(columns):
        raise SigsymError("Every column is named in instruments. Keep one for an asset's prices.")
    return (history.drop(columns=names), history[names]) if names else (history, None)


def trailing_volatility(history: Paths) -> Floats:
    """The running and the long-run volatility along one long path: (dates, assets, 2).

    From date `WARM_UP` on, it is known from the past alone.
    """
    logs, times = np.log(history.by_asset[:, 0]), history.times
    first = (np.diff(logs) ** 2 / np.diff(times))[:, :WARM_UP].mean(axis=1)
    variances = [running_variance(logs, times, first, rate) for rate in (DECAY, LONG_DECAY)]
    return np.maximum(np.sqrt(variances), LEAST_VOLATILITY).T


def windows(history: Paths, steps: int) -> Paths:
    """Every run of `steps` steps in one long path on an even grid, after the warm-up."""
    dates, steps = len(history.times), checks.whole("days", steps, least=1)
    if dates <= WARM_UP + steps:
        raise SigsymError(
            f"The history is too short: it has {dates} dates, and one window of {steps} steps "
            f"needs {WARM_UP + steps + 1}. Use a longer history or fewer days."
        )
    cut = sliding_window_view(history.by_asset[:, 0, WARM_UP:], steps + 1, axis=1)
    values = _each_run(history.instruments, steps)
    cut_paths = history.replace(
        prices=np.ascontiguousarray(np.moveaxis(cut / cut[:, :, :1], 0, 2)),
        times=history.times[: steps + 1],
        spots=None if history.spots is None else history.spots * cut[:, :, 0].T,
        volatility=trailing_volatility(history)[WARM_UP : dates - steps],
        overlap=steps,
        observations=_each_run(history.observations, steps),
        instruments=None if values is None else np.divide(values, cut[0, :, :1, None], order="C"),
        calendar=_each_run(history.calendar, steps),
    )
    needed = [x for x in (cut_paths.observations, cut_paths.instruments) if x is not None]
    if not needed:
        return cut_paths
    if not (known := ~np.any([np.isnan(x).any(axis=(1, 2)) for x in needed], axis=0)).any():
        names = [*history.names, *["the instruments"] * (values is not None)]
        raise SigsymError(
            f"No window has {' and '.join(names)} on all its dates. Check that the series "
            "cover the prices' dates."
        )
    return cut_paths[known]


def _each_run(values: Any, steps: int) -> Any:
    """From an array shaped (1, dates, …), one shaped (windows, steps + 1, …)."""
    if values is None:
        return None
    return np.moveaxis(sliding_window_view(values[0, WARM_UP:], steps + 1, axis=0), -1, 1)


def split(paths: Paths, test: float = 0.3) -> tuple[Paths, Paths]:
    """Earlier windows to fit on, and the last share `test` to judge on.

    A window's length lies between the last date of the one and the first date of the other.
    """
    test = checks.number("test", test, above=0, below=1)
    first_test = round(len(paths) * (1 - test))
    last_fit = first_test - 2 * paths.overlap
    if last_fit < 1 or first_test >= len(paths):
        raise SigsymError(
            f"The history is too short: its {len(paths)} windows cannot be split into earlier "
            "and later ones with a gap between. Use a longer history or fewer days."
        )
    return paths[:last_fit], paths[first_test:]
