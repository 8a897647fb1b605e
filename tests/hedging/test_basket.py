"""Baskets, their arbitrages, and the report."""

import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym.payoffs import Call, Put
from tests.hedging.rows import BASKET, LOSSES, PATHS, PLAIN, solved

X = 1 + ss.word("2")
MISPRICED = {
    "negative": ([(Call(1.1), -0.01)], r"buy 1 of Call.*1\.1"),
    "parity": ([(Call(1.1), 0.03), (Put(1.1), 0.16)], r"buy .* Call.*1\.1.*sell .* Put"),
}


@pytest.mark.parametrize("options", [PLAIN, {}], ids=["plain", "default"])
@pytest.mark.parametrize("loss", LOSSES[2:], ids=repr)
@pytest.mark.parametrize("kind", MISPRICED)
def test_an_arbitrage_is_refused_by_name(small, kind, loss, options):
    basket, trade = MISPRICED[kind]
    with pytest.raises(ss.SigsymError, match=f"arbitrage.*{trade}"):
        ss.Problem(Call(1), 1, loss=loss, basket=basket).solve(small[0][:600], **options)


@pytest.mark.parametrize("options", [PLAIN, {}], ids=["plain", "default"])
@pytest.mark.parametrize("loss", LOSSES[:2], ids=repr)
@pytest.mark.parametrize("kind", MISPRICED)
def test_a_polynomial_loss_warns_of_an_arbitrage(small, kind, loss, options):
    basket, trade = MISPRICED[kind]
    with pytest.warns(ss.SigsymWarning, match=f"arbitrage.*{trade}"):
        ss.Problem(Call(1), 1, loss=loss, basket=basket).solve(small[0][:600], **options)


def test_a_limit_bounds_an_arbitrage():
    limit = ss.BasketLimit(gross=2)
    hedge = solved(loss=LOSSES[3], basket=MISPRICED["negative"][0], constraints=[limit])
    assert hedge.basket == pytest.approx([2])


def test_derive_replicates_with_a_basket():
    sigma, price = sp.symbols("sigma price", positive=True)
    E = ss.BlackScholes(sigma).expected_signature(1)
    hedge = ss.Problem(3 * X**2 + X, level=0, basket=[(X**2, price)]).derive(E)
    assert (hedge.capital, hedge.strategy, hedge.value) == (3 * price + 1, 1, 0)
    assert list(hedge.basket) == [3]
    fair = ss.Problem(3 * X**2 + X, level=0, basket=[X**2]).derive(E)
    assert sp.simplify(fair.capital - 3 * sp.exp(sigma**2) - 1) == 0


def test_the_report_agrees_with_numpy(small):
    limit, paths = ss.BasketLimit(gross=0.1), small[1][:1000]
    hedge = solved(small[0], basket=BASKET, constraints=[limit])
    report, held, S = hedge.report(paths), hedge.positions(paths), paths.prices
    unhedged = hedge.capital - np.maximum(S[:, -1] - 1, 0)
    options = np.maximum([S[:, -1] - 1.1, 0.9 - S[:, -1]], 0).T - [0.03, 0.04]
    hedged = unhedged + (held * np.diff(S)).sum(axis=1) + options @ hedge.basket
    for outcome, pnl in (report.hedged, hedged), (report.unhedged, unhedged):
        figures = outcome.mean, outcome.std, outcome.expected_shortfall(0.95)
        assert figures == pytest.approx((pnl.mean(), pnl.std(), -np.sort(pnl)[:50].mean()))
    assert report.hedged.turnover == pytest.approx(np.abs(np.diff(held)).sum(axis=1).mean())
    assert "BasketLimit(gross=0.1) binds" in report.text()


def test_the_report_counts_the_costs_paid():
    hedge = solved(costs=ss.FixedCosts(1e-2))
    S, paid = PATHS.prices, hedge.report(PATHS).hedged.costs
    gains = (hedge.positions(PATHS) * np.diff(S)).sum(axis=1)
    before = hedge.capital - np.maximum(S[:, -1] - 1, 0) + gains
    assert paid > 0
    assert paid == pytest.approx(np.mean(before - hedge.pnl(PATHS)))
