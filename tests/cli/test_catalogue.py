import json

import pytest
from arch.data import sp500

from sigsym.cli.options import MODELS, PAYOFFS, SHORT_NAMES

QUICK = "hedge --paths 1500 --days 12 --level 1"


@pytest.fixture
def facts(run):
    def facts(options, *more):
        result = run(*f"{QUICK} {options} --json".split(), *more)
        assert result.code == 0, result.err
        return json.loads(result.out)

    return facts


def test_the_help_lists_every_name_whole(run):
    assert {*PAYOFFS, *MODELS} <= set(run("hedge", "--help").out.replace(",", " ").split())


@pytest.mark.parametrize("name", [*PAYOFFS, *SHORT_NAMES])
def test_every_payoff_is_hedged(facts, name):
    found = facts(f"--payoff {name}")
    assert found["payoff"].split()[0] == SHORT_NAMES.get(name, name)
    assert found["std"]["hedged"] < found["std"]["unhedged"]


@pytest.mark.parametrize("name", [name for name in MODELS if name != "bootstrap"])
def test_every_model_is_a_market(facts, name):
    found = facts(f"--model {name} --payoff {'exchange' if name == 'correlated' else 'call'}")
    assert found["model"].startswith(MODELS[name])
    assert found["std"]["hedged"] < found["std"]["unhedged"]


def test_a_bootstrap_never_sees_the_dates_that_test_it(facts, tmp_path):
    prices, options = sp500.load()["Close"], "--payoff call --model bootstrap --param block=5"
    prices.to_csv(file := tmp_path / "spx.csv")
    found = facts(options, "--history", file)
    assert found["fit"]["paths"] == 1500 and found["fit"]["to"] < found["test"]["from"]
    assert found["position"] == pytest.approx(0.5, abs=0.1)
    prices.where(prices.index <= found["fit"]["to"], prices * 1.05).to_csv(file)
    moved = facts(options, "--history", file)
    assert (moved["strategy"], moved["position"]) == (found["strategy"], found["position"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("asian-put --strike 101 --average geometric", "strike 101, geometric"),
        ("lookback", "floating"),
        ("lookback-call --strike 101", "strike 101"),
        ("forward-start-put --strike 1.01 --reset 0.25", "strike 1.01, reset 0.25"),
        ("cliquet --periods 3 --floor -0.01 --cap 0.02", "periods 3, floor -0.01, cap 0.02"),
        ("basket-put --weights 0.5,0.3,0.2", "strike 100, weights 0.5,0.3,0.2"),
    ],
)
def test_terms_are_read_in_money(facts, options, words):
    assert words in facts(f"--spot 100 --payoff {options}")["payoff"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--payoff exchange --model kou", "is on 2 asset(s), and --model kou has 1"),
        ("--payoff call --model correlated", "--payoff call is on 1 asset(s)"),
        ("--payoff basket --weights 1,1,1 --param sigma=0.2,0.3", "sigma=0.2,0.2,0.2"),
        ("--payoff exchange --basket call:1", "of --basket is on 1"),
        ("--initial-position 0,0", "--initial-position lists 2"),
        ("--model bootstrap", "--history"),
        ("--payoff call --average geometric", "--average does not apply"),
        ("--payoff forward-start --barrier-kind put", "--barrier-kind does not apply"),
    ],
)
def test_mismatches_are_named_in_options(run, options, cause):
    result = run(*f"{QUICK} {options}".split())
    assert result.code == 2 and cause in result.err
