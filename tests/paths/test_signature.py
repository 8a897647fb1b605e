from fractions import Fraction
from itertools import pairwise

import iisignature
import numpy as np
import pytest
import sympy as sp
from hypothesis import given

import sigsym as ss
from tests.strategies import functionals, rational_paths


@given(functionals(max_degree=2), functionals(max_degree=2), rational_paths())
def test_shuffle_multiplies_values(f, g, points):
    S = ss.signature(points, level=f.degree + g.degree)
    assert ss.pair(f * g, S) == ss.pair(f, S) * ss.pair(g, S)


@given(rational_paths(letters=3), rational_paths(letters=3))
def test_chens_identity(first, second):
    moved = [[x - a + b for x, a, b in zip(p, second[0], first[-1], strict=True)] for p in second]
    assert ss.signature(first + moved, 3) == ss.signature(first, 3) @ ss.signature(second, 3)


@given(functionals(max_degree=2), rational_paths(letters=1, min_points=2))
def test_lead_lag_gives_the_gains_and_the_quadratic_variation(strategy, points):
    prices = [x for (x,) in points]
    times = [Fraction(k * k, 3) for k in range(len(prices))]
    S = ss.signature(ss.lead_lag(prices, times), 3)
    moves = [b - a for a, b in pairwise(prices)]
    lagged = list(zip(times, prices, strict=True))
    held = [ss.pair(strategy, ss.signature(lagged[: k + 1], 2)) for k in range(len(moves))]
    assert ss.pair(strategy @ ss.word("4"), S) == np.dot(held, moves)
    assert ss.pair(ss.word("42") - ss.word("24"), S) == sum(move**2 for move in moves)


def test_symbols_stay_exact():
    a, b = sp.symbols("a b")
    assert ss.signature([[0, 0], [a, 0], [a, b]], 3)["112"] == a**2 * b / 2


@pytest.mark.parametrize(
    "points",
    [
        np.arange(12).reshape(4, 3) ** 2 % 7,
        np.array([[5, 2], [1, 7], [3, 3]], dtype=np.uint8),
        np.random.default_rng(0).normal(size=(4, 20)).T[::2],
        np.random.default_rng(1).normal(size=(6, 1)),
        np.random.default_rng(2).normal(size=(3, 11)),
    ],
    ids=["integers", "unsigned", "strided", "one letter", "eleven letters"],
)
def test_floats_agree_with_iisignature(points):
    expected = iisignature.sig(np.ascontiguousarray(points, dtype=float), 4)
    np.testing.assert_allclose(ss.signature(points, 4).to_array(), expected, rtol=0, atol=1e-10)


def test_a_single_point_has_the_trivial_signature():
    S = ss.signature(np.ones((1, 2)), 3)
    assert ss.pair(1, S) == 1 and not S.to_array().any()


@pytest.mark.parametrize("points", [[], [[0.0, np.nan]], [[0, 1], [2]], [["1", "2"]]])
def test_bad_points_are_refused(points):
    with pytest.raises(ss.SigsymError, match="points"):
        ss.signature(points, 2)


def test_lead_lag_refuses_times_that_do_not_increase():
    with pytest.raises(ss.SigsymError, match="must increase"):
        ss.lead_lag([1, 2, 3], [0, 1, 1])
