"""The one error and the one warning that the library raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The library, and what stands between its own functions or between them and their caller.
_NOT_THE_CALLER = {"sigsym", "contextlib", "functools", "dataclasses", "copy", "numba"}
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


class SigsymError(ValueError):
    """A refusal, and a kind of `ValueError`. Its message names the cause and the way out.

    >>> from sigsym import word
    >>> try:
    ...     1 / word("2")
    ... except SigsymError as error:
    ...     print(error)
    Cannot divide by [2]. Divide by a scalar other than zero.
    """


class SigsymWarning(UserWarning):
    """A result was given, but there is something that its user should know. A `UserWarning`.

    >>> import warnings
    >>> from sigsym import read_history
    >>> import pandas as pd
    >>> prices = pd.Series([100, 101, 100, 50, 51, 50], pd.bdate_range("2024-01-08", periods=6))
    >>> with warnings.catch_warnings(action="error", category=SigsymWarning):
    ...     read_history(prices)
    Traceback (most recent call last):
    sigsym.errors.SigsymWarning: ...split...
    """


def warn(message: str) -> None:
    """Issue a `SigsymWarning` that points at the caller's own line, outside the library."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_THE_CALLER:
            break
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, SigsymWarning, stacklevel=depth)


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect what this thread would `warn` of. `warnings.catch_warnings` acts on every thread."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


@contextmanager
def warning_once() -> Iterator[None]:
    """Give each of the block's warnings once, as it ends."""
    held: list[str] = []
    try:
        with holding_warnings() as held:
            yield
    finally:
        for message in dict.fromkeys(held):
            warn(message)
