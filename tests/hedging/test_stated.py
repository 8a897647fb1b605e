"""Constraints written in cvxpy hold, or are refused."""

import cvxpy as cp
import pytest
import sympy as sp

import sigsym as ss
from sigsym.payoffs import Call, Put
from tests.hedging.rows import solved

X = 1 + ss.word("2")
BASKET = [Call(1.05), Call(1.2)]


def test_the_second_option_is_sold_when_it_is_free_to_be():
    assert solved(basket=BASKET).basket[1] < -0.1


@pytest.mark.parametrize(
    ("state", "least"),
    [
        (lambda x: cp.inv_pos(x) <= 10, 0.1),
        (lambda x: cp.log(x) >= -1, 0.36787944),
        (lambda x: cp.sqrt(x) >= 0.5, 0.25),
        (lambda x: cp.power(x, 3) <= 1000, 0),
        (lambda x: cp.quad_over_lin(1, x) <= 5, 0.2),
        (lambda x: cp.entr(x) >= -100, 0),
    ],
)
def test_an_atom_holds_its_argument_within_its_domain(state, least):
    hedge = solved(basket=BASKET, constraints=[lambda u: state(u.basket[1])])
    assert hedge.basket[1] == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda u: cp.FiniteSet(u.basket[0], [0, 1, 2]), "not convex.*FiniteSet"),
        (lambda u: u.basket[0] == cp.Variable(boolean=True), "not convex.*boolean"),
        (lambda u: u.basket[0] == cp.Variable(integer=True), "not convex.*integer"),
        (lambda u: cp.abs(u.basket[0]) >= 1, "not convex"),
        (lambda u: u.basket[0] <= cp.Parameter(), "Parameter"),
    ],
)
def test_what_is_not_convex_is_refused_by_name(state, cause):
    with pytest.raises(ss.SigsymError, match=rf"constraints\[0\].*{cause}"):
        solved(basket=[Put(0.9)], constraints=[state])


def test_a_payoff_may_have_a_symbol_named_q():
    q = sp.Symbol("q")
    hedge = ss.Problem(q * X, level=0).derive(ss.BlackScholes(1).expected_signature(1))
    assert (hedge.capital, hedge.strategy) == (q, q)
