"""Bounds and their times: `uv run python -m tests.benchmarks.bounds [--chain FILE] [NAME ...]`.

Without a chain, the quotes are Black–Scholes calls at a volatility of 0.2, from 0.7 to 1.4 by 0.05,
at 0.5 and 1 year. The times leave out `implied`.
"""

import argparse
import warnings

import numpy as np

import sigsym as ss
from sigsym import payoffs as p
from tests.benchmarks.timing import duration, once

PAYOFFS = {
    "one-touch": lambda paths: 1.0 * (paths.prices.max(axis=1) >= 1.2),
    "forward-start": p.ForwardStart(1, 0.5),
    "call": p.Call(1.025),
    "digital": p.DigitalCall(1),
    "barrier": p.Barrier(p.Call(1), "up-and-out", 1.3),
    "lookback": p.LookbackPut(),
    "asian": p.AsianCall(1),
    "cliquet": p.Cliquet(4, 0, 0.08),
    "autocallable": p.Autocallable(),
    "variance-swap": p.VarianceSwap(0),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(PAYOFFS)}; by default, all")
    parser.add_argument("--chain", help="a file of quotes")
    parser.add_argument("--maturity", type=float, default=1, help="in years")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ss.SigsymWarning)
    if asked.chain:
        market = ss.implied(ss.read_chain(asked.chain), horizon=asked.maturity)
    else:
        calls, model = [p.Call(K / 100) for K in range(70, 141, 5)], ss.BlackScholes(0.2)
        quotes = [ss.Quote(call, T, model.price(call, T)) for T in (0.5, 1) for call in calls]
        market = ss.implied(quotes, rate=0)
    print(f"{len(market.quotes):,} quotes. A star marks a bound that rests on the range.\n")
    print("| Payoff | Low | Price | High | Fails, prior | Fails, stress | Worst shortfall | Time |")
    print("|---" + "|--:" * 7 + "|")
    for name in asked.names or PAYOFFS:
        seconds, found = once(lambda name=name: market.bounds(PAYOFFS[name], asked.maturity))
        hedges = found.sub_hedge, found.super_hedge
        low, high = (f"{hedge.cost:z.4f}" + " ∗" * hedge.range_limited for hedge in hedges)
        rates = np.max(
            [(h.failure_rate, h.stress_failure_rate, h.worst_shortfall) for h in hedges], 0
        )
        print(
            f"| {name} | {low} | {market.price(PAYOFFS[name], asked.maturity):.4f} | {high} | "
            f"{rates[0]:.2%} | {rates[1]:.2%} | {rates[2]:.2g} | {duration(seconds)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
