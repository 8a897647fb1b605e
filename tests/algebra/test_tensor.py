from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import given

from sigsym.algebra.functional import word
from sigsym.algebra.series import pair
from sigsym.algebra.tensor import Tensor
from sigsym.errors import SigsymError
from tests.strategies import functionals, rational_paths


def line(step, level):
    """The signature of a straight line, exp(step)."""
    levels = [np.array([Fraction(1)])]
    for k in range(1, level + 1):
        levels.append(np.outer(levels[-1], step).ravel() / k)
    return Tensor(levels, len(step))


@given(functionals(max_degree=2), functionals(max_degree=2), rational_paths())
def test_shuffle_multiplies_values(f, g, points):
    S = line([0, 0], 4)
    for start, end in pairwise(np.array(points)):
        S @= line(end - start, 4)
    assert pair(f * g, S) == pair(f, S) * pair(g, S)


def test_order_and_chen_product_agree_with_a_reference(sig):
    points = np.random.default_rng(0).normal(size=(7, 3))
    S, T = (Tensor.from_array(sig(p, 3), 3) for p in (points[:4], points[3:]))
    np.testing.assert_allclose((S @ T).to_array(), sig(points, 3), atol=1e-10)
    assert S["23"] == S[2, 3] == S[word("23")] == S.to_array()[3 + 5]


def test_symbols_stay_exact():
    a, x, y = sp.symbols("a x y")
    assert line([x], 3) @ line([y], 3) == line([x + y], 3)
    assert pair(a * word("11") + Fraction(1, 3), line([x], 2)) == a * x**2 / 2 + sp.Rational(1, 3)
    assert pair(a * word("1"), Tensor.from_array([0.5], 1)) == 0.5 * a


def test_tensors_form_a_vector_space():
    S = line([Fraction(1, 3), 2], 2)
    assert (3 * S - S) / 2 == S
    assert (S + S).to_array()[0] == Fraction(2, 3)
    assert np.float64(2) * Tensor([[1], [2]], 1) == Tensor([[2], [4]], 1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pair(word("3"), line([1, 1], 2)), "letter 3"),
        (lambda: pair(word("111"), line([1, 1], 2)), "level=3"),
        (lambda: pair(word("1"), np.ones(2)), "from_array"),
        (lambda: Tensor.from_array(np.ones(7), 2), "leading 1"),
        (lambda: Tensor.from_array([1, np.nan], 2), "finite"),
        (lambda: Tensor([[1], [1, 2, 3]], 2), "level 1"),
        (lambda: line([1], 1) @ line([1, 1], 1), "same alphabet"),
    ],
)
def test_refusals_name_the_cause(make, cause):
    with pytest.raises(SigsymError, match=cause):
        make()
