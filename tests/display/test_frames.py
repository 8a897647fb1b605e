import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym.payoffs import AsianCall, Call

X = 1 + ss.word("2")
sigma, T = sp.symbols("sigma T", positive=True)


def test_a_report_has_a_row_for_each_way(hedge, small):
    frame = (report := hedge.report(small[1])).to_frame()
    assert list(frame.index) == ["hedged", "delta", "unhedged"]
    assert frame.loc["hedged", "std"] == pytest.approx(hedge.pnl(small[1]).std())
    way = report.delta
    wanted = [way.mean, way.std, way.expected_shortfall(0.95), way.turnover, way.costs]
    assert list(frame.loc["delta"]) == wanted


def test_a_hedges_rows_add_up_to_its_strategy(hedge):
    frame = hedge.to_frame()
    held = frame[frame.role == "position"]
    assert sum(row.value * ss.parse(row.term) for row in held.itertuples()) == hedge.strategy
    assert frame.loc["p0", "value"] == hedge.capital and frame.value.dtype == float
    assert list(frame.loc["beta_1", ["term", "value"]]) == [repr(Call(1.1)), hedge.basket[0]]


def test_each_asset_has_its_speed_and_its_first_position():
    paths = ss.BlackScholes([0.2, 0.3], correlation=0.5).simulate(1, 6, 500)
    problem = ss.Problem(X * ss.word("3"), 0, costs=ss.FixedCosts(1e-4), signals=(), assets=2)
    values = (hedge := problem.solve(paths)).to_frame().set_index(["role", "asset"]).value
    assert tuple(values["initial position"]) == hedge.initial_position
    assert values["speed", 1] == hedge.speed[1].coeff(())


def test_derived_answers_have_expressions_and_their_tables_numbers():
    expected = ss.Bachelier(sigma, start=1).expected_signature(T)
    derived = ss.Problem(X**2, 0).derive(expected)
    assert sp.expand(derived.to_frame().value["p0"]) == 1 + sigma**2 * T
    frame = derived.lambdify(sigma, T)([[0.1], [0.2]], [1, 2, 3]).to_frame()
    assert list(frame) == ["capital", "value", "p0", "l_0"] and len(frame) == 6
    assert frame.capital[0.2, 3] == pytest.approx(1.12)
    a = sp.Symbol("a")
    solution = ss.Program(ss.mean((a - X**2) ** 2), [a]).derive(expected)
    assert solution.to_frame().value["a"] == solution[a]
    assert solution.subs({sigma: 0.5, T: 1}).to_frame().value.to_dict() == {"a": 1.25}
    assert solution.subs(T, 1).lambdify(sigma)([0.5, 1]).to_frame().a[1] == 2


def test_a_chain_is_in_the_files_money(chain, listed):
    frame = chain.to_frame()
    both = frame.merge(listed, on=["expiry", "type", "strike"])
    assert len(both) == len(chain) == 18
    assert np.allclose(both[["bid_x", "ask_x"]], both[["bid_y", "ask_y"]])
    assert np.allclose(frame[["forward", "discount"]], [200, 1])


def test_a_fitted_price_is_the_markets_price(market, regressed):
    for fit in market, regressed:
        frame = fit.to_frame()
        for i in 0, 5, 17:
            quote, row = fit.quotes[i], frame.iloc[i]
            assert (row.strike, row.bid) == (quote.payoff.strike, quote.bid)
            assert row.fitted == pytest.approx(fit.price(quote.payoff, quote.maturity), abs=1e-9)
    assert market.to_frame().within_spread.sum() == market.within_spread


def test_another_payoff_is_written_out():
    quotes = [ss.Quote(Call(1), 0.1, 0.025), ss.Quote(AsianCall(1), 0.1, 0.0145)]
    frame = ss.implied(quotes, rate=0, paths=2000).to_frame()
    assert list(frame.type) == ["call", repr(AsianCall(1))] and np.isnan(frame.strike[1])
