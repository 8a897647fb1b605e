"""What is written for speed gives what numpy gives."""

import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from sigsym import elementary
from sigsym.models.normals import normals


def test_logarithms():
    x = np.exp(np.random.default_rng(0).uniform(-690, 690, 10_000))
    x = np.concatenate([x, 1 + np.linspace(-0.3, 0.5, 1000), [1, 1 + 1e-12]])
    np.testing.assert_allclose(elementary.logs(x), np.log(x), rtol=2e-15)


def test_exponentials():
    x = np.concatenate([np.linspace(-699, 699, 2001), np.linspace(-1, 1, 2001)])
    exp = njit(lambda x: elementary.exp(x))
    np.testing.assert_allclose([*map(exp, x)], np.exp(x), rtol=2e-15)


def test_running_sums():
    x = np.random.default_rng(0).random((5, 9))
    expected = x[:, :1] - 0.5 * np.cumsum(x, axis=1)
    np.testing.assert_allclose(elementary.running_sums(x, x[:, 0], -0.5), expected, atol=1e-15)


@pytest.mark.parametrize("rows", [1, 4, 7])
def test_extremes(rows):
    x = np.random.default_rng(0).normal(size=(3, rows, 19))
    assert (elementary.extremes(x) == [x.min(axis=1), x.max(axis=1)]).all()


@pytest.mark.parametrize("kind", [np.random.SFC64, np.random.PCG64])
def test_normals_are_numpys_and_leave_the_generator_where_it_would(kind):
    ours, theirs = np.random.Generator(kind(3)), np.random.Generator(kind(3))
    expected = theirs.standard_normal((1000, 500))
    assert (np.abs(expected) > 3.7).any()  # The tail has a rule of its own.
    np.testing.assert_allclose(normals(ours, 1000, 500), expected, rtol=1e-12)
    assert ours.random() == theirs.random()


def test_a_plain_hedge_loads_neither_cvxpy_nor_pandas():
    code = (
        "import sys; from sigsym.cli import main;"
        "assert main(['hedge', '--paths', '2000', '--days', '5']) == 0;"
        "assert not {'cvxpy', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
