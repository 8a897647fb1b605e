"""A number is cash at maturity."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym.payoffs import Call, DigitalCall, DigitalPut

MODEL, BOND = ss.BlackScholes(0.2, rate=0.05), np.exp(-0.25)
PATHS = MODEL.simulate(maturity=5, steps=5, paths=2000)


@pytest.mark.parametrize(
    "one", [1, 1.0, np.int64(1), np.float32(1), Fraction(1), sp.S.One, sp.Float(1)], ids=repr
)
def test_one_less_a_digital_call_is_a_digital_put(one):
    call = DigitalCall(1)
    for book in one - call, -call + one, -(call - one), sum([one, -call]), (4 * one - 4 * call) / 4:
        assert book.discounted(PATHS) == pytest.approx(DigitalPut(1).discounted(PATHS))


def test_it_changes_the_price_by_a_bond_and_the_hedge_not_at_all(tmp_path):
    plain, more = (ss.Problem(g, level=1).solve(PATHS) for g in (Call(1), Call(1) + 2))
    assert more.capital - plain.capital == pytest.approx(2 * BOND)
    more.save(tmp_path / "hedge.json")
    assert ss.load(tmp_path / "hedge.json").pnl(PATHS) == pytest.approx(plain.pnl(PATHS), abs=1e-6)


def test_a_number_alone_is_a_bond_and_a_functional_is_in_todays_money():
    for market in PATHS, MODEL.expected_signature(5):
        assert ss.Problem(1, level=0).solve(market).capital == pytest.approx(BOND)
        assert ss.Problem(ss.word(), level=0).solve(market).capital == pytest.approx(1)
    K, r, T = sp.symbols("K r T", positive=True)
    expected = ss.BlackScholes(1, rate=r).expected_signature(T)
    assert ss.Problem(K, level=0).derive(expected).capital == K * sp.exp(-r * T)
    assert (Call(0) + ss.word()).discounted(PATHS) == pytest.approx(PATHS.discounted[:, -1] + 1)


def test_a_quoted_bond_gives_the_discount():
    market = ss.implied([ss.Quote(1, 0.1, 0.99), ss.Quote(Call(1) + 1, 0.1, 1.02)], paths=2000)
    assert market.discount(0.1) == pytest.approx(0.99)
    assert market.price(Call(1), 0.1) == pytest.approx(0.03, abs=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf, True, "1", 1j])
def test_what_is_no_amount_is_refused(bad):
    with pytest.raises(ss.SigsymError):
        Call(1) + bad
