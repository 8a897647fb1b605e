"""Markets implied by quotes: `uv run python -m tests.benchmarks.implied [CHAIN ...]`."""

import resource
import sys
import time
import warnings

import numpy as np

import sigsym as ss
from sigsym.payoffs import AsianCall, Barrier, Call
from tests.calibration.dynamics import EXOTICS, months_below, true_prices
from tests.calibration.replica import r_squared, replica
from tests.calibration.smiles import vanilla_quotes


def paper():
    fit, held = replica()
    for method in "entropy", "regression":
        market = ss.implied(fit, method)
        print(f"{method}: R² {r_squared(market, held):.7f}, discount {market.discount(1):.7f}")


def known_models():
    for model in ss.Heston(), ss.Merton(), ss.Kou():
        market = ss.implied(vanilla_quotes(model), rate=0)
        fit, test = (model.simulate(seed=seed) for seed in (1, 2))
        print(model, market)
        for payoff in Call(1), AsianCall(1), Barrier(Call(1)):
            true, found = (ss.Problem(payoff).solve(paths) for paths in (fit, market.paths(1)))
            price = market.price(payoff, 1) / true.capital
            std = found.pnl(test).std() / true.pnl(test).std()
            print(f"    {type(payoff).__name__}: price {price:.4f}, P&L std {std:.3f} times true")


def exotics():
    print("Prices over the true model's:", *EXOTICS, sep="\n    ")
    for model in ss.Heston(), ss.Heston(0.04, 2, 0.05, 0.6, -0.7), ss.RoughBergomi():
        quotes, true = vanilla_quotes(model, steps=252), true_prices(model, 400_000)
        priors = {"default": None}
        if isinstance(model, ss.Heston):
            priors["calibrated"] = ss.calibrate(ss.Heston(), quotes, rate=0).model
        for name, prior in priors.items():
            market = ss.implied(quotes, rate=0, prior=prior)
            ratios = [market.price(payoff, 1) for payoff in EXOTICS] / true
            print(f"{model}, {name} prior: {ratios.round(3)}")


def chain(file):
    """To the expiry nearest a year."""
    quotes = ss.read_chain(file)
    last = min((quote.maturity for quote in quotes), key=lambda maturity: abs(maturity - 1))
    start = time.perf_counter()
    market = ss.implied(quotes, horizon=last)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    under_5, under_8 = months_below(market.paths(last), 0.05, 0.08)
    print(f"{file}\n    {market}\n    in {seconds:.1f} s, {peak / 1024:.0f} MB")
    print(f"    months under 5%: {under_5:.1%}, over 8%: {1 - under_8:.1%}")
    print(f"    {EXOTICS[0]}: {market.price(EXOTICS[0], last):.4f}")

    ordered = sorted(quotes, key=lambda quote: (quote.maturity, quote.payoff.strike))
    ordered = [quote for quote in ordered if quote.maturity <= last]
    half, held = ss.implied(ordered[::2]), ordered[1::2]
    prices = np.concatenate(
        [half._sample.values(held[i : i + 200]) @ half.weights for i in range(0, len(held), 200)]
    )
    inside = np.mean([q.bid <= price <= q.ask for q, price in zip(held, prices, strict=True)])
    print(f"    {inside:.1%} of {len(held):,} strikes held out are inside their spread")


def main():
    warnings.simplefilter("ignore", ss.SigsymWarning)
    for file in sys.argv[1:]:
        chain(file)
    if not sys.argv[1:]:
        paper()
        known_models()
        exotics()


if __name__ == "__main__":
    main()
