import subprocess
import sys

import pytest
import sympy as sp

from sigsym import Functional, SigsymError, parse, signature, word

a, b = sp.symbols("a b")
x = word(1)


def test_a_sympy_scalar_works_on_the_left():
    assert sp.Rational(1, 2) * x == x / 2
    assert (a - x, a + x, a @ x, sp.Float(0.5) * x) == (-x + a, x + a, x * a, x / 2)
    assert a == a * word() and a != x and sp.Rational(1, 2) == word() / 2


def test_sympy_functions():
    f = (sp.sin(a) ** 2 + sp.cos(a) ** 2) * x
    assert sp.simplify(f) == x
    assert sp.diff(a**3 * b * x, a, 2, b) == 6 * a * x
    assert str(sp.expand(((a + 1) ** 2 * x).factor())) == "(a**2 + 2*a + 1)*[1]"
    assert sp.N(x / 4).terms() == {(1,): 0.25}
    assert sp.latex(a * x) == r"a\,\mathbf{[1]}"


def test_collect_and_coeff():
    f = parse("(a*b + a + 1)*[1] + a**2*[2]")
    assert f.collect(a) == f and hash(f.collect(a)) == hash(f)
    assert f.collect(a).coeff("1") == a * (b + 1) + 1
    assert f.collect(a, evaluate=False) == {1: x, a: (b + 1) * x, a**2: word(2)}
    assert [f.coeff(a, n) for n in range(3)] == [x, (b + 1) * x, word(2)]


def test_subs_of_a_sum():
    assert ((a + b) * x).subs(a + b, 2) == 2 * x


@pytest.mark.parametrize("variables", [(), (2,), (a, -1), (x,), (a + b,)])
def test_diff_refuses(variables):
    with pytest.raises(SigsymError):
        (a * b * x).diff(*variables)


def test_tensors_have_the_same_habits():
    S = signature([[0, 0], [a, 0], [a, b]], 2)
    assert S.free_symbols == {a, b}
    assert S.subs({a: 1, b: 2}) == signature([[0, 0], [1, 0], [1, 2]], 2)
    assert sp.diff(S, a)["12"] == b
    assert sp.simplify(S) == S


def test_only_notebooks_abridge():
    S = signature([[0, 0, 0], [1, 2, 3]], 5)
    f = S.to_functional()
    for shown in S, f:
        assert "364 terms" in shown._repr_latex_() and len(shown._repr_latex_()) < 1500
        assert parse(str(shown)) == f
        assert sp.latex(shown).count("mathbf") == 363
    assert "500 terms" in (Functional.sum(sp.symbols("c:500")) * x)._repr_latex_()


def test_functionals_do_not_import_numpy():
    code = "import sys, sigsym; sigsym.parse('[1]*[2]'); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
