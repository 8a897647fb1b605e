"""How long closed forms take: `uv run python -m tests.benchmarks.closed_forms [check]`.

With `check`, each exact spread is set beside that of `signals=()` on a million paths.
"""

import sys
import time

import sympy as sp

import sigsym as ss
from sigsym.payoffs import Call, DigitalCall

X, (sigma, T) = 1 + ss.word("2"), sp.symbols("sigma T", positive=True)
RETURNS = ss.Heston(*sp.symbols("v0 kappa theta xi", positive=True), sp.Symbol("rho")).returns()
OPTIONS = {
    "a call": ss.Problem(Call(1), 3, signals=()),
    "a digital with nine calls": ss.Problem(
        DigitalCall(1), 3, signals=(), basket=[Call(k / 20) for k in range(16, 25)]
    ),
}


def timed(name, work):
    start = time.perf_counter()
    result = work()
    print(f"{name:<52}{time.perf_counter() - start:6.2f} s", flush=True)
    return result


def derived(payoff, level, model=None):
    return ss.Problem(payoff, level).derive((model or ss.BlackScholes(sigma)).expected_signature(T))


def main(check=False):
    ss.Problem(X, 0).solve(ss.Heston().expected_signature(1))  # Imports, and the compiled loop.
    timed("derive X**3, level 2, with its strategy", lambda: derived(X**3, 2).strategy)
    variation = ss.parse("[42] - [24]")
    timed(
        "derive Heston's variation, level 1, likewise",
        lambda: derived(variation, 1, RETURNS).strategy,
    )
    timed("series of X**2, level 3", lambda: derived(X**2, 3).series(T, 3))
    exact = ss.BlackScholes(0.2).expected_signature(1)
    timed("solve X**2, level 3", lambda: ss.Problem(X**2, 3).solve(exact))
    for model in ss.Merton(), ss.Heston():
        for name, problem in OPTIONS.items():
            daily = model.expected_signature(1, 252)
            hedge = timed(f"{type(model).__name__}, {name}", lambda p=problem, E=daily: p.solve(E))
            if check:
                fitted = problem.solve(model, paths=1_000_000, ridge=0)
                squares = hedge.pnl(model.stream(paths=1_000_000, seed=1)) ** 2
                error = squares.std() / 1000 / (2 * hedge.value**0.5)
                print(
                    f"    exact {hedge.value**0.5:.6f}, fitted on paths {fitted.value**0.5:.6f}, "
                    f"run on paths {squares.mean() ** 0.5:.6f} ± {error:.6f}"
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
