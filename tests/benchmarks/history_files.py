"""CPU time to read a history: at ten times the rows, and with a stray cell in a workbook.

python -m tests.benchmarks.history_files
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import sigsym as ss

WRITERS = {
    "csv": pd.DataFrame.to_csv,
    "csv.gz": pd.DataFrame.to_csv,
    "parquet": pd.DataFrame.to_parquet,
    "xlsx": pd.DataFrame.to_excel,
}


def history(rows, step="B"):
    dates = pd.date_range("1900-01-01", periods=rows, freq=step, name="Date")
    close = 100 * np.exp(np.random.default_rng(0).normal(0, 0.003, rows).cumsum())
    return pd.DataFrame({"Open": close.round(1), "Close": close.round(2), "Volume": 500}, dates)


def seconds(file):
    times = []
    for _ in range(3):
        start = time.process_time()
        ss.read_history(file)
        times.append(time.process_time() - start)
    return min(times)


def main(folder):
    for suffix, step in [*((suffix, "B") for suffix in WRITERS), ("csv", "min")]:
        file, times = folder / f"prices.{suffix}", []
        for rows in 4000, 40_000:
            WRITERS[suffix](history(rows, step), file)
            times.append(seconds(file))
        few, many = times
        print(f"{suffix}, a row each {step}: {few:.2f} s, {many:.2f} s, {many / few:.1f} times")
    history(250).to_excel(file := folder / "prices.xlsx")
    clean, book = seconds(file), openpyxl.load_workbook(file)
    book.active["XFD1048576"] = "x"
    book.save(file)
    print(f"A year in a workbook: {clean:.3f} s, and {seconds(file):.3f} s with a stray cell")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
