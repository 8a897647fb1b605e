"""Where users wait, as ratios from one run: `python -m tests.benchmarks.solver [NAME ...]`."""

import sys
import time
import warnings
from functools import partial

import numpy as np

import sigsym as ss
from sigsym import payoffs as p
from tests.benchmarks.constrained import market

CALL, LIMIT = ss.Problem(p.Call(1)), ss.PositionLimit(0, 0.8)
PATHS = 50_000


def limited(limit, **options):
    return partial(CALL.replace(constraints=[limit], **options).solve, market(PATHS))


def listed_options(loss):
    basket = [(p.Call if K > 1 else p.Put)(K) for K in np.linspace(0.6, 1.3, 141)]
    barrier, limit = p.Barrier(p.Call(1), "up-and-out", 1.2), ss.BasketLimit(-3, 3)
    problem = ss.Problem(barrier, loss=loss, basket=basket, constraints=[limit])
    return partial(problem.solve, market(20_000))


def worst_of(assets):
    paths = ss.BlackScholes([0.2] * assets, correlation=0.5).simulate(1, 252, 20_000)
    return partial(ss.Problem(p.Autocallable(), 1).solve, paths)


ROWS = {
    "position limit": lambda: (limited(LIMIT), partial(CALL.solve, market(PATHS))),
    "speed limit": lambda: (limited(ss.SpeedLimit(5)), partial(CALL.solve, market(PATHS))),
    "redundant forward": lambda: (limited(LIMIT, basket=[p.Forward(1)]), limited(LIMIT)),
    "expected shortfall": lambda: tuple(
        map(listed_options, (ss.ExpectedShortfall(0.95), ss.Quadratic()))
    ),
    "worst-of": lambda: (worst_of(20), worst_of(2)),
}


def seconds(work):
    """On the clock, and of the processor."""
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def main():
    warnings.simplefilter("ignore", ss.SigsymWarning)
    CALL.replace(constraints=[LIMIT, ss.SpeedLimit(5)]).solve(market(1024))  # Loads the code.
    ss.Problem(p.Autocallable(), 1).solve(ss.BlackScholes([0.2, 0.2]), paths=1024, steps=4)
    for name, row in ROWS.items():
        if any(name.startswith(start) for start in sys.argv[1:] or [""]):
            (clock, cpu), (other, other_cpu) = map(seconds, row())
            print(
                f"{name:<20}{clock:6.2f} s over {other:5.2f} s: {clock / other:5.1f}; "
                f"of CPU, {cpu:6.2f} s over {other_cpu:5.2f} s: {cpu / other_cpu:5.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
