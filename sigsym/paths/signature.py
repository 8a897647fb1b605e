"""The whole signature of a path or of many, and the lead-lag transform."""

from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from sigsym import checks, limits
from sigsym.algebra.operations import lie
from sigsym.algebra.tensor import Tensor
from sigsym.errors import SigsymError


def signature(points: ArrayLike, level: int) -> Tensor:
    """The iterated integrals of the path `Z` that joins `points` by straight lines.

    `S[i…k] = ∫ dZ_i(s) … dZ_k(t)` over `s < … < t`. It is exact for Python's integers, Fractions
    and sympy expressions, and in floats for floats and numpy's numeric arrays.

    Args:
        points: Shaped (points, letters), and used as given. A flat list is a path of one letter.
        level: The length of the longest word.

    >>> S = signature([[0, 0], [1, 0], [1, 3]], level=2)  # right 1, then up 3
    >>> S["12"], S["21"]
    (Fraction(3, 1), Fraction(0, 1))
    """
    level = checks.whole("level", level)
    path = _numbers("points", points)
    if path.ndim == 1:
        path = path[:, None]
    if path.ndim != 2 or path.size == 0:
        raise SigsymError(
            f"points must be shaped (points, letters), with at least one point, not {path.shape}."
            + " For many paths, use signatures." * (path.ndim == 3)
        )
    # An exact entry takes far longer than a float.
    check_dense(path.shape[1], level, cost=10 if path.dtype == object else 1)
    if path.dtype == object:
        return Tensor(_exact_levels(path, level), path.shape[1])

    from sigsym.paths.dense import dense_tensor  # exact work does not wait for the compiler

    return dense_tensor(path, level)


def signatures(points: ArrayLike, level: int) -> NDArray[np.float64]:
    """The signatures of many paths, shaped (paths, points, letters), in floats and on every core.

    Row `i` is `signature(points[i], level).to_array()`, and `Tensor.from_array` reads it.

    >>> signatures([[[0, 0], [1, 0], [1, 3]], [[0, 0], [0, 3], [1, 3]]], level=2)
    array([[1. , 3. , 0.5, 3. , 0. , 4.5],
           [1. , 3. , 0.5, 0. , 3. , 4.5]])
    """
    level = checks.whole("level", level)
    paths = _numbers("points", points)
    if paths.ndim != 3 or paths.size == 0:
        raise SigsymError(
            f"points must be shaped (paths, points, letters), none of them 0, not {paths.shape}. "
            "For one path, use signature."
        )
    try:
        paths = paths.astype(float, copy=False)
    except (TypeError, OverflowError):
        raise SigsymError("points must fit in floats. For exact work, use signature.") from None
    check_dense(paths.shape[2], level)
    entries = sum(paths.shape[2] ** n for n in range(1, level + 1))
    limits.check("memory", 8 * entries * len(paths), "The result", "Pass the paths in parts.")

    from sigsym.paths.dense import dense_rows

    return dense_rows(paths, level)


def log_signature(points: ArrayLike, level: int) -> NDArray[Any]:
    """The logarithm of the signature in the Lyndon basis, one entry for each of `lyndon_words`.

    The entry of `[12]` is the Lévy area, `(S[12] − S[21])/2`. The order and signs are those of
    iisignature's `logsig`. It takes the arguments of `signature`, and is exact where that is.

    >>> log_signature([[0.0, 0.0], [1.0, 0.0], [1.0, 3.0]], level=2)  # changes, then the area
    array([1. , 3. , 1.5])
    """
    S = signature(points, level)
    if S.levels[0].dtype == object:
        return S.log_signature()
    # A path that retraces itself leaves only rounding errors, which would not pass for a signature.
    return lie.coordinates(S.log().levels, S.letters)[0]


def check_dense(letters: int, level: int, cost: int = 1) -> None:
    def entries(n: int) -> int:
        return cost * (n * n if letters == 1 else (letters ** (n + 1) - 1) // (letters - 1))

    limits.check_growth("entries", entries, level, f"A signature of level {level}", "Level")


def lead_lag(prices: ArrayLike, times: ArrayLike) -> NDArray[Any]:
    """The points of one lead-lag path: at each step the leads move, and then the lags catch up.

    `prices` is (dates,) or (dates, assets) and is used as given. The columns are time and the
    prices, then their leads. Exact numbers stay exact.

    >>> lead_lag([1.0, 1.5], times=[0.0, 1.0])
    array([[0. , 1. , 0. , 1. ],
           [0. , 1. , 1. , 1.5],
           [1. , 1.5, 1. , 1.5]])
    """
    values, dates = _numbers("prices", prices), _numbers("times", times)
    if values.ndim not in (1, 2) or dates.ndim != 1 or not len(values) == len(dates) > 0:
        raise SigsymError(
            "One path has prices shaped (dates,) or (dates, assets) and times shaped (dates,), "
            f"not {values.shape} and {dates.shape}."
        )
    for before, step in zip(dates, np.diff(dates), strict=False):
        if step.is_nonpositive if isinstance(step, sp.Expr) else step <= 0:
            raise SigsymError(f"times must increase, but {before + step} follows {before}.")
    if values.dtype != dates.dtype and not _has_symbols(values, dates):
        values, dates = values.astype(float), dates.astype(float)
    doubled = np.repeat(np.column_stack([dates, values]), 2, axis=0)
    return np.hstack([doubled[:-1], doubled[1:]])


def _has_symbols(*arrays: NDArray[Any]) -> bool:
    return any(
        getattr(x, "free_symbols", None) for a in arrays if a.dtype == object for x in a.flat
    )


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """An array of finite floats, or of objects if they are all exact or one is symbolic."""
    array = np.asarray(values) if hasattr(values, "__array__") else np.array(values, dtype=object)
    if array.dtype == object:
        kinds = int | float | Fraction | np.integer | np.floating | sp.Expr
        if not all(isinstance(x, kinds) for x in array.flat):
            raise SigsymError(f"{name} must be a rectangular array of numbers or expressions.")
        array = np.frompyfunc(lambda x: x.item() if isinstance(x, np.generic) else x, 1, 1)(array)
        array = np.asarray(array, dtype=object)
        floats = [x for x in array.flat if isinstance(x, float)]
        if not floats or (_has_symbols(array) and np.isfinite(floats).all()):
            return array
        array = np.array([np.nan]) if _has_symbols(array) else array
    elif array.dtype.kind not in "iuf":
        raise SigsymError(f"{name} must be real numbers, not {array.dtype}.")
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        raise SigsymError(f"{name} must be finite, but there is a NaN or an infinity. Remove it.")
    return array


def _exact_levels(path: NDArray[Any], level: int) -> list[NDArray[Any]]:
    letters = path.shape[1]
    levels = [np.full(letters**n, int(n == 0), dtype=object) for n in range(level + 1)]
    tidy = np.frompyfunc(lambda x: x.expand() if isinstance(x, sp.Expr) else x, 1, 1)
    for step in np.diff(path, axis=0):
        for n in range(level, 0, -1):
            partial = levels[0]
            for k in range(1, n + 1):
                partial = levels[k] + np.outer(partial, step * Fraction(1, n - k + 1)).ravel()
            levels[n] = tidy(partial)
    return levels
