"""How long work announces itself. `cli` listens and draws, and so does a notebook's bar.

Elsewhere nothing is shown. `SIGSYM_PROGRESS=0` in the environment turns the notebook's bar off.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any
from uuid import uuid4

from sigsym.markup import faint, plain, tag

Listener = Callable[[str, int, int], None]

PATIENCE = 0.5
"""Seconds of work before a notebook shows its bar."""
REFRESH = 0.25

_listeners: list[Listener] = []


def announce(task: str, done: int, total: int) -> None:
    """Tell the listeners that `done` of the `total` parts of a task are finished."""
    for listener in tuple(_listeners):
        listener(task, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass every announcement to `listener` while the block runs."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def working(title: str) -> Iterator[None]:
    """In a Jupyter kernel, show a bar while the block runs, if it runs for long.

    Work within it, and work on other threads, share that bar. If a task is announced under the
    `title` itself, the bar follows that task alone.
    """
    if (shell := _notebook()) is None:
        yield
        return
    with _bar.held(shell, title):
        yield


def _notebook() -> Any:
    """The shell of this process's Jupyter kernel, if it has one and the bar is wanted."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if getattr(shell, "kernel", None) is None or os.environ.get("SIGSYM_PROGRESS") == "0":
        return None
    from multiprocessing import parent_process

    return shell if parent_process() is None else None


class _Bar:
    """A thread of its own draws it, so that work which announces nothing is shown too."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._title, self._stage = "", ("", 0, 0)
        self._drawing: tuple[threading.Thread, threading.Event] | None = None
        self._output: tuple[Any, str] | None = None
        """The last cell that had a bar, and its output. A loop of solves uses one output."""

    @contextmanager
    def held(self, shell: Any, title: str) -> Iterator[None]:
        try:
            with self._lock:
                self._users += 1
                if self._users == 1:
                    self._start(shell, title)
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stop()

    def _start(self, shell: Any, title: str) -> None:
        self._title, self._stage, ended = title, ("", 0, 0), threading.Event()
        # The context tells the kernel to which cell the thread's output belongs.
        work = self._draw, shell, ended
        thread = threading.Thread(target=copy_context().run, args=work, daemon=True)
        thread.start()
        self._drawing = thread, ended
        _listeners.append(self._hear)

    def _stop(self) -> None:
        if self._drawing is not None:
            (thread, ended), self._drawing = self._drawing, None
            ended.set()
            _listeners.remove(self._hear)
            thread.join(timeout=2)

    def _hear(self, task: str, done: int, total: int) -> None:
        if task == self._title or self._stage[0] != self._title:
            self._stage = task, done, total

    def _draw(self, shell: Any, ended: threading.Event) -> None:
        began, cell = time.monotonic(), shell.execution_count
        if ended.wait(PATIENCE):
            return
        with suppress(Exception):  # A front end that fails must not disturb the work.
            while True:
                self._publish(shell, cell, self._html(time.monotonic() - began))
                if ended.wait(REFRESH):
                    break
            # An output cannot be deleted, and clearing the cell would take the user's with it.
            self._publish(shell, cell, "")

    def _publish(self, shell: Any, cell: Any, html: str) -> None:
        is_known = self._output is not None and self._output[0] == cell
        if self._output is None or not is_known:
            self._output = cell, uuid4().hex
        shell.display_pub.publish(
            {"text/html": html}, transient={"display_id": self._output[1]}, update=is_known
        )

    def _html(self, seconds: float) -> str:
        task, done, total = self._stage
        is_own = task == self._title
        amounts = {"value": done, "max": total} if is_own or done < total else {}
        stage = f"{task.lower()}, " * (not is_own) + f"{done:,} of {total:,}, " if amounts else ""
        bar = tag("progress", style="vertical-align:middle;margin-right:.7em", **amounts)
        return str(plain(bar, self._title, " ", faint(f"({stage}{seconds:.0f} s)")))


_bar = _Bar()
