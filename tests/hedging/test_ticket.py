from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sigsym as ss
from sigsym.files.orders import write_ticket
from sigsym.payoffs import Call, Exchange, Put
from tests.hedging.test_quoted import BARRIER, MODEL, QUOTED


@pytest.fixture(scope="module")
def paths():
    return MODEL.simulate(1, 12, 3000)


@pytest.fixture(scope="module")
def hedge(paths):
    return ss.Problem(BARRIER, 1, basket=QUOTED, costs=ss.LinearCosts(1e-3)).solve(paths)


def test_a_ticket_has_whole_contracts_at_the_side_that_is_paid(hedge):
    with pytest.warns(ss.SigsymWarning, match="Rounding to whole contracts"):
        ticket = hedge.ticket(spot=200, quantity=500, multiplier=100)
    assert list(ticket) == ["expiry", "type", "strike", "contracts", "price", "cost"]
    *options, asset = ticket.itertuples()
    wanted = {
        round(200 * g.strike): (x, sides)
        for x, (g, sides) in zip(hedge.basket, QUOTED, strict=True)
    }
    assert [row.strike for row in options] == [K for K, (x, _) in wanted.items() if round(5 * x)]
    for row in options:
        weight, (bid, ask) = wanted[row.strike]
        assert (row.expiry, row.type, row.contracts) == (1, "call", round(5 * weight))
        assert row.price == pytest.approx(200 * (ask if row.contracts > 0 else bid))
        assert row.cost == pytest.approx(100 * row.contracts * row.price)
    assert asset.contracts == round(500 * hedge.position(ss.Paths([200.0], [0]))[0])
    assert asset.price == pytest.approx(200 * (1 + 1e-3 * np.sign(asset.contracts)))


def test_its_risk_is_that_of_the_rounded_hedge_on_the_paths(hedge, paths):
    ticket = hedge.ticket(spot=200, quantity=200, multiplier=100)
    rounded = dict(zip(hedge.problem.terms.weights, np.rint(2 * hedge.basket) / 2, strict=True))
    stds = [x.pnl(paths).std() for x in (hedge, replace(hedge, solution=hedge.solution | rounded))]
    risks = [ticket.attrs["std_before"], ticket.attrs["std_after"]]
    assert risks == pytest.approx(200 * 200 * np.array(stds), rel=1e-6)
    assert risks[1] > 1.01 * risks[0]
    assert f"{risks[1]:,.2f} after" in repr(ticket)


@pytest.mark.parametrize(
    "limit", [ss.BasketLimit(-0.26, 0.26), ss.BasketLimit(gross=0.77)], ids=str
)
def test_rounding_keeps_the_limits_of_the_basket(paths, limit):
    hedge = ss.Problem(BARRIER, 0, basket=QUOTED, constraints=[limit]).solve(paths)
    weights = hedge.ticket(100, 1000, 100).query("type == 'call'").contracts.abs() / 10
    assert len(weights)
    assert weights.max() <= 0.26 if limit.high else weights.sum() <= 0.77


def test_several_assets_have_their_own_spots_and_their_names_stay_text(tmp_path):
    paths = ss.BlackScholes([0.2, 0.3]).simulate(1, 6, 1000).replace(tickers=("=A1", "XYZ"))
    hedge = ss.Problem(Exchange(), 1, basket=[Put(1, asset=1)]).solve(paths)
    ticket, held = hedge.ticket([100, 25], 1000), hedge.positions(paths[0])[0, 0]
    assert list(ticket.type) == ["put on XYZ", "=A1", "XYZ"]
    assert list(ticket.contracts) == [
        round(x) for x in (4000 * hedge.basket[0], *held * [1000, 4000])
    ]
    assert ticket.strike[0] == 25
    write_ticket(ticket, tmp_path / "orders.csv")
    assert list(pd.read_csv(tmp_path / "orders.csv").type) == ["put on XYZ", "'=A1", "XYZ"]


def test_a_ticket_needs_a_spot_and_positive_sizes(paths):
    hedge = ss.Problem(Call(1), 0).solve(paths)
    for terms, cause in ((), "Give spot="), ((100, 0), "quantity"), (([1, 2],), "each of the 1"):
        with pytest.raises(ss.SigsymError, match=cause):
            hedge.ticket(*terms)


def test_rounding_that_ruins_the_hedge_warns(hedge):
    with pytest.warns(ss.SigsymWarning, match="too small for this basket"):
        hedge.ticket(200, quantity=1, multiplier=100)


def test_a_late_ticket_takes_no_spot_that_its_path_lacks(paths):
    hedge = ss.Problem(Call(1), 0, observed=ss.Paths([100, 110], [0, 0.25])).solve(paths)
    assert [hedge.ticket(spot, 100).price[0] for spot in (None, 100, 110)] == [110] * 3
    with pytest.raises(ss.SigsymError, match="runs from 100 to 110"):
        hedge.ticket(110.01)
