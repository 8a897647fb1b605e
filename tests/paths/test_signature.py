from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import given

import sigsym as ss
from sigsym.paths.signature import signatures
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
def test_floats_agree_with_a_reference(sig, points):
    expected = sig(np.ascontiguousarray(points, dtype=float), 4)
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


@pytest.mark.parametrize("points", [2, 32, 33, 34, 300])
@pytest.mark.parametrize(("letters", "level"), [(1, 5), (2, 1), (2, 8), (3, 4), (4, 6), (9, 4)])
def test_paths_of_any_length_agree_with_a_reference(sig, points, letters, level):
    paths = np.random.default_rng(points).normal(size=(9, points, letters)).cumsum(axis=1) / 16
    rows = signatures(paths, level)
    np.testing.assert_allclose(rows, sig(paths, level), rtol=0, atol=1e-10)
    np.testing.assert_allclose(signatures(paths[:2], level), rows[:2], rtol=0, atol=1e-10)
    np.testing.assert_allclose(ss.signature(paths[2], level).to_array(), rows[2], atol=1e-10)


def test_many_signatures_do_not_depend_on_the_threads(monkeypatch):
    paths = np.random.default_rng(0).normal(size=(101, 253, 2))
    monkeypatch.setenv("SIGSYM_THREADS", "1")
    alone = signatures(paths, 8)
    monkeypatch.setenv("SIGSYM_THREADS", "3")
    np.testing.assert_array_equal(signatures(paths, 8), alone)


@pytest.mark.parametrize("points", [3, 100])
def test_level_zero_and_overflow(points):
    path = np.arange(2.0 * points).reshape(points, 2)
    assert ss.signature(path, 0) == ss.Tensor([[1]], letters=2)
    assert signatures([path], 0).shape == (1, 0)
    assert not ss.signature(path, 2).levels[1].flags.writeable
    with pytest.raises(ss.SigsymError, match="overflowed"):
        ss.signature(path * 1e200, 2)


@pytest.mark.parametrize("points", [np.ones((3, 2)), np.ones((0, 3, 2)), [[[sp.Symbol("a")]]]])
def test_bad_batches_are_refused(points):
    with pytest.raises(ss.SigsymError, match="use signature"):
        signatures(points, 2)
