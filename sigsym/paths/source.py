"""Paths that come a chunk at a time, and work spread over the chunks."""

import os
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, reduce
from itertools import islice
from operator import add
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from sigsym.compiled import Floats
from sigsym.errors import holding_warnings, warn
from sigsym.progress import announce

if TYPE_CHECKING:
    from sigsym.paths.paths import Paths

Result = TypeVar("Result")

# Fixed, because seeds and the order of sums follow the chunks: results do not depend on threads.
CHUNK = 1024
GROUP = 16
"""How many chunks are added up before they join the total. A group is one task on a cluster."""

CLUSTER: ContextVar[Callable[..., Iterator[Any]] | None] = ContextVar("cluster", default=None)
"""What stands in for `Source.groups` while `cluster.using` is in force."""


class Source(ABC):
    """Paths on one grid, in memory or simulated on demand."""

    times: Floats
    assets: int
    overlap: int = 0
    """How many of its neighbours on each side a path shares dates with."""
    instrument_count: int = 0
    """How many securities are traded beside the assets."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def chunk(self, index: int) -> "Paths":
        """The paths numbered from `index * CHUNK`: the same ones at every call."""

    @property
    def chunk_count(self) -> int:
        return -(-len(self) // CHUNK)

    def chunks(self) -> Iterator["Paths"]:
        """All the paths, a chunk at a time."""
        return map(self.chunk, range(self.chunk_count))

    @cached_property
    def pilot(self) -> "Paths":
        """A few thousand of the paths, spread over all of them, for rough estimates."""
        stride = 1 if self.overlap else -(-self.chunk_count // 4)
        parts = [self.chunk(index) for index in range(0, self.chunk_count, stride)]
        return parts[0].joined(parts)

    def divided(self, most: int = 40 * CHUNK) -> tuple["Paths", "Source"]:
        """About a third of the paths, in memory, and the others, which share no dates with them."""
        count = min(self.chunk_count // 3, most // CHUNK)
        parts = [self.chunk(index) for index in range(count or self.chunk_count)]
        first = parts[0].joined(parts)
        if count and not self.overlap:
            return first, Tail(self, count)
        whole = first.joined(list(self.chunks())) if count else first
        third = -(-len(whole) // 3)
        return whole[:third], whole[third + self.overlap :]

    def map(self, work: Callable[["Paths", int], Result], task: str) -> Iterator[Result]:
        """`work(chunk, number of its first path)` for each chunk, in order, on every core."""
        count = self.chunk_count
        results = in_order(lambda index: work(self.chunk(index), index * CHUNK), count)
        for done, result in enumerate(results, start=1):
            if count > 1:
                announce(task, done, count)
            yield result

    def groups(self, work: Callable[["Paths", int], Result], task: str) -> Iterator[Result]:
        """The sum of `work` over each group of chunks, in order, on the cluster if there is one.

        `work` may run in another process, so it must change nothing outside itself, and should
        not hold on to these paths.
        """
        if (elsewhere := CLUSTER.get()) is not None:
            yield from elsewhere(self, work, task)
            return
        results = self.map(work, task)
        for first in results:
            yield reduce(add, islice(results, GROUP - 1), first)

    def total(self, work: Callable[["Paths", int], Result], task: str) -> Result:
        """The sum of `work` over all chunks, added in the same order wherever it runs."""
        return reduce(add, self.groups(work, task))

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which can be far larger than a recipe for paths."""
        kind = type(self)
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }


class Tail(Source):
    """A source without its first chunks."""

    def __init__(self, source: Source, skipped: int) -> None:
        self.source, self.skipped = source, skipped
        self.times, self.assets = source.times, source.assets
        self.instrument_count = source.instrument_count

    def __len__(self) -> int:
        return len(self.source) - self.skipped * CHUNK

    def chunk(self, index: int) -> "Paths":
        return self.source.chunk(index + self.skipped)


def threads() -> int:
    """The number of cores that this process may use, or else `SIGSYM_THREADS`."""
    asked = os.environ.get("SIGSYM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """A controller knows only the libraries loaded before it, and scipy brings its own BLAS."""
    return ThreadpoolController()


_lock = threading.Lock()
_blas_limits = ExitStack()
_blas_users = 0


@contextmanager
def single_threaded() -> Iterator[None]:
    """A context in which BLAS keeps to one thread.

    On small matrices its threads only wait, and their number changes how sums are rounded. The
    limit is the whole process's, so the last thread to leave lifts it.
    """
    global _blas_users
    with _lock:
        if not _blas_users:
            libraries = _libraries("scipy.linalg" in sys.modules)
            _blas_limits.enter_context(libraries.limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limits.close()


def reuse_freed_arrays() -> None:
    """Once it has freed a block this large, glibc keeps the chunks' arrays for reuse.

    Otherwise it hands each back to the system, and faults it in again.
    """
    np.empty(30 << 20, dtype=np.uint8)


def in_order(work: Callable[[int], Result], count: int) -> Iterator[Result]:
    """`work(0)`, `work(1)`, … on threads, with few results in memory at once."""
    if count == 1:
        yield work(0)
        return
    reuse_freed_arrays()
    workers = threads()
    pending: deque[Future[tuple[Result, list[str]]]] = deque()

    def quietly(index: int) -> tuple[Result, list[str]]:
        with holding_warnings() as held:
            return work(index), held

    def oldest() -> Result:
        result, held = pending.popleft().result()
        for message in held:
            warn(message)  # Only this thread knows the caller's line.
        return result

    with single_threaded(), ThreadPoolExecutor(workers) as pool:
        try:
            for index in range(count):
                pending.append(pool.submit(quietly, index))
                if len(pending) > 2 * workers:
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            for future in pending:
                future.cancel()
