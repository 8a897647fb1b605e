import json

import pandas as pd
import pytest
from arch.data import sp500

QUICK = "hedge --paths 3000 --days 12 --level 1"
NOTE = "--payoff autocallable --observations 3 --trigger 101 --barrier 97 --coupon 0.01 --spot 100"


@pytest.fixture
def position(run, tmp_path):
    hedge, file = tmp_path / "hedge.json", tmp_path / "prices.csv"
    assert run(*f"{QUICK} {NOTE} --model black-scholes --save".split(), hedge).code == 0

    def position(prices, *more):
        days = pd.bdate_range("2024-01-08", periods=len(prices), name="Date")
        pd.Series(prices, days, name="Close").to_csv(file)
        result = run("position", hedge, file, *more)
        assert result.code == 0, result.err
        return json.loads(result.out) if "--json" in more else result.out

    return position


def test_it_is_called_on_an_observation_and_not_before(position):
    prices = [100, 101, 102, 101.5, 101.2]
    before, after = position(prices[:4], "--json"), position(prices, "--json")
    assert before["ended"] is None and before["units"] != 0
    assert (after["ended"], after["ended_by"], after["units"]) == ("2024-01-12", "call", 0)
    assert "called" in position(prices) and "trigger 101, coupon 0.01" in after["contract"]


def test_fixed_strikes_keep_the_trigger_and_the_barrier(position):
    prices = [100.5, 100.8, 101, 100.9, 101.2]
    moved, kept = position(prices, "--json"), position(prices, "--json", "--fixed-strikes")
    assert moved["barriers"] == pytest.approx([101.505, 97.485]) and moved["ended"] is None
    assert kept["barriers"] == pytest.approx([101, 97]) and kept["ended_by"] == "call"


def test_it_is_walked_through_a_history(run, tmp_path):
    sp500.load()["Close"][-900:].to_csv(file := tmp_path / "spx.csv")
    options = "--payoff autocallable --observations 3 --barrier 0.95 --coupon 0.003 --json"
    result = run("backtest", "--history", file, *options.split())
    assert result.code == 0, result.err
    spreads = json.loads(result.out)["std"]
    assert spreads["hedged"] < spreads["unhedged"], spreads


def test_a_payoff_and_its_basket_name_their_assets(run):
    options = "--payoff call --asset 1 --model correlated --basket put/1:1 --json"
    found = json.loads(run(*f"{QUICK} {options}".split()).out)
    assert found["payoff"] == "call (strike 1, asset 1)"
    assert found["basket"][0]["weight"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--payoff call --model correlated", "Say which with --asset"),
        ("--payoff call --asset 1", "no asset 1"),
        ("--payoff exchange --asset 1", "--asset does not apply"),
        ("--payoff exchange --basket exchange/1", "gives an asset"),
        ("--payoff call --trigger 1", "--trigger does not apply"),
        ("--payoff autocallable --observations 13", "a date of its own"),
    ],
)
def test_mismatches_are_named(run, options, cause):
    result = run(*f"{QUICK} {options}".split())
    assert result.code == 2 and cause in result.err
