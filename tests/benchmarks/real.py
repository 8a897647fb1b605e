"""The default hedge beside the desk's delta, on real prices.

python -m tests.benchmarks.real STOCKS INDEX VOLATILITY

STOCKS has a column for each stock, INDEX is the S&P 500 and VOLATILITY the VIX, in per cent.
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd

import sigsym as ss
from sigsym.payoffs import Call, Put

CALLS = (Call(1), 21), (Call(1), 63), (Call(0.95), 21)
OTHERS = (Put(0.9), 42), (Call(1.05), 10), (Put(1), 126)


def stocks(name, table, periods, contracts):
    ratios, corrected = [], 0
    for column, rows, (payoff, days) in product(table, periods, contracts):
        fit, test = ss.Paths.from_history(table[column].dropna()[rows], days).split()
        report = ss.Problem(payoff).solve(fit).report(test)
        ratios.append(report.hedged.std / report.delta.std)
        corrected += report.verdict.is_corrected
    print(
        f"{name}: {len(ratios)} cases, {corrected} corrected, mean {np.mean(ratios):.4f}, best "
        f"{min(ratios):.3f}, worst {max(ratios):.3f}, {sum(x > 1.02 for x in ratios)} over 1.02"
    )


def main(stock_file, index_file, volatility_file):
    warnings.simplefilter("ignore", ss.SigsymWarning)
    table = pd.read_csv(stock_file, index_col=0, parse_dates=True)
    stocks("Calls", table, [slice(None), slice(-2016, None)], CALLS)
    stocks("Others", table, [slice(4000), slice(2500, 6500)], CALLS + OTHERS)
    index, vix = ss.read_history(index_file, start="1990"), ss.read_history(volatility_file) / 100
    for implied, strike in (None, 1), (vix, 1), (vix, 0.97), (vix, 1.03):
        start = time.perf_counter()
        result = ss.backtest(
            ss.Problem(Call(strike)), index, 21, start="2000", implied_volatility=implied
        )
        years = result.by_year().ratio
        print(
            f"{'Running' if implied is None else 'Implied'}, {strike}: {result.ratio:.3f}, "
            f"{np.round(result.interval, 3)}, {(years > 1.02).sum()} of {len(years)} over 1.02, "
            f"worst {years.max():.2f} in {years.idxmax()}, {time.perf_counter() - start:.1f} s"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
