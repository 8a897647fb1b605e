"""Paths that come a chunk at a time, and work spread over the chunks."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from sigsym.compiled import Floats
from sigsym.progress import announce

if TYPE_CHECKING:
    from sigsym.paths.paths import Paths

Result = TypeVar("Result")

# Fixed, because seeds and the order of sums follow the chunks: results do not depend on threads.
CHUNK = 1024


class Source(ABC):
    """Paths on one grid, in memory or simulated on demand."""

    times: Floats
    assets: int
    overlap: int = 0
    """How many of its neighbours on each side a path shares dates with."""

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
        return whole[: -(-len(whole) // 3)], whole[-(-len(whole) // 3) + self.overlap :]

    def map(self, work: Callable[["Paths", int], Result], task: str) -> Iterator[Result]:
        """`work(chunk, number of its first path)` for each chunk, in order, on every core."""
        count = self.chunk_count
        results = in_order(lambda index: work(self.chunk(index), index * CHUNK), count)
        for done, result in enumerate(results, start=1):
            if count > 1:
                announce(task, done, count)
            yield result


class Tail(Source):
    """A source without its first chunks."""

    def __init__(self, source: Source, skipped: int) -> None:
        self.source, self.skipped = source, skipped
        self.times, self.assets = source.times, source.assets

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
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> Any:
    """A context in which BLAS keeps to one thread. On small matrices its threads only wait."""
    return _libraries().limit(limits=1, user_api="blas")


def in_order(work: Callable[[int], Result], count: int) -> Iterator[Result]:
    """`work(0)`, `work(1)`, … on threads, with few results in memory at once."""
    if count == 1:
        yield work(0)
        return
    # Once it has freed a block this large, glibc keeps the chunks' arrays for reuse, instead of
    # handing each back to the system and faulting it in again.
    np.empty(30 << 20, dtype=np.uint8)
    workers = threads()
    pending: deque[Future[Result]] = deque()
    with single_threaded(), ThreadPoolExecutor(workers) as pool:
        try:
            for index in range(count):
                pending.append(pool.submit(work, index))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
