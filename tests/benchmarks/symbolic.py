"""Symbolic programs: solving one over building it, and the algebra beside Sage's.

    python -m tests.benchmarks.symbolic [--sage PYTHON]

`PYTHON` is that of an environment for `sage_peer.py`. Times are CPU seconds, from empty caches.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from time import process_time

import sympy as sp
from sympy.core.cache import clear_cache

import sigsym as ss
from sigsym.algebra.functional import plain_parts, words_of
from tests.benchmarks.timing import duration, figure

TIME, PRICE = ss.word("1"), 1 + ss.word("2")


def cold(work, runs=3):
    """The least CPU time of `work`, and its answer. No run finds an earlier one's results."""
    times = []
    for _ in range(runs):
        clear_cache()
        for module in [m for name, m in sys.modules.items() if name.startswith("sigsym.")]:
            for function in vars(module).values():
                if "cache_clear" in dir(function):
                    function.cache_clear()
        start = process_time()
        answer = work()
        times.append(process_time() - start)
    return min(times), answer


def execution_cost(speed):
    """Of selling one share, with an impact that decays as exp(−2t), expanded to the sixth power."""
    stock = 1 - speed @ TIME
    impact = ss.Functional.sum((-2.0) ** k * speed @ ss.word([1] * (k + 1)) for k in range(7))
    running = 0.01 * speed**2 + 0.1 * stock**2 + 0.05 * speed * impact - speed * PRICE
    return running @ TIME + stock**2 - stock * PRICE


def market():
    """A price whose drift is a signal that reverts to 0. The signal is the letter 3."""
    x, s = sp.symbols("x s")
    covariance = [[0.04, 0], [0, 0.01]]
    model = ss.PolynomialDiffusion([x, s], [s, -s], covariance, start=[1, 0.1], assets=2)
    return model.expected_signature(maturity=1)


def execution(level=4):
    def solved(cost, speed):
        return ss.Program(ss.mean(cost), over=[speed]).solve(market())

    constant = ss.unknown("v", level=0)
    solved(execution_cost(constant), constant)  # Imports the solver.
    speed = ss.unknown("v", letters=[1, 3], level=level)
    building, cost = cold(lambda: execution_cost(speed))
    solving, solution = cold(lambda: solved(cost, speed))
    print(
        f"Execution, {len(speed.free_symbols)} unknowns and {len(words_of(cost)):,} words: built "
        f"in {duration(building)}, solved in {duration(solving)} to {solution.value:.9f}. "
        f"Solving over building: {figure(solving / building)} (goal: at most 3)"
    )


def beside_sage(python, level):
    ours, objective = cold(lambda: ss.Problem(PRICE**2, level, signals=()).objective)
    command = [python, "-m", "tests.benchmarks.sage_peer", str(level)]
    reply = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    theirs, terms = json.loads(reply)
    expected = {(w, sp.Mul(*map(sp.Symbol, names))): c for w, names, c in terms}
    plain = {s: sp.Symbol(s.name) for s in objective.free_symbols}
    found = {
        ("".join(map(str, w)), factor): c
        for factor, part in plain_parts(objective.subs(plain)).items()
        for w, c in part.items()
    }
    if found != expected:
        sys.exit(f"At level {level}, the coefficients differ from Sage's.")
    print(
        f"Hedging objective, level {level}: all {len(found):,} coefficients agree. sigsym "
        f"{duration(ours)}, Sage {duration(theirs)}. Times faster: {figure(theirs / ours)}"
        + " (goal: at least 25)"
        * (level == 4)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sage", metavar="PYTHON", help="the Python that has Sage")
    sage = parser.parse_args().sage
    execution()
    for level in (2, 3, 4) if sage else ():
        beside_sage(str(Path(sage).absolute()) if "/" in sage else sage, level)
