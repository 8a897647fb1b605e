"""Limits on speeds and positions, and constraints that conflict."""

import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Call
from tests.hedging.rows import BASKET, solved

LIMITS = [ss.PositionLimit(0.2, 0.7), ss.SpeedLimit(0.5)]


@pytest.mark.parametrize("dividend", [0, 0.08])
def test_limits_hold_on_the_fitting_paths_before_they_are_enforced(dividend):
    paths = ss.BlackScholes(0.2, rate=0.03, dividend=dividend).simulate(steps=8, paths=300)
    hedge = solved(paths, level=2, constraints=LIMITS)
    starts = (paths.replace(prices=paths.prices[:, :k], times=paths.times[:k]) for k in range(2, 9))
    held = np.column_stack(
        [np.full(300, hedge.initial_position), *(p.evaluate([hedge.strategy]) for p in starts)]
    )
    shares = held * np.exp(dividend * paths.times[:-1])
    assert 0.2 - 1e-7 <= shares.min() <= shares.max() <= 0.7 + 1e-7
    assert np.abs(np.diff(held)).max() * 8 <= 0.5 + 1e-7
    np.testing.assert_allclose(hedge.positions(paths), shares, atol=1e-7)


@pytest.mark.parametrize("dividend", [0, 0.08])
@pytest.mark.parametrize("signals", [(), None])
def test_limits_hold_on_wild_new_paths(dividend, signals):
    calm, wild = (
        ss.BlackScholes(s, dividend=dividend).simulate(steps=8, paths=400) for s in (0.2, 1.5)
    )
    shares = ss.Problem(Call(1), 1, signals=signals, constraints=LIMITS).solve(calm).positions(wild)
    assert 0.2 <= shares.min() <= shares.max() <= 0.7
    traded = np.diff(shares)
    assert np.abs(traded).max() * 8 <= 0.5 + 1e-12


@pytest.mark.parametrize(
    ("conflict", "options"),
    [
        ([ss.PositionLimit(0.5, 1), ss.CoefficientBound(0.1)], {}),
        ([ss.PositionLimit(0, 0.2), ss.PositionLimit(0.4, 1)], {}),
        ([ss.BasketLimit(low=0.5), ss.BasketLimit(budget=0.01)], {}),
        ([ss.BasketLimit(low=0.5), ss.BasketLimit(gross=0.7)], {"loss": ss.Exponential(5)}),
        ([ss.PositionLimit(0.5, 1)], {"initial_position": 0}),
    ],
    ids=repr,
)
def test_only_the_constraints_that_conflict_are_named(conflict, options):
    innocent = [ss.BasketLimit(high=0.6), ss.CoefficientBound(0.9, np.inf)]
    with pytest.raises(ss.SigsymError, match="infeasible") as refusal:
        solved(basket=BASKET, constraints=[innocent[0], *conflict, innocent[1]], **options)
    assert [c for c in conflict + innocent if repr(c) in str(refusal.value)] == conflict
