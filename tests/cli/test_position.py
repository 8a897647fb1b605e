import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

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


def saved_at(spot, payoff, **options):
    return dataclasses.replace(ss.Problem(payoff, 1, **options).solve(FIT), spot=spot)


def test_strikes_are_shown_in_money_and_a_move_of_the_spot_is_told(run, ask, tmp_path):
    options = "--payoff barrier --barrier 3300 --strike 3100 --spot 3000 --days 10 --level 1"
    run("hedge", *options.split(), "--paths", 1000, "--save", tmp_path / "made.json")
    hedge = ss.load(tmp_path / "made.json")
    moved, kept = ask(hedge, [2970.0]), ask(hedge, [3000.0])
    assert "strike 3069" in moved.out and "level 3267" in moved.out
    assert "saved at a spot of 3,000" in moved.out and "3100 has become 3069" in moved.err
    assert "strike 3100" in kept.out and not kept.err
    for flags, scale in ((), 0.99), (["--fixed-strikes"], 1):
        facts = ask(hedge, [2970.0], *flags, "--json")
        assert facts["strikes"] + facts["barriers"] == pytest.approx([3100 * scale, 3300 * scale])
        assert (facts["saved_spot"], facts["spot_differs"]) == (3000, True)


@pytest.mark.parametrize("prices", [[2950], [2950, 2990, 3020], [3060, 3030, 3055]])
def test_a_fixed_strike_is_hedged_by_its_own_delta(ask, prices):
    facts = ask(saved_at(3000, ss.payoffs.Call(1.01)), prices, "--fixed-strikes", "--json")
    left = (11 - len(prices)) / 252
    d = (np.log(prices[-1] / 3030) + 0.06 * left) / (0.2 * np.sqrt(left))
    assert facts["units"] == pytest.approx(np.exp(-0.01 * left) * norm.cdf(d), abs=0.02)


@pytest.mark.parametrize(
    ("spot", "options", "message"),
    [
        (None, {}, "no spot"),
        (150, {}, "standard deviations"),
        (101, {"signals": ()}, "no delta"),
        (101, {"basket": [ss.payoffs.Put(0.98)]}, "basket"),
        (101, {"initial_position": 0}, "speed"),
    ],
)
def test_strikes_that_cannot_be_kept_are_refused(ask, spot, options, message):
    result = ask(saved_at(spot, ss.payoffs.Call(1.0), **options), [100], "--fixed-strikes")
    assert result.code == 2
    assert message in result.err


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, None),
        ({"constraints": [ss.SpeedLimit(5)]}, "speed"),
        ({"basket": [ss.payoffs.Call(1.01)]}, "basket"),
    ],
)
def test_a_knock_out_says_that_it_has_ended(ask, options, reason):
    hedge = saved_at(None, ss.payoffs.Barrier(ss.payoffs.Call(1), "down-and-out", 0.98), **options)
    facts = ask(hedge, prices := [100, 99, 97.9, 99.5], "--json")
    assert (facts["ended"], facts["ended_by"]) == ("2024-01-03", "knock-out")
    assert (facts["exercised"], facts["held_for"]) == (None, reason)
    assert (facts["units"] == 0) == (reason is None)
    assert "knocked out" in (text := ask(hedge, prices).out) and (reason or "") in text
    assert ask(hedge, prices[:2], "--json")["ended"] is None


def test_a_rounded_past_gives_what_python_gives(ask):
    times = np.arange(4) / 252
    hedge = CALL.replace(observed=ss.Paths([5, 5.054, 5.016], times[:3])).solve(FIT)
    prices = [5, 5.05, 5.02, 5.03]
    exact = hedge.position(ss.Paths([5, 5.054, 5.016, 5.03], times))[0]
    assert ask(hedge, prices, "--json")["units"] == pytest.approx(exact)
    assert hedge.position(ss.Paths(prices, times))[0] == pytest.approx(exact)


def test_a_market_in_money_keeps_its_strike_and_its_prices(ask):
    paths = ss.Bachelier(sigma=20, start=100).simulate(10 / 252, 10, 1000)
    hedge = ss.Problem(ss.payoffs.Call(101), 1, signals=()).solve(paths)
    facts = ask(hedge, paths.prices[0, :4], "--json")
    assert facts["units"] == pytest.approx(hedge.positions(paths[0])[0, 3])
    assert facts["strikes"] == pytest.approx([101])
