"""A frontier is the hedges that `solve` gives one by one, from fewer passes over the paths."""

import numpy as np
import pytest

import sigsym as ss
from sigsym.paths import source
from sigsym.payoffs import Call

PATHS = ss.Heston().simulate(steps=20, paths=3000)
PROBLEM = ss.Problem(Call(1), level=2)
pytestmark = pytest.mark.filterwarnings("ignore::sigsym.SigsymWarning")
ONCE = [
    ("costs", [ss.FixedCosts(x) for x in (1e-5, 1e-4, 1e-3)]),
    ("costs", [ss.ProportionalCosts(x) for x in (1e-5, 1e-4, 1e-3)]),
    ("constraints", [ss.CoefficientBound(x) for x in (0.3, 0.6, 0.9)]),
    ("constraints", [ss.RmsSpeedBound(x) for x in (0.5, 1, 2)]),
    ("loss", [ss.Exponential(x) for x in (5, 10, 20)]),
]
ANEW = [
    ("constraints", [ss.PositionLimit(0, x) for x in (0.7, 0.9)]),
    ("costs", [None, ss.LinearCosts(1e-3), ss.FixedCosts(1e-4)]),
]


@pytest.mark.parametrize(("name", "points"), ONCE + ANEW)
def test_each_point_is_its_own_solve(name, points):
    for point, hedge in zip(points, PROBLEM.frontier(PATHS, **{name: points}), strict=True):
        alone = PROBLEM.replace(**{name: [point] if name == "constraints" else point}).solve(PATHS)
        assert (hedge.value, hedge.capital) == pytest.approx((alone.value, alone.capital))
        assert hedge.shadow_prices == pytest.approx(alone.shadow_prices)
        np.testing.assert_allclose(hedge.pnl(PATHS[:50]), alone.pnl(PATHS[:50]), atol=1e-8)


@pytest.mark.parametrize(("name", "points"), ONCE)
def test_more_points_take_no_more_passes(name, points, monkeypatch):
    passes, usual = [], source.Source.groups
    monkeypatch.setattr(source.Source, "groups", lambda *x: passes.append(x) or usual(*x))
    PROBLEM.frontier(PATHS, **{name: points[:1]})
    one = len(passes)
    PROBLEM.frontier(PATHS, **{name: points})
    assert len(passes) == 2 * one > 0


def test_lists_must_be_of_one_length():
    for lists in {}, {"costs": [None], "loss": [ss.Quadratic()] * 2}:
        with pytest.raises(ss.SigsymError, match="frontier needs a list"):
            PROBLEM.frontier(PATHS, **lists)


def test_limits_hold_on_paths_that_were_not_kept(monkeypatch):
    problem = PROBLEM.replace(constraints=[ss.PositionLimit(0, 0.8)])
    kept = problem.solve(PATHS)
    monkeypatch.setattr(source, "KEPT", 0)
    assert problem.solve(PATHS).solution == kept.solution


def test_signals_that_compare_equal_are_not_taken_for_each_other():
    class Power:
        def __init__(self, n):
            self.n = n

        def __eq__(self, other):
            return True

        def __call__(self, paths):
            return paths.prices**self.n

    plain = [lambda paths: paths.prices**2, lambda paths: paths.prices**3]
    ours, right = (PROBLEM.replace(signals=x).solve(PATHS) for x in ([Power(2), Power(3)], plain))
    assert ours.value == right.value
