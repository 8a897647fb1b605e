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
    """A refusal. Its message names the cause and the way out."""


class SigsymWarning(UserWarning):
    """A result was given, but there is something that its user should know."""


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
