import itertools

import numpy as np
import pytest
import sympy as sp
from hypothesis import given

from sigsym import Functional, SigsymError, Tensor, parse, signature, word
from sigsym.algebra.operations.lyndon import lyndon_words
from sigsym.paths.signature import log_signature
from tests.strategies import functionals, rational_paths


def is_lyndon(w):
    return all(w < w[k:] + w[:k] for k in range(1, len(w)))


def test_lyndon_words_are_the_least_rotations():
    every = (w for n in range(1, 6) for w in itertools.product((1, 2, 3), repeat=n))
    assert lyndon_words(3, 5) == list(filter(is_lyndon, every))


@given(functionals(letters=3, max_degree=5))
def test_radford(f):
    f = f * (1 + sp.Symbol("a"))
    polynomial = f.to_lyndon()
    generators = polynomial.free_symbols - f.free_symbols
    assert all(is_lyndon(s.name[1:-1]) for s in generators)
    assert Functional.from_lyndon(polynomial) == parse(str(polynomial)) == f


def test_from_lyndon_takes_only_polynomials():
    with pytest.raises(SigsymError, match="not a polynomial"):
        Functional.from_lyndon(1 / word(1).to_lyndon())


@pytest.mark.iisignature
@pytest.mark.parametrize(("letters", "level"), [(2, 6), (3, 5), (4, 3), (2, 1)])
def test_log_signature_is_iisignatures(letters, level):
    import iisignature

    points = np.random.default_rng(0).normal(size=(6, letters))
    expected = iisignature.logsig(points, iisignature.prepare(letters, level, "S"), "S")
    S = signature(points, level)
    for found in log_signature(points, level), S.log_signature():
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)
    dense = iisignature.logsig(points, iisignature.prepare(letters, level, "X"), "X")
    np.testing.assert_allclose(S.log().to_array(), dense, rtol=1e-5, atol=1e-6)


@given(rational_paths())
def test_exact_tensor_series(points):
    S = signature(points, 3)
    assert S.log().exp() == S
    assert S.inverse() == signature(points[::-1], 3)
    assert S.log().to_functional() == S.to_functional().log(3)
    assert Tensor.from_log_signature(log_signature(points, 3), 2, 3) == S


def test_symbolic_log_signature():
    a, b = sp.symbols("a b")
    found = log_signature([[0, 0], [a, 0], [a, b]], 3)
    assert list(found) == [a, b, a * b / 2, a**2 * b / 12, a * b**2 / 12]


@pytest.mark.parametrize("step", [1, 0.01])
def test_a_mean_of_signatures_has_no_lyndon_coordinates(step):
    mean = (signature([0, step], 2) + signature([0, -step], 2)) / 2
    with pytest.raises(SigsymError, match="not the signature of a path"):
        mean.log_signature()
