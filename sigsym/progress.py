"""How long work announces itself. The library prints nothing: `cli` listens and draws."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, int, int], None]

_listeners: list[Listener] = []


def announce(task: str, done: int, total: int) -> None:
    """Tell the listeners that `done` of the `total` parts of a task are finished."""
    for listener in _listeners:
        listener(task, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass every announcement to `listener` while the block runs."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
