"""sigsym beside its peers, as a Markdown table: `python -m tests.benchmarks [ROW ...]`.

The ratio is the faster peer's time over sigsym's, so more is better. Answers that disagree end
the run. `SIGSYM_THREADS` sets the threads of sigsym, pySigLib and torch; iisignature has one.
"""

import argparse
import shutil
import subprocess
import sys
import warnings
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from operator import itemgetter

import iisignature
import numpy as np
import sympy as sp
from sympy.core.cache import clear_cache

import sigsym as ss
from sigsym.algebra.words import _shuffle_short
from sigsym.paths.signature import signatures
from sigsym.paths.source import threads
from tests.benchmarks.peers import peers
from tests.benchmarks.timing import best, duration, figure, once

PEERS = "iisignature", "pySigLib"
MARKET = ss.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.7)


@dataclass(frozen=True)
class Row:
    """Seconds for one piece of work. A peer's are None if it was skipped."""

    work: str
    ours: float
    theirs: dict
    goal: float
    as_good: bool = True

    def __str__(self):
        cells = (f"{k} {'skipped' if t is None else duration(t)}" for k, t in self.theirs.items())
        known = [t for t in self.theirs.values() if t is not None]
        ratio, verdict = "", "skipped"
        if known:
            ratio = figure(min(known) / self.ours)
            met = "met" if len(known) == len(self.theirs) else "met, of those run"
            verdict = met if min(known) >= self.goal * self.ours and self.as_good else "**missed**"
        goal = f"{round(self.goal, 2):,}"
        parts = self.work, duration(self.ours), ", ".join(cells), ratio, goal, verdict
        return f"| {' | '.join(parts)} |"


def agree(same, what):
    if not same:
        sys.exit(f"The answers disagree: {what}.")


def checked(result, expected, count=1):
    """A peer's seconds a path, if its answer is `expected` to 1e-8 of each column's size."""
    if result is None:
        return None
    seconds, answer = result
    agree(answer.shape == expected.shape, f"shapes {answer.shape} and {expected.shape}")
    error = np.max(np.abs(answer - expected) / np.abs(expected).max(axis=0))
    agree(error < 1e-8, f"a relative error of {error:.2g}")
    return seconds / count


@cache
def standard(count, seed=0):
    return MARKET.simulate(maturity=1, steps=252, paths=count, seed=seed)


def lead_lags(paths):
    return np.array([ss.lead_lag(prices, paths.times) for prices in paths.prices])


def lag_words(level):
    return [w for n in range(level + 1) for w in product((1, 2), repeat=n)]


def running_sums(points, level):
    moves = np.diff(points[:, :, 1])
    running = iisignature.sig(points, level, 2)[:, :-1]
    return np.column_stack([moves.sum(axis=1), (moves[:, None, 1:] @ running)[:, 0]])


def in_turns(*timers, rounds=5):
    """Each timer's quickest result. They take turns, since the machine's speed drifts."""
    results = zip(*([timer() for timer in timers] for _ in range(rounds)), strict=True)
    return [each[0] and min(each, key=itemgetter(0)) for each in results]


def from_arrays(prices, times, words):
    return ss.Paths(prices, times).evaluate([ss.word(w) for w in words])


def evaluate(ask, asked):
    paths = standard(asked.paths)
    for level, count in (3, 1024), (5, 256), (7, 64):
        words = [(*w, 4) for w in lag_words(level)]
        few = paths[:count]
        points = np.stack(np.broadcast_arrays(few.times, few.prices), axis=-1)
        (seconds, values), *found = in_turns(
            partial(best, partial(from_arrays, paths.prices, paths.times, words), runs=1),
            partial(best, partial(running_sums, points, level), runs=2),
            partial(ask, "coefficients", [lead_lags(few)], words=words),
        )
        theirs = dict(zip(PEERS, (checked(x, values[:count], count) for x in found), strict=True))
        yield Row(f"Gain words, level {level}, a path", seconds / len(paths), theirs, 25)


def dense(ask, asked):
    for letters, level in product((2, 3, 4), asked.levels):
        count = int(np.clip(1e6 // letters**level, 16, 4096))
        points = np.random.default_rng(0).normal(size=(count, 253, letters)).cumsum(axis=1) / 16
        work = f"Dense, {letters} letters, level {level}"

        (seconds, tensor), *found = in_turns(
            partial(best, partial(ss.signature, points[0], level)),
            partial(best, partial(iisignature.sig, points[0], level), runs=1),
            partial(ask, "dense", [points[0]], level=level),
        )
        theirs = dict(zip(PEERS, (checked(x, tensor.to_array()) for x in found), strict=True))
        yield Row(f"{work}, one path", seconds, theirs, 1)

        few = max(2, count // 64)
        (seconds, rows), slow, quick = in_turns(
            partial(best, partial(signatures, points, level)),
            partial(best, partial(iisignature.sig, points[:few], level), runs=1),
            partial(ask, "dense", [points], level=level),
        )
        found = checked(slow, rows[:few], few), checked(quick, rows, count)
        theirs = dict(zip(PEERS, found, strict=True))
        yield Row(f"{work}, a path of {count:,}", seconds / count, theirs, 1)


def paper(ask, asked):
    """The peers are timed on the signatures alone, without the solve that would follow."""
    paths = standard(asked.paths)
    seconds, hedge = best(lambda: ss.Problem(ss.payoffs.Call(1), 3, signals=()).solve(paths))
    gains, points = hedge.strategy @ ss.word("4"), lead_lags(paths[:4])
    squared, expected = gains**2, paths[:4].evaluate(gains) ** 2
    for name, result in (
        ("iisignature", best(partial(iisignature.sig, points, 8), runs=1)),
        ("pySigLib", ask("dense", [points], level=8)),
    ):
        if result is not None:
            tensors = (ss.Tensor.from_array(row, letters=4) for row in result[1])
            result = result[0], np.array([ss.pair(squared, S) for S in tensors])
        theirs = {f"order 8 by {name}": checked(result, expected, len(points))}
        yield Row("Level-3 hedge without signals, a path", seconds / len(paths), theirs, 1000)


def deep(ask, asked):
    fit, test = standard(asked.paths), standard(asked.paths, seed=1)
    seconds, hedge = best(lambda: ss.Problem(ss.payoffs.Call(1)).solve(fit), patience=9)
    spread = hedge.pnl(test).std()
    work = f"Default hedge of a call (spread {spread:.5f})"
    result = ask("deep_hedge", [fit.prices, test.prices, fit.times], cap=asked.cap)
    if result is None:
        yield Row(work, seconds, {"pfhedge": None}, 30)
        return
    theirs, pnl = result
    # Both estimate the call's price.
    error = 5 * np.hypot(pnl.std() / np.sqrt(len(pnl)), hedge.capital_error)
    agree(abs(hedge.capital + pnl.mean()) < error, f"{hedge.capital} and {-pnl.mean()}")
    name = f"pfhedge (spread {pnl.std():.5f})"
    yield Row(work, seconds, {name: theirs}, 30, as_good=spread <= pnl.std())


def band(ask, asked):
    """Prices by indifference, on paths that neither has seen."""
    terms = {"sigma": 0.2, "rate": 0.005, "aversion": 50}
    fit, test = (ss.BlackScholes(0.2).simulate(0.25, 63, asked.paths, seed) for seed in (0, 1))

    def price(pnl):
        return np.log(np.mean(np.exp(-terms["aversion"] * pnl))) / terms["aversion"]

    for payoff in ss.payoffs.Call(1), ss.payoffs.LookbackCall(1):
        loss, costs = ss.Exponential(terms["aversion"]), ss.LinearCosts(terms["rate"])
        seconds, hedge = best(
            partial(ss.Problem(payoff, loss=loss, costs=costs).solve, fit), runs=2
        )
        ours, lookback = price(hedge.pnl(test) - hedge.capital), payoff.counts_dates
        arrays = [fit.prices, test.prices, fit.times]
        result = ask("deep_band", arrays, cap=asked.cap, lookback=lookback, **terms)
        work = f"{payoff!r} under a spread (price {ours:.5f})"
        if result is None:
            yield Row(work, seconds, {"pfhedge": None}, 10)
        else:
            theirs = {f"pfhedge's band (price {price(result[1]):.5f})": result[0]}
            yield Row(work, seconds, theirs, 10, as_good=ours <= price(result[1]))


def plain_power(f, exponent):
    """A shuffle power by the textbook's recursion on dicts, memoised."""

    @cache
    def shuffle(u, v):
        if not u or not v:
            return {u + v: 1}
        total = {w + u[-1:]: n for w, n in shuffle(u[:-1], v).items()}
        for w, n in shuffle(u, v[:-1]).items():
            w += v[-1:]
            total[w] = total.get(w, 0) + n
        return total

    result = f
    for _ in range(exponent - 1):
        total = {}
        for (u, a), (v, b) in product(result.items(), f.items()):
            c = a * b
            for w, n in shuffle(u, v).items():
                total[w] = total.get(w, 0) + n * c
        result = total
    return result


def cold(work):
    """`work`, with nothing remembered from its last run."""

    def run():
        clear_cache()
        _shuffle_short.cache_clear()
        return work()

    return run


def power(ask, asked):
    f = ss.parse("[12] + 2*[34] + 3*[56] + 4*[1]")
    seconds, ours = best(cold(lambda: f**5))
    theirs, terms = best(lambda: plain_power(f.terms(), 5))
    agree(ours.terms() == terms, "the shuffle power")
    yield Row(f"Shuffle power, {len(terms):,} words", seconds, {"recursion": theirs}, 1)


def objective(ask, asked):
    payoff = ss.Functional({w: sp.Symbol(f"f_{i}") for i, w in enumerate(lag_words(2))})
    seconds, ours = best(cold(lambda: ss.Problem(payoff, level=4).objective))
    shortfall = ss.Problem(payoff, level=4).shortfall
    theirs, terms = once(cold(lambda: plain_power(shortfall.terms(), 2)))
    expanded = {w: sp.expand(c) for w, c in terms.items()}
    agree(ours.terms() == {w: c for w, c in expanded.items() if c != 0}, "the objective")
    work = f"Objective at level 4, {len(shortfall.free_symbols)} symbols"
    yield Row(work, seconds, {"recursion with sympy": theirs}, 20)


def start(ask, asked):
    def timed(*arguments):
        command = [sys.executable, *arguments]
        return best(partial(subprocess.check_output, command, text=True), runs=5)

    theirs = {"`import sympy`": timed("-c", "import sympy")[0]}
    yield Row("`import sigsym`", timed("-c", "import sigsym")[0], theirs, 1)
    yield Row("`sigsym --help`", timed("-m", "sigsym", "--help")[0], theirs, 1)
    seconds, printed = timed("-m", "sigsym", "expand", "[1]*[2]")
    agree(printed.strip() == "[12] + [21]", printed)
    yield Row('`sigsym expand "[1]*[2]"`', seconds, theirs, 1 / 1.5)


def main():
    rows = {
        row.__name__: row for row in (evaluate, dense, paper, deep, band, power, objective, start)
    }
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(rows)}; all by default")
    parser.add_argument("--peers", metavar="PYTHON", help="one with torch, pysiglib and pfhedge")
    parser.add_argument("--paths", type=int, default=100_000, help="paths in the market")
    parser.add_argument("--levels", type=int, nargs="+", default=range(4, 9), help="dense levels")
    parser.add_argument("--cap", type=float, default=120, help="most seconds to train pfhedge")
    asked = parser.parse_args()
    if unknown := set(asked.rows) - set(rows):
        parser.error(f"There is no row {min(unknown)}. Choose from {', '.join(rows)}.")
    if asked.peers and not shutil.which(asked.peers):
        parser.error(f"{asked.peers} is not a program. Name the Python of the peers' environment.")
    warnings.simplefilter("ignore", ss.SigsymWarning)
    print(f"Threads: {threads()}. The ratio is the faster peer's time over sigsym's.\n")
    print("| Work | sigsym | Beside | Ratio | Goal | |\n|---|--:|---|--:|--:|---|")
    with peers(asked.peers, threads()) as ask:
        for name in asked.rows or rows:
            for row in rows[name](ask, asked):
                print(row, flush=True)


if __name__ == "__main__":
    main()
