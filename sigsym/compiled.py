"""The one way in which a function is compiled, and the array types that it takes."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from sigsym.errors import warn

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, free of the interpreter's lock, and keep the result on disk.

    Where what was kept cannot be read, or nothing can be kept, the function is compiled afresh.
    """
    options = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError, OSError):  # No folder can be written.
        dispatcher._cache = _Dispensable(function)  # `cache=True` would put numba's own here.
    return cast(Function, dispatcher)


def readable(array: Any) -> Floats:
    """As an input of compiled code, which would be compiled again for an array of another kind."""
    view = np.ascontiguousarray(array, dtype=float).view()
    view.flags.writeable = False
    return view


class _Dispensable(FunctionCache):  # type: ignore[misc]
    """numba's cache, whose failure costs only time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            # The index is written first, and may now name a file that holds older code.
            self._forget()
            _warn_once(getattr(error, "strerror", None) or "the cache is damaged")

    def _forget(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


@cache
def _warn_once(cause: str) -> None:
    warn(
        f"Compiled code cannot be kept on disk ({cause}), so each run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )
