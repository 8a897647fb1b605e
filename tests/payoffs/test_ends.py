"""Payoffs that end before maturity."""

import numpy as np

from sigsym import BlackScholes, Paths, Problem
from sigsym.payoffs import Barrier, Call, Put

UP, DOWN = Barrier(Call(1), "up-and-out", 1.2), Barrier(Put(1), "down-and-out", 0.8)
FEW = Paths([[1, 1.2, 0.7, 1], [1, 1.1, 1.1, 1.1], [1, 0.9, 1.3, 1.1]], [0, 1, 2, 3])


def test_a_knock_out_ends_at_its_first_touch_and_a_knock_in_at_maturity():
    assert UP.ends(FEW).tolist() == [1, 3, 2]
    assert DOWN.ends(FEW).tolist() == [2, 3, 3]
    assert Barrier(Call(1), "up-and-in", 1.2).ends(FEW) is None


def test_a_book_ends_with_its_last_leg_and_cash_does_not_count():
    assert (UP - 2 * DOWN).ends(FEW).tolist() == [2, 3, 3]
    assert (1 - UP + 0 * Call(1)).ends(FEW).tolist() == [1, 3, 2]
    assert (UP + Call(1)).ends(FEW) is None


def test_a_knocked_out_hedge_holds_nothing():
    model = BlackScholes(0.2, rate=0.03)
    hedge = Problem(UP, level=1).solve(model, steps=20, paths=3000)
    paths = model.simulate(steps=20, paths=500, seed=1)
    touched = np.maximum.accumulate(paths.prices, axis=1)[:, :-1] >= 1.2
    held = hedge.positions(paths)
    assert touched.any() and not held[touched].any() and held[~touched].all()
