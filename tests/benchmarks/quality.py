"""Hedges beside delta, on new paths: `uv run python -m tests.benchmarks.quality [--paths N]`."""

import argparse
import warnings
from itertools import product

import numpy as np
from arch.data import nasdaq, sp500
from scipy.optimize import minimize_scalar

import sigsym as ss
from sigsym import payoffs as P
from sigsym.paths.windows import split, windows
from sigsym.payoffs.contracts.barrier import KINDS


def models():
    history = sp500.load()["Adj Close"]
    singles = [ss.BlackScholes(0.3), ss.Heston(), ss.Merton(), ss.Kou(), ss.LocalVolatility()]
    singles += [ss.RoughBergomi(), ss.Bootstrap(history)]
    return [*singles, ss.BlackScholes([0.2, 0.3], correlation=0.5)]


def payoffs(assets, years):
    """Strikes lie half a typical standard deviation in and out of the money."""
    move = 0.1 * np.sqrt(years)
    strikes = 1 - move, 1 + move
    if assets == 2:
        return [P.Exchange(), *(kind(k) for kind in (P.BasketCall, P.BasketPut) for k in strikes)]
    struck = [P.Call, P.Put, P.DigitalCall, P.DigitalPut, P.AsianCall, P.AsianPut]
    struck += [P.LookbackCall, P.LookbackPut, P.ForwardStart, P.AmericanPut]
    struck += [lambda k, kind=kind: kind(k, "geometric") for kind in (P.AsianCall, P.AsianPut)]
    found = [kind(k) for kind in struck for k in strikes]
    for option, kind, k in product((P.Call, P.Put), KINDS, strikes):
        found.append(P.Barrier(option(k), kind, 1 + (2.5 if "up" in kind else -2.5) * move))
    return [*found, P.Forward(1), P.LookbackCall(), P.LookbackPut(), P.VarianceSwap(), P.Cliquet()]


def best_delta(payoff, paths):
    """The least spread of a delta hedge at a constant volatility, chosen on these very paths."""
    fitted = ss.signals.Volatility(decay=0).fitted(paths)

    def spread(log_scale):
        sigma = tuple(np.exp(log_scale) * np.array(fitted.sigma))
        volatility = ss.signals.Volatility(sigma, 0, correlation=fitted.correlation)

        def pnl(chunk, _):
            delta = payoff.greeks(chunk, volatility(chunk)).delta[:, :, :-1]
            gains = np.einsum("apk,apk->p", delta, np.diff(chunk.discounted_by_asset))
            return gains - payoff.discounted(chunk)

        return np.concatenate(list(paths.map(pnl, "Delta"))).std()

    return minimize_scalar(spread, bounds=(-0.7, 0.7), options={"xatol": 0.06}).fun


def standard_market():
    fit, test = (ss.Heston().simulate(seed=seed) for seed in (0, 1))
    for payoff in P.Call(1), P.AsianCall(1), P.Barrier(P.Call(1)), P.LookbackPut():
        report = ss.Problem(payoff).solve(fit).report(test)
        plain = ss.Problem(payoff, signals=()).solve(fit).pnl(test).std()
        spreads = ", ".join(f"{name} {way.std:.5f}" for name, way in report.outcomes.items())
        print(f"{payoff!r}: {spreads}, no signals {plain:.5f}", flush=True)


def histories():
    for source, days in product((sp500, nasdaq), (21, 63)):
        prices = source.load()["Adj Close"]
        fit, test = split(windows(ss.Paths(prices, np.arange(len(prices)) / 252), days))
        report = ss.Problem(P.Call(1)).solve(fit).report(test)
        name = source.__name__.rpartition(".")[2]
        print(f"{name}, {days} days: {report.hedged.std:.5f}, delta {report.delta.std:.5f}")


def every_case(paths, days, only):
    ratios = []
    for model, steps in product(models(), days):
        if only and type(model).__name__ not in only:
            continue
        fit, test = (model.simulate(steps / 252, steps, paths, seed) for seed in (0, 1))
        row = {}
        for payoff in payoffs(model.assets, steps / 252):
            hedge = ss.Problem(payoff).solve(fit)
            # Both are zero for a forward, but for rounding.
            rival = best_delta(hedge.problem.claim, test)
            row[repr(payoff)] = (hedge.pnl(test).std() + 1e-7) / (rival + 1e-7)
        ratios += row.values()
        name, median = type(model).__name__, np.median(list(row.values()))
        print(
            f"{name}, {steps} days: median {median:.3f}, worst {max(row.values()):.3f}", flush=True
        )
        for name, ratio in row.items():
            if ratio > 1.02:
                print(f"    {ratio:.3f} {name}", flush=True)
    worse = sum(ratio > 1.02 for ratio in ratios)
    print(f"{len(ratios)} cases, {worse} more than 2% worse, median {np.median(ratios):.3f}")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["standard", "histories", "cases"])
    parser.add_argument("--paths", type=int, default=20_000)
    parser.add_argument("--days", type=int, nargs="+", default=[21, 252])
    parser.add_argument("--models", nargs="+")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ss.SigsymWarning)
    parts = {"standard": standard_market, "histories": histories}
    parts["cases"] = lambda: every_case(asked.paths, asked.days, asked.models)
    for part in asked.parts:
        parts[part]()


if __name__ == "__main__":
    main()
