"""A call whose variance is many orders above what its hedge leaves."""

import mpmath
import pytest

import sigsym as ss
from sigsym.payoffs import Call, Put


def static_hedge_error(variance):
    """`Var C − Cov(C, X)² / Var X` for a call at the money, from lognormal partial moments."""
    mp = mpmath.MPContext()
    mp.dps = 100
    m0, m1, m2 = (
        mp.exp(p * (p - 1) // 2 * variance) * mp.ncdf((p - 0.5) * mp.sqrt(variance))
        for p in range(3)
    )
    price = m1 - m0
    return float(m2 - 2 * m1 + m0 - price**2 - (m2 - m1 - price) ** 2 / mp.expm1(variance))


@pytest.mark.parametrize("variance", [1, 16, 25, 44])
def test_a_static_hedge_leaves_the_residual_of_the_regression(variance):
    hedge = ss.Problem(Call(1.0), level=0).solve(ss.BlackScholes(1).expected_signature(variance))
    assert hedge.value == pytest.approx(static_hedge_error(variance), rel=1e-7)


@pytest.mark.parametrize("level", range(3))
def test_a_call_leaves_what_its_put_does(level):
    market = ss.BlackScholes(5).expected_signature(1)
    call, put = (ss.Problem(option(1.0), level).solve(market).value for option in (Call, Put))
    assert call == pytest.approx(put, rel=1e-7)
    assert round(call, 5) == 0.00835


@pytest.mark.parametrize(
    ("model", "variance"), [(ss.BlackScholes(8), 64), (ss.Heston(25, 1, 25, 0.001, 0), 25)]
)
def test_a_call_that_is_lost_in_rounding_is_refused_and_its_put_is_not(model, variance):
    market = model.expected_signature(1)
    with pytest.raises(ss.SigsymError, match="lost in rounding"):
        ss.Problem(Call(1.0), level=0).solve(market)
    put = ss.Problem(Put(1.0), level=0).solve(market)
    assert put.value == pytest.approx(static_hedge_error(variance), rel=1e-4)
