"""How every row is timed. The peers' environment imports this too, so it needs no package."""

from time import perf_counter


def best(work, runs=3, least=0.02, patience=2.0):
    """The seconds of one call of `work`, and its answer.

    The first call warms up. Each of `runs` then repeats it for `least` seconds, and the fastest
    counts. Runs stop once `patience` seconds have gone on them.
    """
    answer, times, begun = work(), [], perf_counter()
    while len(times) < runs and not (times and perf_counter() - begun > patience):
        start, calls = perf_counter(), 0
        while not calls or perf_counter() - start < least:
            work()
            calls += 1
        times.append((perf_counter() - start) / calls)
    return min(times), answer


def once(work):
    """The seconds of a call that is too long to repeat, and its answer."""
    start = perf_counter()
    answer = work()
    return perf_counter() - start, answer


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * scale)} {unit}"


def figure(x):
    return f"{x:,.0f}" if x >= 99.95 else f"{x:#.3g}"
