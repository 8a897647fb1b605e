import json

import numpy as np
import pandas as pd
import pytest

import sigsym as ss
from sigsym.paths.windows import WARM_UP, windows

MODEL = ss.BlackScholes(0.2, rate=0.05, dividend=0.01)
FIT = MODEL.simulate(10 / 252, 10, 1000, seed=0)
CALL = ss.Problem(ss.payoffs.Call(1.0), 1)


@pytest.fixture
def ask(run, tmp_path):
    def ask(hedge, prices, *options, freq="B"):
        hedge.save(tmp_path / "hedge.json")
        frame = pd.DataFrame(prices if isinstance(prices, dict) else {"Close": prices})
        frame.index = pd.date_range("2024-01-01", periods=len(frame), freq=freq, name="Date")
        frame.to_csv(tmp_path / "prices.csv")
        result = run("position", tmp_path / "hedge.json", tmp_path / "prices.csv", *options)
        return json.loads(result.out) if "--json" in options and not result.code else result

    return ask


@pytest.mark.parametrize("rows", [1, 4])
def test_units_money_and_trade(ask, rows):
    hedge, prices = CALL.solve(FIT), 50 * FIT.prices[0, :rows]
    held = 100 * np.append(0, hedge.positions(FIT[0])[0, :rows])
    facts = ask(hedge, prices, "--quantity", 100, "--json")
    assert facts["units"] == pytest.approx(held[-1])
    assert facts["money"] == pytest.approx(held[-1] * prices[-1])
    assert facts["assets"][0]["trade_units"] == pytest.approx(held[-1] - held[-2])
    assert facts["days_left"] == 11 - rows
    assert f"{held[-1]:.4f}" in ask(hedge, prices, "--quantity", 100).out


def test_earlier_rows_give_the_volatility_as_in_the_fit(ask):
    history = MODEL.simulate(400 / 252, 400, 1, seed=1)
    cut, first = windows(history, 10), WARM_UP + 100
    hedge, prices = CALL.solve(cut), history.prices[0]
    start = pd.bdate_range("2024-01-01", periods=400)[first].date()
    facts = ask(hedge, prices[: first + 4], "--start", start, "--json")
    assert facts["units"] == pytest.approx(hedge.positions(cut[100])[0, 3], abs=1e-9)
    assert "volatility of its fit" in ask(hedge, prices[:3]).err


def test_refusals_give_the_way_out(ask):
    hedge = CALL.solve(FIT)
    for result, message in [
        (ask(hedge, FIT.prices[0]), "expired"),
        (ask(hedge, FIT.prices[0, :8], "--start", "2024-01-06"), "nearest is 2024-01-05"),
        (ask(hedge, FIT.prices[0, :4], freq="W"), "7 day(s) apart"),
        (ask(hedge, [1.0], "--start", "soon"), "2024-01-31"),
    ]:
        assert result.code == 2
        assert message in result.err


def test_a_delayed_hedge_needs_its_own_past(ask):
    hedge = CALL.replace(observed=ss.Paths([100, 101], [0, 1 / 252])).solve(FIT)
    expected = hedge.positions(FIT[0])[0, 1]
    facts = ask(hedge, [100, 101, 101 * FIT.prices[0, 1]], "--json")
    assert facts["units"] == pytest.approx(expected)
    assert "does not begin with" in ask(hedge, [100, 99, 98]).err


def test_several_assets(ask):
    paths = ss.BlackScholes([0.2, 0.3]).simulate(10 / 252, 10, 1000, seed=0)
    hedge = ss.Problem(ss.payoffs.Exchange(), 1).solve(paths)
    prices = {"A": 100 * paths.prices[0, :3, 0], "B": 50 * paths.prices[0, :3, 1]}
    facts = ask(hedge, prices, "--column", "A", "--column", "B", "--json")
    assert facts["units"] == pytest.approx(hedge.positions(paths[0])[0, 2] * [1, 2])
    assert "--column once for each" in ask(hedge, prices).err


def test_an_exercised_put_holds_nothing(ask):
    hedge = ss.Problem(ss.payoffs.AmericanPut(1.0), 1).solve(FIT)
    ends = hedge.problem.claim.ends(FIT)
    row = np.flatnonzero(ends < 8)[0]
    facts = ask(hedge, FIT.prices[row, :9], "--json")
    day = pd.bdate_range("2024-01-01", periods=9)[ends[row]]
    assert (facts["units"], facts["exercised"]) == (0, str(day.date()))
    assert ask(hedge, FIT.prices[row, : ends[row]], "--json")["exercised"] is None


def test_a_hedge_from_an_expected_signature_trades_daily(ask):
    E = ss.BlackScholes(0.2).expected_signature(1)
    facts = ask(ss.Problem((1 + ss.word("2")) ** 2, 1).solve(E), [100, 101], "--json")
    assert facts["days_left"] == 251
    assert facts["units"] == pytest.approx(2 * 1.01, abs=0.1)
