import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import sigsym as ss
from sigsym.calibration.bounds import GAP, price_bounds


def case(paths, strikes=6, half_spread=1e-3):
    """An Asian call, given calls at two dates with spreads, and exact forwards and gains."""
    S = ss.Heston().simulate(steps=4, paths=paths, seed=3).prices
    calls = [np.maximum(S[:, k] - K, 0) for k in (2, 4) for K in np.linspace(0.8, 1.2, strikes)]
    rows = np.array([*calls, *np.diff(S).T, *(S[:, :-1] * np.diff(S)).T])
    weights = np.random.default_rng(0).dirichlet(np.ones(paths))
    room = np.where(np.arange(len(rows)) < len(calls), half_spread, 0)
    asian = np.maximum(S[:, 1:].mean(axis=1) - 1, 0)
    return asian, rows, rows @ weights - room, rows @ weights + room, weights


@pytest.mark.parametrize("half_spread", [0, 1e-3])
def test_bounds_are_those_of_the_full_programme(half_spread):
    values, rows, low, high, weights = case(3000, half_spread=half_spread)
    limits = np.vstack([rows, -rows]), np.append(high, -low), np.ones((1, len(values))), [1]
    least, most = (sign * linprog(sign * values, *limits).fun for sign in (1, -1))
    bounds = price_bounds(values, rows, low, high, weights)
    assert (bounds.low, bounds.high) == pytest.approx((least, most), abs=2 * GAP * values.std())
    assert bounds.low < values @ weights < bounds.high
    assert "prior's paths" in repr(bounds)
    assert "not model-free" in repr(bounds)


def test_a_quoted_payoff_is_bounded_by_its_spread():
    _, rows, low, high, weights = case(2000)
    bounds = price_bounds(rows[8], rows, low, high, weights)
    assert (bounds.low, bounds.high) == pytest.approx(
        (low[8], high[8]), abs=2 * GAP * rows[8].std()
    )


def test_limits_widen_to_the_measure_and_may_be_infinite_or_idle():
    S = np.array([0.0, 1.0, 2.0])
    bounds = price_bounds(S, [S, S, S**0], [1.2, -np.inf, 1], [1.5, np.inf, 1], [1, 1, 1])
    assert (bounds.low, bounds.high) == pytest.approx((1, 1.5), abs=GAP)
    free = price_bounds(S, np.empty((0, 3)), [], [], [1, 1, 1])
    assert (free.low, free.high) == (0, 2)


def test_a_failed_solver_is_refused(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "get_problem_data", fail)
    with pytest.raises(ss.SigsymError, match="could not bound"):
        price_bounds(*case(100))


def test_bad_arrays_are_refused():
    values, rows, low, high, weights = case(100)
    with pytest.raises(ss.SigsymError, match="shaped"):
        price_bounds(values, rows.T, low, high, weights)
    with pytest.raises(ss.SigsymError, match="no low above"):
        price_bounds(values, rows, high, low, weights)
    with pytest.raises(ss.SigsymError, match="none negative"):
        price_bounds(values, rows, low, high, -weights)
