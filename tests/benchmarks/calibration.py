"""Heston's calibration beside QuantLib's: `uv run python -m tests.benchmarks.calibration [CHAIN]`.

Both start from `Heston()`, and fit the implied volatilities of the same quotes. sigsym's time
includes cleaning them. QuantLib has its analytic engine and Levenberg–Marquardt.
"""

import argparse
import warnings

import sigsym as ss
from tests.benchmarks.timing import best, duration, once
from tests.calibration.model_quotes import INDEX, quotes_of
from tests.models.quantlib_heston import NAMES, calibrated


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chain", nargs="?", help="a file of quotes; by default, made-up ones")
    parser.add_argument("--horizon", type=float, help="in years")
    parser.add_argument("--shortest", type=float, default=0, help="in years")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ss.SigsymWarning)
    if asked.chain:
        quotes = ss.read_chain(asked.chain)
    else:
        quotes = quotes_of(INDEX, (14, 30, 60, 91, 182, 273, 365, 730), strikes=25, noise=0.005)
    terms = {"horizon": asked.horizon, "shortest": asked.shortest}
    ours, fit = best(lambda: ss.calibrate(ss.Heston(), quotes, **terms))
    theirs, (parameters, rmse) = once(lambda: calibrated(ss.Heston(), fit.quotes))
    print(f"{len(fit.quotes):,} quotes\n\n| | Time | Error in points | {' | '.join(NAMES)} |")
    print("|---" + "|--:" * 7 + "|")
    rows = ("sigsym", ours, fit.rmse, vars(fit.model)), ("QuantLib", theirs, rmse, parameters)
    for name, seconds, error, values in rows:
        cells = " | ".join(f"{values[key]:.4g}" for key in NAMES)
        print(f"| {name} | {duration(seconds)} | {100 * error:.3f} | {cells} |")


if __name__ == "__main__":
    main()
