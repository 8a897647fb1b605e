"""No digit of a float is dropped, whatever its precision."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import sigsym as ss

a, t = sp.Symbol("a"), ss.word("1")
TEXT = "1.00000000000000000001"
WIDE = sp.Float(TEXT, 30)


@pytest.mark.parametrize(
    "use",
    [
        lambda x: x,
        lambda x: x * t,
        lambda x: x * a * t,
        lambda x: t / x,
        lambda x: x / (a + 1) * t,
        lambda x: sp.exp(x * a) * t,
        lambda x: (a * t).subs(a, x),
    ],
)
def test_verify_sees_the_twentieth_digit(use):
    assert not ss.verify(use(WIDE), use(sp.S.One))
    assert ss.verify(use(WIDE), use(sp.Rational(TEXT)))
    assert ss.verify(use(WIDE), str(ss.word() * use(WIDE)))


def test_every_kind_of_float_is_its_shortest_decimal():
    with mpmath.workdps(30):
        wide = mpmath.mpf(TEXT)
    assert ss.verify(wide * t, f"{TEXT}*[1]")
    assert not ss.verify((1 + np.finfo(np.longdouble).eps) * t, t)
    assert ss.verify(sp.Float("1e-400", 15) * t, "1e-400*[1]")
    for tenth in sp.Float("0.1", 5), sp.Float("0.1", 50), np.float32(0.1):
        assert (tenth * t).terms() == {(1,): 0.1}


def test_evalf_gives_python_floats():
    assert (sp.pi * t).evalf(30).terms() == {(1,): np.pi}


def test_a_model_keeps_the_digits_of_its_parameters():
    variance = ss.Bachelier(WIDE).expected_signature(1).exact(ss.word("42"))
    assert variance == Fraction(TEXT) ** 2
