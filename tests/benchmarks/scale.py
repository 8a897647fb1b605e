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
from pathlib import Path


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
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "megabytes": megabytes, "solution": list(hedge.solution.values())}


def python(*args, **variables):
    """The seconds that a new interpreter takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *args],
        cwd=Path(__file__).parents[2],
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
    many = 10 * few
    small = row(f"Quadratic, {few:,} paths", paths=few)
    large = row(f"Quadratic, {many:,} paths", small, paths=many)
    spread = row("  on two workers (the client's memory)", large, paths=many, workers=2)
    assert spread["solution"] == large["solution"], "The workers found another hedge."
    for steps in 63, 1008:
        row(f"Quadratic, {few:,} paths, {steps} steps", small, paths=few, steps=steps)
    small = row(f"Exponential, {few:,} paths", paths=few, exponential=True)
    row(f"Exponential, {many:,} paths", small, paths=many, exponential=True)


def compilation(paths):
    command = "-m", "sigsym", "hedge", "--paths", str(paths)
    with tempfile.TemporaryDirectory() as empty:
        first, second = (python(*command, NUMBA_CACHE_DIR=empty)[0] for _ in range(2))
    print(f"{'sigsym hedge, first run':<44}{first:8.2f} s")
    print(f"{'sigsym hedge, second run':<44}{second:8.2f} s")
    print(f"{'  so compiling takes':<44}{first - second:8.2f} s")


def main(paths=100_000):
    print("Ratios are to the smaller case, to 252 steps, or to the solve without workers.")
    growth(paths)
    compilation(paths)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=100_000, help="of the smaller cases")
    parser.add_argument("--case", type=json.loads, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.case:
        print(json.dumps(solve(**asked.case)))
    else:
        main(asked.paths)
