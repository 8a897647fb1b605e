"""Groups of chunks, added up on the workers of a Dask cluster."""

import logging
import pickle
import sys
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial, reduce
from operator import add, getitem
from typing import Any, cast

from sigsym.errors import SigsymError, warn
from sigsym.paths.continued import Continued
from sigsym.paths.paths import Paths
from sigsym.paths.source import (
    CHUNK,
    CLUSTER,
    GROUP,
    CachedSource,
    PartitionedResults,
    Result,
    Source,
    Tail,
    single_threaded,
)
from sigsym.progress import announce

PATIENCE = 5.0
"""Seconds for which a scheduler may be silent, or a cluster without workers go unremarked."""
TASKS_PER_THREAD = 3
_CONFIGURING = threading.Lock()


def connect(address: str) -> Any:
    """A Dask client of the scheduler at `address`."""
    try:
        import distributed
    except ImportError:
        raise SigsymError(
            "A cluster needs Dask, which is not installed. In a clone, run: pip install '.[dask]'"
        ) from None
    # Dask would take an empty address as a request to start a cluster.
    if not address.strip():
        raise SigsymError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return cast(Any, distributed).Client(address, timeout=PATIENCE, set_as_default=False)
    except Exception as error:
        raise SigsymError(
            f"No Dask scheduler answered at {address!r} ({error}). Start one with "
            "'dask scheduler', and give the address that it prints, such as tcp://HOST:8786."
        ) from None


@contextmanager
def using(client: Any) -> Iterator[None]:
    """While the block runs, `Source.groups` goes through `client`. None changes nothing."""
    if client is None:
        yield
        return
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client) or client.asynchronous:
        raise SigsymError(
            f"client must be a blocking Dask client, not {client!r}. Install the dask extra, "
            "and pass dask.distributed.Client(address)."
        )
    if client.status != "running":
        raise SigsymError(f"The Dask client is {client.status}. Connect a new one.")
    token = CLUSTER.set(partial(_groups, client))
    try:
        yield
    finally:
        CLUSTER.reset(token)


def _groups(
    client: Any,
    source: Source,
    work: Callable[[Paths, int], Result],
    task: str,
    partitioned: PartitionedResults | None,
) -> Iterator[Result]:
    """Each group's sum, in order, with a few tasks in flight for each of the workers' threads.

    A task holds all that it needs, so Dask can run it again if its worker dies.
    """
    job, count = _packed((work, partitioned and partitioned.part)), source.chunk_count
    pending: deque[Any] = deque()
    sent = room = 0
    with _watching(client, pending):
        for number, first in enumerate(range(0, count, GROUP)):
            if number % 16 == 0:  # Workers come and go.
                room = TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
            while sent < count and len(pending) < room:
                size = min(GROUP, count - sent)
                part = _packed(portion(source, sent, size))
                future = _submit(client, _sum_group, job, part, sent, size)
                if partitioned is not None:
                    partitioned.elsewhere = partial(_each, client)
                    partitioned.items.append(future)
                    future = _submit(client, getitem, future, 0)
                pending.append(future)
                sent += size
            result = _result(client, pending[0])
            pending.popleft()
            announce(task, min(first + GROUP, count), count)
            yield result


def _each(client: Any, groups: list[Any], work: Callable[[Any], Result]) -> list[Result]:
    """`PartitionedResults.each`, with one task for all the groups that a worker holds."""
    if client.status != "running":
        raise SigsymError(
            f"This loss keeps its paths on the workers, and their client is {client.status}. "
            "Solve before closing it."
        )
    job, pending, found = _packed(work), deque[Any](), dict[int, Any]()
    with _watching(client, pending):
        homes, held = client.who_has(groups), defaultdict(list)
        for number, group in enumerate(groups):
            held[min(homes.get(group.key, ()), default=number)].append(number)
        for numbers in held.values():
            pending.append(_submit(client, _on_items, job, *(groups[i] for i in numbers)))
        for numbers in held.values():
            found.update(zip(numbers, _result(client, pending[0]), strict=True))
            pending.popleft()
    return [result for number in sorted(found) for result in found[number]]


@contextmanager
def _watching(client: Any, pending: deque[Any]) -> Iterator[None]:
    """Name any failure, and leave no task running."""
    try:
        yield
    except SigsymError:
        raise
    except Exception as error:
        raise SigsymError(
            f"The work failed on the cluster, with {type(error).__name__}: {error}. Check that it "
            "runs without the cluster, that the scheduler is up, and that the workers have enough "
            "memory and the same sigsym."
        ) from error
    finally:
        if pending and client.status == "running":
            with suppress(OSError):
                client.cancel(list(pending))


def _submit(client: Any, *task: Any) -> Any:
    """A task is large on purpose, so Dask need not warn of it. Its settings are the process's."""
    import dask

    with _CONFIGURING, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
        return client.submit(*task, pure=False)


def _result(client: Any, future: Any) -> Any:
    warned = False
    while not future.done():
        try:
            future.exception(timeout=PATIENCE)
        except TimeoutError:
            if not warned and not client.nthreads():
                warn("The cluster has no workers. Waiting for one: start it with 'dask worker'.")
                warned = True
    return future.result()


def portion(source: Source, first: int, count: int) -> Source:
    """A source that begins with `count` chunks from `first`, and holds no others in memory."""
    if isinstance(source, Paths):
        return source[first * CHUNK : (first + count) * CHUNK]
    if isinstance(source, Continued):
        return Continued(source.observed, portion(source.rest, first, count))
    if isinstance(source, CachedSource):
        return portion(source.source, first, count)
    if isinstance(source, Tail):
        return portion(source.source, source.skipped + first, count)
    return Tail(source, first)


def _packed(value: object) -> bytes:
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise SigsymError(
            f"The problem or its market cannot be sent to the workers: {error}. "
            "Keep open files, locks and connections out of payoffs, signals and models."
        ) from error


@lru_cache(maxsize=2)
def _unpacked(job: bytes) -> Any:
    return pickle.loads(job)


def _sum_group(job: bytes, part: bytes, first: int, count: int) -> Any:
    """What a worker runs."""
    (work, divide), source = _unpacked(job), pickle.loads(part)
    with single_threaded():
        total = reduce(add, (work(source.chunk(i), (first + i) * CHUNK) for i in range(count)))
        return total if divide is None else divide(total)


def _on_items(job: bytes, *groups: Any) -> list[list[Any]]:
    work = pickle.loads(job)
    with single_threaded():
        return [[work(item) for item in items] for _, items in groups]
