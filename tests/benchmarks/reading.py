"""The time to read a chain against its rows: `python -m tests.benchmarks.reading`.

A usual chain has 12 expiries of 80 strikes. Times are of the CPU, and the least of three.
"""

import datetime
import tempfile
import time
from pathlib import Path

import pandas as pd

import sigsym as ss
from tests.files.markets import TODAY, Market

MOST = 12
"""How many times as long ten times the rows may take."""


def seconds(expiries=12, strikes=80, days=1):
    frame = Market(spot=5000.0).frame(range(20, 20 + 5 * expiries, 5), strikes)
    dated = [frame.assign(date=TODAY - datetime.timedelta(back)) for back in range(days)]
    with tempfile.TemporaryDirectory() as folder:
        file, times = Path(folder) / "chain.csv", []
        pd.concat(dated).to_csv(file, index=False, float_format="%.2f")
        for _ in range(3):
            start = time.process_time()
            ss.read_chain(file, date=TODAY)
            times.append(time.process_time() - start)
    return min(times)


def main():
    usual, ratios = seconds(), []
    print(f"{'A usual chain, 1,920 rows':<28}{usual:6.2f} s")
    for name, count in ("strikes", 800), ("expiries", 120), ("days", 10):
        ratios.append(seconds(**{name: count}) / usual)
        print(f"{'Ten times the ' + name:<28}{ratios[-1] * usual:6.2f} s {ratios[-1]:5.1f}x")
    assert max(ratios) <= MOST


if __name__ == "__main__":
    main()
