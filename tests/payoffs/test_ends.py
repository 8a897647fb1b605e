"""Payoffs that end before maturity."""

from dataclasses import dataclass

import numpy as np
import pytest

from sigsym import BlackScholes, Paths, Problem, SigsymError, SigsymWarning, project
from sigsym.payoffs import Barrier, Call, Payoff, Put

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


@dataclass(frozen=True)
class OneTouch(Payoff):
    def __call__(self, paths):
        return (paths.prices >= 1.1).any(axis=1).astype(float)

    def ends(self, paths):
        hit = paths.prices >= 1.1
        return np.where(hit.any(axis=1), hit.argmax(axis=1), len(paths.times) - 1)


PATHS = BlackScholes(0.2, rate=0.1).simulate(maturity=3, steps=12, paths=2000)


def test_a_payoff_is_discounted_from_the_date_on_which_it_ends():
    paid = np.where(PATHS.prices >= 1.1, np.exp(-0.1 * PATHS.times), 0).max(axis=1)
    assert OneTouch().discounted(PATHS) == pytest.approx(paid)
    assert (2 * OneTouch() + UP).discounted(PATHS) == pytest.approx(2 * paid + UP.discounted(PATHS))
    hedge = Problem(OneTouch(), level=0, signals=()).solve(PATHS)
    assert abs(hedge.capital - paid.mean()) < 3 * paid.std() / len(paid) ** 0.5


def test_it_is_discounted_on_the_curve():
    paths = FEW.replace(curve=np.array([[0, 0.01, 0.2, 0.3], [0, 0, 0, 0]]))
    assert OneTouch().discounted(paths) == pytest.approx(np.exp([-0.01, -0.01, -0.2]))


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda p: 3, "not an array"),
        (lambda p: np.full(len(p), 0.5), "not of integers"),
        (lambda p: np.ones(p.prices.shape, int), "the shape"),
        (lambda p: np.full(len(p), -1), "returned -1"),
        (lambda p: np.full(len(p), 99), "returned 99"),
        (lambda p: p.prices.argmax(axis=1), "looks into the future"),
        (lambda p: (p.prices >= 1.1).argmax(axis=1), "looks into the future"),
        (lambda p: np.full(len(p), 2), "depends on later prices"),
    ],
)
def test_an_end_that_is_no_stopping_time_is_refused(rule, cause):
    class Faulty(OneTouch):
        def ends(self, paths):
            return rule(paths)

    for problem in Problem(Faulty() + UP, 0), Problem(Call(1), 0, basket=[Faulty()]):
        with pytest.raises(SigsymError, match=cause):
            problem.solve(PATHS)
    with pytest.raises(SigsymError, match=cause):
        project(Faulty(), PATHS, level=1)


def test_nothing_is_gained_after_a_touch_that_was_observed():
    problem = Problem(UP + 0.5, 1, capital=0, observed=Paths([1, 1.4, 1.1], [0, 0.2, 0.5]))
    paths = BlackScholes(0.2).simulate(steps=5, paths=500)
    with pytest.warns(SigsymWarning, match="ended on date 1"):
        assert problem.solve(paths).value == pytest.approx(0.25)
    with pytest.raises(SigsymError, match="ended on date 1"):
        problem.solve(paths, drift="keep")
