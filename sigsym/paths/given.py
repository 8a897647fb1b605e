"""Checks of the arrays that a user gives as paths, and that a user's function returns for them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigsym import checks
from sigsym.algebra.parameters import is_sequence
from sigsym.compiled import Floats, compiled, readable
from sigsym.errors import SigsymError
from sigsym.paths.dated import aligned, quoted
from sigsym.paths.source import CHUNK, in_order


def checked(role: str, maker: object, values: Any, shape: tuple[int, ...]) -> Floats:
    """What a payoff or a signal returned, as finite floats of the right shape."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        fault = f"{type(values).__name__} of {array.dtype}, not real numbers"
    elif array.shape != shape:
        fault = f"the shape {array.shape}, where {shape} is needed for the paths that it was given"
    elif not np.isfinite(array).all():
        fault = "a NaN or an infinity"
    else:
        return array.astype(float, copy=False)
    name = getattr(maker, "__name__", None) or repr(maker)
    each = "each path" if len(shape) == 1 else "each date of each path"
    raise SigsymError(f"The {role} {name} returned {fault}. Return one finite number for {each}.")


def _floats(name: str, values: ArrayLike, copy: bool | None = True) -> Floats:
    try:
        if np.asarray(values).dtype.kind in "iufO":
            return np.array(values, dtype=float, order="C", copy=copy)
    except (TypeError, ValueError):
        pass
    raise SigsymError(f"{name} must be a rectangular array of real numbers.")


def _is_dated(name: str, values: Any, index: Any) -> bool:
    is_dated = hasattr(values, "iloc") and values.index.dtype.kind not in "iuf"
    if is_dated and index is None:
        raise SigsymError(f"{name} has dates, and these paths have none. Give times as dates.")
    return is_dated


def checked_instruments(instruments: Any, index: Any, prices: Floats) -> Floats | None:
    """The instruments' values over each path's first price: (paths, dates, instruments)."""
    count, dates = prices.shape[:2]
    is_dated = _is_dated("instruments", instruments, index)
    values = quoted(instruments, index) if is_dated else _floats("instruments", instruments)
    given = values.shape
    if count == 1 and given[:1] == (dates,) and values.ndim < 3:
        values = values[None]
    if values.ndim not in (2, 3) or values.shape[:2] != (count, dates):
        raise SigsymError(
            f"instruments needs a value for each path and date, so it must be shaped "
            f"({count}, {dates}) or ({count}, {dates}, instruments), not {given}."
        )
    values = np.atleast_3d(values)
    if not (good := np.isfinite(values)).all():
        path, date, which = np.unravel_index(good.argmin(), good.shape)
        raise SigsymError(
            f"Instrument {which} has no finite value on path {path} at date "
            f"{date if index is None else index[date]}. It is traded, so no other value can stand "
            "in. Mend that value, or drop the date or the path."
        )
    return values / np.atleast_3d(prices)[:, :1, :1] if values.size else None


def checked_series(name: str, values: Any, index: Any, shape: tuple[int, ...]) -> Floats:
    is_dated = _is_dated(name, values, index)
    found = aligned(name, values, index) if is_dated else _floats(name, values)
    if found.shape not in (shape, shape[1:]) or not np.isfinite(found).all():
        raise SigsymError(f"{name} needs a finite value on every date: {shape} or {shape[1:]}.")
    return np.broadcast_to(found, shape)


def checked_grid(prices: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
    values, dates = _floats("prices", prices, copy=None), _floats("times", times)
    if values.ndim == 1:
        values = values[None]
    if values.ndim not in (2, 3) or values.size == 0 or dates.ndim != 1:
        raise SigsymError(
            "prices must be shaped (paths, dates) or (paths, dates, assets) and times (dates,), "
            f"none of them empty, not {values.shape} and {dates.shape}."
        )
    if values.shape[1] != len(dates):
        hint = "Transpose prices." if len(values) == len(dates) else "Give one time for each date."
        raise SigsymError(
            f"prices is shaped {values.shape}, so it has {values.shape[1]} dates, but there are "
            f"{len(dates)} times. Each row must be one path. {hint}"
        )
    if not np.isfinite(dates).all():
        raise SigsymError("times must be finite, but there is a NaN or an infinity. Remove it.")
    if (stalls := np.flatnonzero(np.diff(dates) <= 0)).size:
        k = stalls[0]
        raise SigsymError(
            f"times must increase, but {dates[k + 1]:g} follows {dates[k]:g}. "
            "Sort the dates and drop the repeats."
        )
    return values, dates


def over_first(prices: Floats) -> Floats:
    """Each path over its first price. One pass divides and checks."""
    out = np.empty(prices.shape)

    def divide(index: int) -> bool:
        part, quotients = (x[index * CHUNK : (index + 1) * CHUNK] for x in (prices, out))
        rows, assets = readable(part).reshape(len(part), -1), part[0, 0].size
        return _divide(rows, assets, quotients.reshape(rows.shape))

    if not all([*in_order(divide, -(-len(prices) // CHUNK))]):
        where = np.unravel_index(((prices > 0) & np.isfinite(prices)).argmin(), prices.shape)
        raise SigsymError(
            f"Prices must be positive and finite, but path {where[0]} has {prices[where]:g} "
            f"at date {where[1]}. Mend that price or drop the path."
        )
    return out


@compiled
def _divide(prices: Floats, assets: int, out: Floats) -> bool:
    is_sound = True
    for path in range(len(prices)):
        row = prices[path]
        for k in range(len(row)):
            is_sound &= (row[k] > 0) & (row[k] < np.inf)
            out[path, k] = row[k] / row[k % assets if assets > 1 else 0]
    return is_sound


def checked_weights(weights: ArrayLike, count: int) -> Floats:
    masses = _floats("weights", weights)
    if masses.shape != (count,) or not ((masses >= 0).all() and 0 < masses.sum() < np.inf):
        raise SigsymError(
            f"weights must be {count} finite numbers, one for each path, none negative and "
            "not all zero."
        )
    return masses / float(masses.sum())


def checked_yields(dividend: Any, assets: int) -> float | tuple[float, ...]:
    """One dividend yield for all the assets, unless theirs differ."""
    if hasattr(dividend, "keys"):
        raise SigsymError("dividend must be a number, or a list in the order of the assets.")
    if not is_sequence(dividend):
        return 0.0 if dividend is None else checks.number("dividend", dividend)
    yields = tuple(checks.number("dividend", x) for x in dividend)
    if len(yields) != assets:
        raise SigsymError(f"dividend must be one number, or {assets}: one for each asset.")
    return yields if len(set(yields)) > 1 else yields[0]


def shown(rates: float | tuple[float, ...]) -> str:
    """A rate, or a yield for each asset, as text."""
    return f"{list(rates)}" if isinstance(rates, tuple) else f"{rates:g}"
