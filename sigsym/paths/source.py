"""Paths that come a chunk at a time, and work spread over the chunks."""

import os
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, reduce
from itertools import islice
from operator import add
from typing import TYPE_CHECKING, Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

from sigsym import limits
from sigsym.allocator import reusing_freed_arrays
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, holding_warnings, warn
from sigsym.progress import announce

if TYPE_CHECKING:
    from sigsym.paths.paths import Paths

Result = TypeVar("Result")

# Fixed, because seeds and the order of sums follow the chunks: results do not depend on threads.
CHUNK = 1024
GROUP = 16
"""How many chunks are added up before they join the total. A group is one task on a cluster."""
KEPT = 2**30

CLUSTER: ContextVar[Callable[..., Iterator[Any]] | None] = ContextVar("cluster", default=None)
"""What stands in for `Source.groups` while `cluster.using` is in force."""


class PartitionedResults:
    """What is left of some results where they were worked out, here or on a cluster's workers.

    `part` divides a group's result into what comes back and a list of items that stay.
    """

    def __init__(self, part: Callable[[Any], tuple[Any, list[Any]]]) -> None:
        self.part, self.items = part, list[Any]()
        self.elsewhere: Callable[..., list[Any]] | None = None

    def take(self, result: Any) -> Any:
        summary, items = self.part(result)
        self.items += items
        return summary

    def each(self, work: Callable[[Any], Result]) -> list[Result]:
        """`work` on each item, in order. It may run in another process."""
        if self.elsewhere is not None:
            return self.elsewhere(self.items, work)
        return list(in_order(lambda index: work(self.items[index]), len(self.items)))

    def __getstate__(self) -> dict[str, Any]:
        """Work that goes to the workers may mention their items, but must not take them along."""
        return vars(self) | ({"items": [], "elsewhere": _left_behind} if self.elsewhere else {})


def _left_behind(*_: object) -> list[Any]:
    raise SigsymError("This copy's paths stayed on the workers. Use the original, or lower again.")


class Source(ABC):
    """Paths on one grid, in memory or simulated on demand."""

    times: Floats
    """The dates, in years from the first."""
    assets: int
    """How many prices each path has."""
    overlap: int = 0
    """How many of its neighbours on each side a path shares dates with."""
    instrument_count: int = 0
    """How many securities are traded beside the assets."""
    markets: tuple["Source", ...] = ()
    """If these are the paths of a `WorstCase`, those of each of its markets."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def chunk(self, index: int) -> "Paths":
        """The paths numbered from `index * CHUNK`: the same ones at every call."""

    @property
    def chunk_count(self) -> int:
        """How many chunks hold the paths."""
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

    def head(self, count: int) -> "Source":
        """The first `count` paths, in memory. All, if they are no more or are a history's."""
        if len(self) <= count or self.overlap:
            return self
        return self.chunk(0).joined([self.chunk(i) for i in range(count // CHUNK)])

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

    def groups(
        self,
        work: Callable[["Paths", int], Result],
        task: str,
        partitioned: PartitionedResults | None = None,
    ) -> Iterator[Result]:
        """The sum of `work` over each group of chunks, in order, on the cluster if there is one.

        `work` may run in another process, so it must change nothing outside itself, and should
        not hold on to these paths. `partitioned` keeps its part of each sum.
        """
        if (elsewhere := CLUSTER.get()) is not None:
            yield from elsewhere(self, work, task, partitioned)
            return
        results = self.map(work, task)
        for first in results:
            total = reduce(add, islice(results, GROUP - 1), first)
            yield total if partitioned is None else partitioned.take(total)

    def total(self, work: Callable[["Paths", int], Result], task: str) -> Result:
        """The sum of `work` over all chunks, added in the same order wherever it runs."""
        return reduce(add, self.groups(work, task))

    def once(self, key: object, compute: Callable[[], Result]) -> Result:
        """`compute()`. A `CachedSource` that is shared knows it already for an equal key."""
        return compute()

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


class Mapped(Source):
    """A source with a change made to each chunk."""

    def __init__(self, source: Source, change: Callable[["Paths"], "Paths"]) -> None:
        self.source, self.change = source, change
        self.assets, self.overlap = source.assets, source.overlap
        self.instrument_count = source.instrument_count

    @cached_property
    def times(self) -> Floats:  # type: ignore[override]
        return self.chunk(0).times

    def __len__(self) -> int:
        return len(self.source)

    def chunk(self, index: int) -> "Paths":
        return self.change(self.source.chunk(index))


class CachedSource(Source):
    """A source that is gone through many times. Its first chunks keep their prices and signals.

    So many are kept as fit in `KEPT` bytes, with that many `arrays` of a value for each date.
    If it is `shared` by problems with one payoff, it also keeps what they work out `once`.
    """

    def __init__(self, source: Source, arrays: int, shared: bool = False) -> None:
        self.source, self.times, self.assets = source, source.times, source.assets
        self.overlap, self.instrument_count = source.overlap, source.instrument_count
        self.markets = source.markets
        each = 8 * CHUNK * len(self.times) * (arrays + self.assets + self.instrument_count)
        self._room = min(KEPT, limits.most("memory") / 4) // each if arrays else 0
        self._chunks: dict[int, tuple[Paths, dict[int, Any]]] = {}
        self._known: list[tuple[object, Any]] | None = [] if shared else None

    def __len__(self) -> int:
        return len(self.source)

    @property
    def pilot(self) -> "Paths":
        return self.source.pilot

    def head(self, count: int) -> Source:
        return self.source.head(count) if self.markets else super().head(count)

    def divided(self, most: int = 40 * CHUNK) -> tuple["Paths", Source]:
        return self.source.divided(most)

    def once(self, key: object, compute: Callable[[], Result]) -> Result:
        if self._known is None:
            return self.source.once(key, compute)
        for known, value in self._known:
            with suppress(ValueError):  # Arrays do not say whether they are equal.
                if known == key:
                    self._known.sort(key=lambda each: each[1] is value)
                    return cast(Result, value)
        found = compute()
        self._known = [*self._known[-7:], (key, found)]
        return found

    def chunk(self, index: int) -> "Paths":
        if index >= self._room:
            return self.source.chunk(index)
        if index not in self._chunks:
            self._chunks[index] = self.source.chunk(index), {}
        chunk, kept = self._chunks[index]
        return chunk.replace(_kept=kept)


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
    """A context in which BLAS keeps to one thread, and freed arrays are used again.

    On small matrices its threads only wait, and their number changes how sums are rounded. The
    limit is the whole process's, so the last thread to leave lifts it.
    """
    global _blas_users
    with _lock:
        if not _blas_users:
            libraries = _libraries("scipy.linalg" in sys.modules)
            _blas_limits.enter_context(libraries.limit(limits=1, user_api="blas"))
            _blas_limits.enter_context(reusing_freed_arrays())
        _blas_users += 1
    try:
        yield
    finally:
        with _lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limits.close()


def in_order(work: Callable[[int], Result], count: int) -> Iterator[Result]:
    """`work(0)`, `work(1)`, … on threads, with few results in memory at once."""
    if count == 1:
        yield work(0)
        return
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
