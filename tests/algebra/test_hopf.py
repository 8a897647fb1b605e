from collections import Counter

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from sigsym import Functional, SigsymError, pair, parse, signature, word
from tests.strategies import functionals, rational_paths, rationals, symbolic

short = functionals(max_degree=2)
products = st.sampled_from(["concatenation", "shuffle"])


def nonzero(terms):
    return {key: c for key, c in terms.items() if c}


@given(functionals())
def test_coproduct_is_coassociative_with_a_counit(f):
    left, right = Counter(), Counter()
    for (u, v), c in f.coproduct().items():
        left.update({(x, y, v): c * d for (x, y), d in word(u).coproduct().items()})
        right.update({(u, x, y): c * d for (x, y), d in word(v).coproduct().items()})
    assert left == right
    assert Functional({u: c for (u, v), c in f.coproduct().items() if not v}) == f


@given(short, short)
def test_coproduct_respects_the_shuffle(f, g):
    total = Counter()
    for (u, v), c in f.coproduct().items():
        for (x, y), d in g.coproduct().items():
            left, right = (word(u) * word(x)).terms(), (word(v) * word(y)).terms()
            total.update({(p, q): c * d * left[p] * right[q] for p in left for q in right})
    assert nonzero(total) == (f * g).coproduct()


@given(functionals(), short)
def test_antipode_laws(f, g):
    cuts = f.coproduct().items()
    assert Functional.sum(c * word(u).antipode() * word(v) for (u, v), c in cuts) == f.coeff(())
    assert Functional.sum(c * word(u) * word(v).antipode() for (u, v), c in cuts) == f.coeff(())
    assert (f * g).antipode() == f.antipode() * g.antipode()
    assert (f @ g).antipode() == g.antipode() @ f.antipode()


@given(functionals(), rational_paths(), rational_paths())
def test_antipode_reverses_paths_and_coproduct_joins_them(f, first, second):
    S, T = signature(first, 3), signature(second, 3)
    assert pair(f.antipode(), S) == pair(f, signature(first[::-1], 3))
    assert pair(f, S @ T) == sum(c * S[u] * T[v] for (u, v), c in f.coproduct().items())


@given(short, short, short)
def test_zinbiel_law_and_integration_by_parts(f, g, h):
    f, g, h = (x - x.coeff(()) for x in (f, g, h))
    assert f.half_shuffle(g) + g.half_shuffle(f) == f * g
    assert f.half_shuffle(g.half_shuffle(h)) == (
        f.half_shuffle(g) + g.half_shuffle(f)
    ).half_shuffle(h)


def test_half_shuffle_with_symbols_and_constants():
    f, g = parse("2 + a*[1]"), parse("5 + 3*b*[21]")
    assert f.half_shuffle(g) == parse("6*b*[21] + 3*a*b*([121] + [211])")
    assert f.half_shuffle(g) + g.half_shuffle(f) + 10 == f * g


def test_area_of_the_unit_square():
    square = signature([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], 2)
    assert pair(word(1).area(word(2)), square) == 2


@given(short, short, short)
def test_jacobi_identity(f, g, h):
    assert f.bracket(g.bracket(h)) + g.bracket(h.bracket(f)) + h.bracket(f.bracket(g)) == 0


@given(functionals(), rationals, rational_paths())
def test_substitution_maps_the_path(f, c, points):
    mapped = [[y, x + c * y] for x, y in points]
    image = f.substitute({1: 2, 2: word(1) + c * word(2)})
    assert pair(image, signature(points, 3)) == pair(f, signature(mapped, 3))


def test_substitution_of_a_square_and_of_zero():
    assert word("12").substitute({2: word(1) ** 2}) == 2 * word(1) ** 3 / 3
    assert parse("[12] + [1]").substitute({"2": 0}) == word(1)


@given(short, products)
def test_exp_log_and_inverse(f, product):
    x = f - f.coeff(())
    assert x.exp(3, product).log(3, product) == x
    assert (2 + x).log(3, product).exp(3, product) == 2 + x
    inverse = (2 + x).inverse(3, product)
    assert ((2 + x) * inverse if product == "shuffle" else (2 + x) @ inverse).truncate(3) == 1


def test_baker_campbell_hausdorff():
    x, y = word(1), word(2)
    z = x.bracket(y)
    assert (x.exp(3) @ y.exp(3)).log(3) == x + y + z / 2 + (x - y).bracket(z) / 12


@given(functionals(letters=12, coefficients=symbolic))
def test_every_written_form_parses_back(f):
    assert parse(str(f)) == f
    assert parse(str(f.factor())) == f.factor() == f


@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.log(2),
        lambda f: (f - 1).log(2),
        lambda f: f.inverse(2),
        lambda f: f.exp(-1),
        lambda f: f.exp(2, "tensor"),
        lambda f: f.half_shuffle("[1]"),
        lambda f: f.substitute({"12": 1}),
        lambda f: f.substitute({1: sp.Symbol("a")}),
        lambda f: f.substitute([1, 2]),
    ],
)
def test_refusals(call):
    with pytest.raises(SigsymError):
        call(word(1))
