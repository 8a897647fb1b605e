import pickle
from collections import Counter
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings

from sigsym.algebra.functional import Functional, as_functional, word
from sigsym.errors import SigsymError
from tests.strategies import functionals, symbolic, words

a, b = sp.symbols("a b")
X = 1 + word("2")
small_symbolic = functionals(max_degree=1, max_terms=2, coefficients=symbolic)


@given(words(3, 6), words(3, 6))
def test_shuffle_counts_interleavings(u, v):
    n, counts = len(u) + len(v), Counter()
    for places in combinations(range(n), len(u)):
        left, right = iter(u), iter(v)
        counts[tuple(next(left if i in places else right) for i in range(n))] += 1
    assert (word(u) * word(v)).terms() == counts


@given(functionals(), functionals(), functionals())
def test_ring_laws(f, g, h):
    assert f * g == g * f
    assert (f * g) * h == f * (g * h)
    assert (f @ g) @ h == f @ (g @ h)
    assert f * (g + h) == f * g + f * h
    assert f @ (g - h) == f @ g - f @ h
    assert not f - f


@settings(max_examples=12)
@given(small_symbolic, small_symbolic)
def test_symbolic_products_distribute_and_commute_with_subs(f, g):
    assert (f + g) ** 2 == f * f + 2 * f * g + g * g
    values = {"a": 2, "l_12": Fraction(1, 3)}
    assert (f * g).subs(values) == f.subs(values) * g.subs(values)
    assert Functional.sum(p * part for p, part in f.parts().items()) == f


def test_long_words_need_no_recursion():
    assert word("1" * 1500) * word("1") == 1501 * word("1" * 1501)


def test_coefficients_have_one_normal_form():
    assert X * a / (a + 1) + X / (a + 1) == X
    assert X * ((a**2 - 1) / (a - 1)) == (a + 1) * X
    assert X / (1 - a) == -X / (a - 1)
    assert (sp.sqrt(2) * X) ** 2 == 2 * X**2
    assert (sp.sqrt(a + 1) * X) ** 2 == (a + 1) * X**2


def test_a_float_stays_a_float_and_counts_as_its_decimal():
    assert type((1.0 * X**2).coeff("2")) is float
    assert type((a * X).subs(a, 1.0).coeff("2")) is float
    assert (sp.exp(a) * X).subs(a, 0.5).coeff("2") == pytest.approx(np.exp(0.5), rel=1e-15)
    assert (0.5 * X / (a + 1)).coeff("2").has(sp.Float)
    assert len({0.1 * X, X / 10}) == 1


def test_scalars_work_on_either_side():
    for two in (2, np.int64(2), np.float32(2), Fraction(2), sp.Integer(2)):
        assert two * X == X * two == two @ X == X + X
        assert two - X == -(X - two)
        assert X**two == X * X
    assert hash(as_functional(a + 1)) == hash(a + 1)
    assert len({word(), 1}) == 1


def test_a_functional_is_a_value():
    f = a * word(1, 12) + Fraction(1, 2)
    assert pickle.loads(pickle.dumps(f)) == f
    assert (f.degree, f.letters, f.free_symbols) == (2, {1, 12}, {a})
    assert f.coeff("1,12") == f.coeff(word(1, 12)) == a
    with pytest.raises(AttributeError):
        f.degree = 3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: word("10"), "not a word"),
        (lambda: word(1.5), "not a word"),
        (lambda: X * float("nan"), "finite"),
        (lambda: X * (a * sp.oo), "finite"),
        (lambda: X * 1e200 * 1e200, "finite"),
        (lambda: (X / a).subs(a, 0), "finite"),
        (lambda: X / 0, "divide"),
        (lambda: 1 / X, "divide"),
        (lambda: X**-1, "power"),
        (lambda: X.coeff(X), "single word"),
        (lambda: X.subs(a, "b"), "subs takes"),
        (lambda: as_functional("[1]"), "parse"),
    ],
)
def test_refusals_name_the_cause(make, cause):
    with pytest.raises(SigsymError, match=cause):
        make()
