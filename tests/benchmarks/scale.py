"""Time and memory against paths, steps and workers: `python -m tests.benchmarks.scale`.

Each case solves the default problem for a call in a Heston market, in a process of its own, after
a small solve that loads the compiled code. Memory is that process's peak resident size.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[2]


def megabytes(usage):
    return usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)


def solve(paths, steps=252, exponential=False, workers=0):
    import sigsym as ss

    loss = ss.Exponential(1) if exponential else ss.Quadratic()
    problem, client = ss.Problem(ss.payoffs.Call(1), loss=loss), None
    with ExitStack() as stack:
        if workers:
            from distributed import Client

            client = Client(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
            stack.enter_context(client)
        # Enough paths to give every worker a task.
        problem.solve(ss.Heston(), steps=4, paths=2048 + 32_768 * workers, client=client)
        start = time.perf_counter()
        hedge = problem.solve(ss.Heston(), steps=steps, paths=paths, client=client)
        seconds = time.perf_counter() - start
    peak = megabytes(resource.getrusage(resource.RUSAGE_SELF))
    return {"seconds": seconds, "megabytes": peak, "solution": list(hedge.solution.values())}


def python(*args, **variables):
    """The seconds that a new interpreter takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *args],
        cwd=ROOT,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return time.perf_counter() - start, done.stdout


def row(label, beside=None, **case):
    found = json.loads(python("-m", "tests.benchmarks.scale", "--case", json.dumps(case))[1])
    line = f"{label:<44}{found['seconds']:8.2f} s{found['megabytes']:7.0f} MB"
    if beside:
        slower, larger = (found[key] / beside[key] for key in ("seconds", "megabytes"))
        line += f"   {slower:.2f}x the time, {larger:.2f}x the memory"
    print(line, flush=True)
    return found


def growth(few):
    print("Ratios are to the smaller case, to 252 steps, or to the solve without workers.")
    many = 10 * few
    small = row(f"Quadratic, {few:,} paths", paths=few)
    large = row(f"Quadratic, {many:,} paths", small, paths=many)
    spread = row("  on two workers (the client's memory)", large, paths=many, workers=2)
    assert spread["solution"] == large["solution"], "The workers found another hedge."
    for steps in 63, 1008:
        row(f"Quadratic, {few:,} paths, {steps} steps", small, paths=few, steps=steps)
    small = row(f"Exponential, {few:,} paths", paths=few, exponential=True)
    large = row(f"Exponential, {many:,} paths", small, paths=many, exponential=True)
    row("  on two workers (the client's memory)", large, paths=many, exponential=True, workers=2)


def command(paths, source=ROOT):
    """The seconds and the peak megabytes of `sigsym hedge`, from the sigsym in that folder."""
    start, arguments = time.perf_counter(), ["-m", "sigsym", "hedge", "--paths", str(paths)]
    with subprocess.Popen([sys.executable, *arguments], cwd=source, stdout=subprocess.PIPE) as run:
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0
    return time.perf_counter() - start, megabytes(usage)


def commands(paths, other):
    sources = [ROOT, other] if other else [ROOT]
    for source in sources:
        command(2000, source)  # Compiles.
    runs = [[command(paths, source) for source in sources] for _ in range(5)]
    (seconds, peak), *others = map(min, zip(*runs, strict=True))
    print(f"{'sigsym hedge':<44}{seconds:8.2f} s{peak:7.0f} MB")
    for theirs, their_peak in others:
        print(f"{'  from the other source':<44}{theirs:8.2f} s{their_peak:7.0f} MB")
    seconds, larger = command(10 * paths)
    print(f"{'  on ten times the paths':<44}{seconds:8.2f} s{larger:7.0f} MB")


def compilation(paths):
    command = "-m", "sigsym", "hedge", "--paths", str(paths)
    with tempfile.TemporaryDirectory() as empty:
        first, second = (python(*command, NUMBA_CACHE_DIR=empty)[0] for _ in range(2))
    print(f"{'sigsym hedge, first run':<44}{first:8.2f} s")
    print(f"{'sigsym hedge, second run':<44}{second:8.2f} s")
    print(f"{'  so compiling takes':<44}{first - second:8.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["growth", "commands", "compilation"])
    parser.add_argument("--beside", type=Path, help="a folder with another version's sigsym/")
    parser.add_argument("--paths", type=int, default=100_000, help="of the smaller cases")
    parser.add_argument("--case", type=json.loads, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.case:
        print(json.dumps(solve(**asked.case)))
    else:
        parts = {"growth": growth, "compilation": compilation}
        parts["commands"] = partial(commands, other=asked.beside)
        for part in asked.parts:
            parts[part](asked.paths)
