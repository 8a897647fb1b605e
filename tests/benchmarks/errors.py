"""Whether `capital_error` is honest: the price's spread over seeds, divided by its mean.

python -m tests.benchmarks.errors [SEEDS] [a part of a case's name]
"""

import sys
import warnings

import numpy as np

import sigsym as ss
from sigsym.payoffs import AsianCall, Barrier, Call, Put
from tests.histories import clustered

BARRIER = Barrier(Call(1), "up-and-out", 1.3)


def heston(seed):
    return ss.Heston().simulate(steps=25, paths=20_000, seed=seed)


def trending(seed):
    return ss.BlackScholes(0.2, drift=0.1).simulate(maturity=5, steps=30, paths=20_000, seed=seed)


def history(days, **dynamics):
    return lambda seed: ss.Paths.from_history(clustered(2520, seed, **dynamics), days)


CASES = {
    "Quadratic, call": (ss.Problem(Call(1), 2), heston),
    "Quadratic, Asian with a basket": (ss.Problem(AsianCall(1), 2, basket=[Call(1)]), heston),
    "Quadratic, a trend": (ss.Problem(Call(1), 2, signals=()), trending),
    "Quadratic, costs": (ss.Problem(Call(1), 1, costs=ss.FixedCosts(1e-4)), heston),
    "Quartic, call": (ss.Problem(Call(1), 2, loss=ss.Polynomial([0, 0, 1, 0, 1000])), heston),
    "Exponential(50), call": (ss.Problem(Call(1), 2, loss=ss.Exponential(50)), heston),
    "Exponential(50), barrier": (ss.Problem(BARRIER, 2, loss=ss.Exponential(50)), heston),
    "Shortfall 95%, call": (ss.Problem(Call(1), 2, loss=ss.ExpectedShortfall(0.95)), heston),
    "Shortfall 99%, call": (ss.Problem(Call(1), 2, loss=ss.ExpectedShortfall(0.99)), heston),
    "History, 21 days": (ss.Problem(Call(1)), history(21)),
    "History, 63 days": (ss.Problem(Call(1)), history(63)),
    "History, long memory": (ss.Problem(Put(0.97)), history(21, shock=0.06, memory=0.99)),
    "History, no clusters": (ss.Problem(Call(1)), history(21, shock=0)),
    "History, shortfall 90%": (ss.Problem(Call(1), 1, loss=ss.ExpectedShortfall(0.9)), history(21)),
}


def main(seeds="30", wanted=""):
    warnings.simplefilter("ignore", ss.SigsymWarning)
    print(f"{'Case':<32}{'price':>9}{'spread':>10}{'error':>10}{'ratio':>7}{'within 2':>10}")
    for name, (problem, market) in CASES.items():
        if wanted in name:
            hedges = [problem.solve(market(seed)) for seed in range(int(seeds))]
            prices, errors = np.array([(h.capital, h.capital_error) for h in hedges]).T
            spread, error = prices.std(ddof=1), errors.mean()
            figures = f"{prices.mean():9.5f}{spread:10.6f}{error:10.6f}{spread / error:7.2f}"
            covered = np.mean(np.abs(prices - prices.mean()) <= 2 * errors)
            print(f"{name:<32}{figures}{covered:10.0%}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
