"""Each feature's time over the plain solve's: `python -m tests.benchmarks.constrained [NAME ...]`.

The plain solve is timed again beside each, since the machine's speed drifts.
"""

import argparse
import warnings
from functools import cache, partial

import numpy as np

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Exchange
from tests.benchmarks.timing import once

CALLS = [Call(strike) for strike in np.linspace(0.7, 1.5, 9)]
FEATURES = {
    "basket": {
        "payoff": Barrier(Call(1)),
        "basket": CALLS,
        "constraints": [ss.BasketLimit(gross=3)],
    },
    "fixed costs": {"costs": ss.FixedCosts(1e-4)},
    "proportional costs": {"costs": ss.ProportionalCosts(1e-4)},
    "linear costs": {"costs": ss.LinearCosts(1e-3)},
    "initial position": {"initial_position": 0},
    "coefficient bound": {"constraints": [ss.CoefficientBound(0.5)]},
    "rms speed bound": {"constraints": [ss.RmsSpeedBound(1)]},
    "speed limit": {"constraints": [ss.SpeedLimit(5)]},
    "position limit": {"constraints": [ss.PositionLimit(0, 1)]},
    "binding position limit": {"constraints": [ss.PositionLimit(0, 0.8)]},
    "tight position limit": {"constraints": [ss.PositionLimit(0.2, 0.7)]},
    "polynomial": {"loss": ss.Polynomial([0, 0, 1, 0, 100])},
    "exponential": {"loss": ss.Exponential(50)},
    "expected shortfall": {"loss": ss.ExpectedShortfall(0.95)},
    "delay": {"observed": ss.Paths([1, 1.1], [0, 0.5])},
    "two assets": {"payoff": Exchange()},
}
FRONTIERS = {
    "fixed costs": ("costs", map(ss.FixedCosts, np.geomspace(1e-5, 1e-3, 10))),
    "proportional costs": ("costs", map(ss.ProportionalCosts, np.geomspace(1e-5, 1e-3, 10))),
    "linear costs": ("costs", map(ss.LinearCosts, np.geomspace(3e-4, 3e-3, 10))),
    "coefficient bounds": ("constraints", map(ss.CoefficientBound, np.linspace(0.2, 1.1, 10))),
    "rms speed bounds": ("constraints", map(ss.RmsSpeedBound, np.linspace(0.5, 2, 10))),
    "position limits": ("constraints", map(partial(ss.PositionLimit, 0), np.linspace(0.7, 1, 10))),
}


@cache
def market(count, assets=1):
    model = ss.Heston() if assets == 1 else ss.BlackScholes([0.2, 0.3], correlation=0.5)
    return model.simulate(paths=count, seed=0)


def compared(work, usual, runs):
    """The least seconds of each, timed in turn, and the first's answer."""
    timed = [(once(work), once(usual)[0]) for _ in range(runs)]
    (seconds, answer), _ = min(timed, key=lambda pair: pair[0][0])
    return seconds, min(other for _, other in timed), answer


def feature(name, count, runs):
    problem = ss.Problem(**{"payoff": Call(1)} | FEATURES[name])
    paths = market(count, problem.asset_count)
    problem.solve(paths[:2048])  # Loads the compiled code.
    plain = partial(ss.Problem(Call(1)).solve, market(count))
    seconds, usual, hedge = compared(partial(problem.solve, paths), plain, runs)
    return seconds, usual, f"value {hedge.value:.7g}, {hedge.status}"


def frontier(name, count, runs):
    """Ten points beside one solve at the middle one."""
    problem, (kind, points) = ss.Problem(Call(1)), FRONTIERS[name]
    middle = (points := list(points))[5]
    one = problem.replace(**{kind: [middle] if kind == "constraints" else middle})
    one.solve(market(count)[:2048])
    work = partial(problem.frontier, market(count), **{kind: points})
    seconds, usual, hedges = compared(work, partial(one.solve, market(count)), runs)
    return seconds, usual, f"values {hedges[0].value:.4g} to {hedges[-1].value:.4g}"


def main():
    rows = {name: partial(feature, name) for name in FEATURES}
    rows |= {f"frontier of {name}": partial(frontier, name) for name in FRONTIERS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="how the rows' names begin; all by default")
    parser.add_argument("--paths", type=int, default=50_000)
    parser.add_argument("--runs", type=int, default=2)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ss.SigsymWarning)
    for name, row in rows.items():
        if any(name.startswith(start) for start in asked.names or [""]):
            seconds, usual, facts = row(asked.paths, asked.runs)
            line = f"{name:<31}{seconds:6.2f} s over{usual:5.2f} s:{seconds / usual:5.1f}   {facts}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
