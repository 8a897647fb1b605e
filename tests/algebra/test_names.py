"""Symbols of one name are one symbol, wherever they meet."""

import pytest
import sympy as sp

import sigsym as ss

T, sigma = sp.symbols("T sigma", positive=True)
plain, negative = sp.Symbol("T"), sp.Symbol("T", negative=True)
t, X = ss.word("1"), 1 + ss.word("2")
either_way = pytest.mark.parametrize(("a", "b"), [(T, plain), (plain, T)])


@either_way
def test_arithmetic(a, b):
    assert not a * t - b * t
    assert (a * t / b).terms() == ((a + 1) * t / (b + 1)).terms() == {(1,): 1}
    assert (a * t + b).free_symbols == ss.Functional({"1": a, "2": b}).free_symbols == {T}
    assert (sp.sqrt(plain**2) * t + T).coeff("1") == T
    assert len({a * t, b * t}) == 1


@either_way
def test_coefficients(a, b):
    f = a**2 * t + sp.exp(a)
    assert f.diff(b) == sp.diff(f, b) == 2 * a * t + sp.exp(a)
    assert f.subs(b, 0) == f.subs({b: 0}) == 1
    assert f.subs(sp.exp(b), 3) == a**2 * t + 3
    assert f.coeff(b, 2) == f.collect(b, evaluate=False)[a**2] == t
    assert (sigma * t).subs([(sigma, a), (b, 2)]) == 2 * t


@either_way
def test_tensors(a, b):
    S, same = (ss.signature([[0], [x]], 2) for x in (a, b))
    assert same == S and (S - same).free_symbols == set()
    assert ss.pair(t / b, S) == 1 and S.diff(b)["11"] == a
    assert ss.signature([[0, 0], [a, b]], 2)["12"] == T**2 / 2


@either_way
def test_expected_signatures(a, b):
    E = ss.BlackScholes(sigma).expected_signature(a)
    assert ss.pair(t / b, E) == E.exact(t / b) == 1
    assert ss.Bachelier(sigma=1 / a).expected_signature(b)["42"] == 1 / T
    # The drift cancels the variance, so two rates of growth coincide.
    mixed, one = (ss.BlackScholes(a, drift=-(x**2)).expected_signature(1) for x in (b, a))
    assert mixed["42"] == one["42"].subs(a, T)


@either_way
def test_derive_and_decompose(a, b):
    average = X @ t / b
    hedge = ss.Problem(average, level=1).derive(ss.Bachelier(sigma).expected_signature(a))
    assert (hedge.capital, hedge.value) == (1, 0)
    assert hedge.strategy.terms() == {(): 1, (1,): -1 / T}
    assert ss.decompose(average, a).strategy.terms() == {(): 1, (1,): -1 / T}
    assert ss.verify(a * t, b * t)


def test_assumptions_add_up():
    (both,) = (T * t + sp.Symbol("T", integer=True)).free_symbols
    assert both.is_positive and both.is_integer


@pytest.mark.parametrize(
    "meet",
    [
        lambda: T * t + negative,
        lambda: (T * t).subs(negative, 1),
        lambda: (T * t).diff(negative),
        lambda: ss.pair(negative * t, ss.Bachelier(1).expected_signature(T)),
        lambda: ss.Bachelier(1, drift=negative).expected_signature(T),
        lambda: ss.verify(T * t, negative * t),
        lambda: ss.parse("T", [T, negative]),
    ],
)
def test_contradictory_assumptions_are_refused(meet):
    with pytest.raises(ss.SigsymError, match=r"named T.*contradict"):
        meet()


def test_subs_can_change_assumptions_and_a_dummy_stays_apart():
    assert (T * t).subs(T, negative).free_symbols == {negative}
    assert len((sp.Dummy("T") * t + T).subs(T, sigma).free_symbols) == 2


def test_a_market_may_not_use_the_name_of_an_unknown():
    E = ss.Bachelier(sp.Symbol("p0", positive=True)).expected_signature(1)
    with pytest.raises(ss.SigsymError, match="p0 is also the name"):
        ss.Problem(X**2, level=0).derive(E)


@either_way
def test_a_state_is_known_by_its_name(a, b):
    mixed, one = (ss.PolynomialDiffusion([x], [0], [[y**2]], [1]) for x, y in ((a, b), (T, T)))
    assert mixed == one
    with pytest.raises(ss.SigsymError, match="degree at most 2"):
        ss.PolynomialDiffusion([a], [0], [[b**3]], [1])
