import contextlib

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from sigsym.algebra.functional import word
from sigsym.algebra.parsing import parse
from sigsym.errors import SigsymError
from tests.strategies import floats, functionals, rationals, symbolic

a, s = sp.symbols("a σ")


@given(functionals(letters=[1, 2, 10, 12], coefficients=rationals | floats | symbolic))
def test_parse_reads_what_str_prints(f):
    assert parse(str(f)) == f
    assert hash(parse(str(f))) == hash(f)


@pytest.mark.parametrize(
    "c",
    [
        (0.1 + 0.2) * a - 1e-7,
        sp.exp(0.1 * a) * 0.5,
        0.3 * a / (0.7 + s),
        sp.Max(a, s) - sp.Abs(a) * sp.pi + sp.E,
        (sp.exp(a) - 1) / (sp.exp(2 * a) - 1),
        sp.exp(-a) / (1 + sp.exp(-a)),
        -1 / (2 * sp.sqrt(a + 1)),
        a ** sp.Rational(-3, 2) * sp.log(s),
    ],
)
def test_expressions_survive_printing(c):
    f = c * (1 - word(12))
    assert parse(str(f)) == f


def test_given_symbols_keep_their_assumptions_and_names():
    symbols = [sp.Symbol(name, positive=True) for name in ("T", "E", r"\sigma", "l_{1,2}")]
    f = sum(x * word(i) for i, x in enumerate(symbols, 1))
    assert parse(str(f), symbols) == f


def test_operators_bind_as_in_python():
    assert parse("-2^2 + 2**-1 + 2**3**2") == 508.5
    assert parse("[1] * [2] @ [3]") == word("123") + word("213")
    assert parse("1e-7").coeff(()) == sp.Rational(1, 10**7)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("", 1),
        ("1 + [12", 5),
        ("2[1]", 2),
        ("[1] + [10]", 7),
        ("(1 + [2]", 9),
        ("1/(1/0)", 5),
        ("exp([1])", 1),
        ("open(1)", 1),
        ("a.b", 2),
        ("[1]**a", 4),
        ("9**9**9", 2),
        ("(" * 200, 51),
    ],
)
def test_an_error_points_at_its_place(text, place):
    with pytest.raises(SigsymError, match=f"At character {place}:"):
        parse(text)


@given(st.lists(st.sampled_from([*"[](),.+-*/@0ae ", "[1]", "exp(", "Max("]), max_size=8))
def test_whatever_is_read_prints_as_itself(pieces):
    f = word()
    with contextlib.suppress(SigsymError):
        f = parse("".join(pieces))
    assert parse(str(f)) == f
