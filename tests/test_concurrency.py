"""The library on a user's threads, and its values in other processes."""

import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor, wait

import mpmath
import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym.errors import warn
from sigsym.paths.source import in_order

X = 1 + ss.word("2")
sigma, kappa, T = sp.symbols("sigma kappa T", positive=True)


def test_threads_give_the_same_hedges_and_leave_no_trace(small):
    def jobs():
        E, limit = ss.BlackScholes(0.2).expected_signature(0.1), [ss.CoefficientBound(1.5)]
        exact = [(ss.Problem(X**n, level), E) for n in (2, 3) for level in (1, 2)]
        return 2 * [*exact, *4 * [(ss.Problem(X**2, 1, constraints=limit), small[0])]]

    def solved(job):
        return job[0].solve(job[1]).solution

    alone = list(map(solved, jobs()))
    filters, interval = list(warnings.filters), sys.getswitchinterval()

    seen = set()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            futures = [pool.submit(solved, job) for job in jobs()]
            while wait(futures, timeout=1e-3).not_done:
                seen.add((mpmath.mp.dps, warnings.filters == filters))
    finally:
        sys.setswitchinterval(interval)
    assert [future.result() for future in futures] == alone
    assert seen == {(15, True)}


def test_the_users_precision_changes_no_result():
    def solution():
        return ss.Problem(X**2, 2).solve(ss.BlackScholes(0.01).expected_signature(1)).solution

    with mpmath.workdps(5):
        rough = solution()
    assert rough == solution()


def test_a_warning_points_at_the_callers_line(small):
    free_lunch = ss.Problem(X**2, level=0, basket=[(X, 0.5)], constraints=[ss.BasketLimit(-1, 1)])
    with pytest.warns(ss.SigsymWarning) as caught:
        free_lunch.solve(small[0])
    assert {each.filename for each in caught} == {__file__}


def test_so_does_a_warning_from_the_librarys_own_threads():
    with pytest.warns(ss.SigsymWarning) as caught:
        list(in_order(warn, 3))
    assert [(str(w.message), w.filename) for w in caught] == [(n, __file__) for n in "012"]


@pytest.mark.parametrize(
    "model",
    [
        ss.BlackScholes(sigma),
        ss.BlackScholes(sp.sqrt(2)),
        ss.CIR(kappa, 1, sigma),
        ss.Heston(kappa=kappa, xi=sigma).returns(),
    ],
)
def test_a_symbolic_expected_signature_can_be_pickled(model):
    E = model.expected_signature(T)
    value = E["4242"]
    assert sp.expand(pickle.loads(pickle.dumps(E))["4242"] - value) == 0
    assert pickle.loads(pickle.dumps(model)) == model


def test_what_has_been_used_works_in_another_process(small):
    model = ss.CIR()
    model.simulate(steps=2, paths=2)
    problem, E = ss.Problem(X**2, level=0), ss.BlackScholes(sigma).expected_signature(T)
    derived, paths = problem.derive(E), small[1][:5]
    hedge = ss.Problem(ss.payoffs.Call(1), 1, costs=ss.ProportionalCosts(1e-4)).solve(small[0])
    pnl = hedge.pnl(paths)
    code = (
        "import pickle, sys\n"
        "model, problem, E, derived, hedge, paths = pickle.load(sys.stdin.buffer)\n"
        "model.simulate(steps=2, paths=2)\n"
        "found = problem.derive(E).strategy, derived.strategy, hedge.pnl(paths)\n"
        "pickle.dump(found, sys.stdout.buffer)\n"
    )
    sent = pickle.dumps((model, problem, E, derived, hedge, paths))
    done = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()
    *strategies, found = pickle.loads(done.stdout)
    assert strategies == [derived.strategy] * 2
    np.testing.assert_array_equal(found, pnl)
