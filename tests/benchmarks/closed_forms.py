"""How long closed forms take: `uv run python -m tests.benchmarks.closed_forms`."""

import time

import sympy as sp

import sigsym as ss


def main():
    square, (sigma, T) = (1 + ss.word("2")) ** 2, sp.symbols("sigma T", positive=True)
    first, third = ss.Problem(square, level=1), ss.Problem(square, level=3)
    start = time.perf_counter()
    lines = repr(first.derive(ss.BlackScholes(sigma).expected_signature(T))).splitlines()
    print(f"derive, level 1, symbolic: {time.perf_counter() - start:.2f} s, {len(lines)} lines")
    start = time.perf_counter()
    value = third.solve(ss.BlackScholes(0.2).expected_signature(1)).value
    print(f"solve, level 3: {time.perf_counter() - start:.2f} s, least variance {value:.6g}")


if __name__ == "__main__":
    main()
