"""Each feature at level 3 on 100,000 paths: `uv run python -m tests.benchmarks.constrained`."""

import resource
import subprocess
import sys
import time

import numpy as np

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Exchange

CALLS = [Call(strike) for strike in np.linspace(0.7, 1.5, 9)]
FEATURES = {
    "none": {},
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
    "tight position limit": {"constraints": [ss.PositionLimit(0.2, 0.7)]},
    "polynomial": {"loss": ss.Polynomial([0, 0, 1, 0, 100])},
    "exponential": {"loss": ss.Exponential(50)},
    "expected shortfall": {"loss": ss.ExpectedShortfall(0.95)},
    "delay": {"observed": ss.Paths([1, 1.1], [0, 0.5])},
    "two assets": {"payoff": Exchange()},
}


def measure(name):
    model = ss.BlackScholes([0.2, 0.3], correlation=0.5) if name == "two assets" else ss.Heston()
    problem = ss.Problem(**{"payoff": Call(1)} | FEATURES[name])
    paths = model.simulate(seed=0)
    start = time.perf_counter()
    hedge = problem.solve(paths)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    spread = hedge.pnl(model.stream(paths=20_000, seed=1)).std()
    print(f"{name:<22}{seconds:6.1f} s{peak:7.0f} MB   spread {spread:.5f}   {hedge.status}")


def main():
    """A process for each, so that each peak of memory is its own."""
    for name in FEATURES:
        subprocess.run([sys.executable, "-m", __spec__.name, name], check=False)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
