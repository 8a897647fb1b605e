"""Hedges beside delta, on new paths: `uv run python -m tests.benchmarks.quality [--paths N]`."""

import argparse
import time
import warnings
from itertools import product

import numpy as np
from arch.data import sp500
from scipy.optimize import minimize_scalar

import sigsym as ss
from sigsym import payoffs as P
from sigsym.payoffs.contracts.barrier import KINDS
from tests.hedging import spreads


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
    """The P&L of the delta hedge at the constant volatility that is best on these very paths."""
    fitted = ss.signals.Volatility(decay=0).fitted(paths)

    def profits(log_scale):
        sigma = tuple(np.exp(log_scale) * np.array(fitted.sigma))
        volatility = ss.signals.Volatility(sigma, 0, correlation=fitted.correlation)

        def pnl(chunk, _):
            delta = payoff.greeks(chunk, volatility(chunk)).delta[:, :, :-1]
            gains = np.einsum("apk,apk->p", delta, np.diff(chunk.discounted_by_asset))
            return gains - payoff.discounted(chunk)

        return np.concatenate(list(paths.map(pnl, "Delta")))

    options = {"bounds": (-0.7, 0.7), "options": {"xatol": 0.06}}
    return profits(minimize_scalar(lambda x: profits(x).std(), **options).x)


def ratio_of(hedged, rival):
    """Of their spreads, and its sampling error. Both are zero for a forward, but for rounding."""
    draws = np.random.default_rng(0).integers(len(hedged), size=(200, len(hedged)))
    ratios = (hedged[draws].std(axis=1) + 1e-7) / (rival[draws].std(axis=1) + 1e-7)
    return (hedged.std() + 1e-7) / (rival.std() + 1e-7), ratios.std()


def needs_a_round_trip(payoff):
    return isinstance(payoff, P.Barrier) and payoff.kind == (
        "down-and-in" if isinstance(payoff.option, P.Call) else "up-and-in"
    )


def standard_market():
    fit, test = (ss.Heston().simulate(seed=seed) for seed in (0, 1))
    for payoff in P.Call(1), P.AsianCall(1), P.Barrier(P.Call(1)), P.LookbackPut():
        report = ss.Problem(payoff).solve(fit).report(test)
        plain = ss.Problem(payoff, signals=()).solve(fit).pnl(test).std()
        ways = ", ".join(f"{name} {way.std:.5f}" for name, way in report.outcomes.items())
        print(f"{payoff!r}: {ways}, no signals {plain:.5f}", flush=True)


def best_of_all():
    """The least spreads come from each step's regression (Hubalek, Kallsen and Krawczyk)."""
    for model, least in (
        (ss.BlackScholes(0.2), 0.004389),
        (ss.Merton(), 0.025563),
        (ss.Kou(), 0.023418),
    ):
        pnl = ss.Problem(P.Call(1)).solve(model).pnl(model.stream(paths=1_000_000, seed=1))
        spread, error = pnl.std() / least, ((pnl - pnl.mean()) ** 2).std() / 2 / pnl.std() / least
        print(f"{model}: {spread:.4f} ± {error / len(pnl) ** 0.5:.4f} of the least", flush=True)


def desk():
    for rate, aversion in spreads.CASES:
        fit, test = (
            ss.BlackScholes(0.2).simulate(0.25, 63, n, s) for s, n in enumerate((50_000, 100_000))
        )
        loss, costs = ss.Exponential(aversion), ss.LinearCosts(rate)
        report = (hedge := ss.Problem(P.Call(1), loss=loss, costs=costs).solve(fit)).report(test)
        S, delta = test.prices, ss.signals.Delta(P.Call(1), 0.2)(test)[:, :-1]
        free, (least, *rule) = spreads.price(delta, S, 0, aversion), spreads.optimum(rate, aversion)
        best = spreads.price(spreads.following(*rule, S), S, rate, aversion) - free
        risks = {
            k: np.log(np.exp(aversion * (hedge.capital - x.pnl)).mean())
            for k, x in report.outcomes.items()
        }
        tolls = ", ".join(f"{k} {(x / aversion - free) / best:.3f}" for k, x in risks.items())
        print(f"{rate}, {aversion}: optimum {least:.5f}, {tolls}", flush=True)
    for payoff, traded in (P.Call(1), [P.VarianceSwap(0.04)]), (P.Autocallable(), []):
        fit, test = (ss.Heston().stream(seed=seed, instruments=traded) for seed in (0, 1))
        print(payoff, traded, ss.Problem(payoff).solve(fit).report(test), sep="\n", flush=True)
    start, puts = time.perf_counter(), [P.Put(k) for k in (0.6, 0.7, 0.8, 0.9, 1)]
    terms = {"loss": ss.ExpectedShortfall(), "costs": ss.LinearCosts(0.001), "basket": puts}
    ss.Problem(P.Autocallable(), constraints=[ss.PositionLimit(-0.5, 1.5)], **terms).solve(fit)
    print(f"With costs, a basket, a limit and a tail: {time.perf_counter() - start:.0f} s")


def every_case(paths, days, only, wanted=None):
    ratios, beyond = [], 0
    for model, steps in product(models(), days):
        if only and type(model).__name__ not in only:
            continue
        fit, test = (model.simulate(steps / 252, steps, paths, seed) for seed in (0, 1))
        row = {}
        for payoff in filter(wanted, payoffs(model.assets, steps / 252)):
            hedge = ss.Problem(payoff).solve(fit)
            ratio, error = ratio_of(hedge.pnl(test), best_delta(hedge.problem.claim, test))
            row[f"± {error:.3f} {payoff!r}"] = ratio
            beyond += ratio > 1.05 + 2 * error
        if not row:
            continue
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
    print(f"{beyond} more than 5% worse beyond two sampling errors")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["standard", "cases"])
    parser.add_argument("--paths", type=int, default=20_000)
    parser.add_argument("--days", type=int, nargs="+", default=[21, 252])
    parser.add_argument("--models", nargs="+")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ss.SigsymWarning)
    parts = {"standard": standard_market, "best": best_of_all, "desk": desk}
    parts["cases"] = lambda: every_case(asked.paths, asked.days, asked.models)
    parts["rare"] = lambda: every_case(asked.paths, asked.days, asked.models, needs_a_round_trip)
    for part in asked.parts:
        parts[part]()


if __name__ == "__main__":
    main()
