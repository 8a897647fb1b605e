import json
import re

import pytest
from arch.data import sp500

QUICK = ("hedge", "--paths", "3000", "--days", "10", "--level", "1")


def test_the_summary_fits_a_terminal(run):
    result = run(*QUICK)
    assert result.code == 0
    assert all(label in result.out for label in ("Capital", "±", "Hold now", "[5]", "Delta hedge"))
    assert max(map(len, result.out.splitlines())) <= 80


def test_a_spot_turns_fractions_into_money(run):
    plain = json.loads(run(*QUICK, "--json", "--strike", "1.02").out)
    money = json.loads(run(*QUICK, "--json", "--strike", "204", "--spot", "200").out)
    assert money["capital"] == pytest.approx(200 * plain["capital"])
    assert money["position"] == pytest.approx(plain["position"])


def test_a_history_is_tested_on_later_dates_and_beats_delta(run, tmp_path):
    sp500.load().to_csv(file := tmp_path / "spx.csv")
    facts = json.loads(run("hedge", "--history", str(file), "--payoff", "call", "--json").out)
    assert facts["fit"]["to"] < facts["test"]["from"] < facts["test"]["to"] == "2018-12-31"
    assert facts["std"]["hedged"] <= facts["std"]["delta"] < facts["std"]["unhedged"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--payoff swap", "--payoff must be one of"),
        ("--param zeta=1", "--param must be one of"),
        ("--param xi=much", "needs a number"),
        ("--paths 5", "fewer paths"),
        ("--days 0", "--days"),
        ("--history absent.csv", "absent.csv"),
        ("--history absent.csv --model heston", "does not apply"),
    ],
)
def test_bad_options_exit_2(run, options, cause):
    result = run("hedge", *options.split())
    assert (result.code, result.out) == (2, "") and cause in result.err


def test_a_late_hedge_in_a_local_volatility_is_drawn_again_without_a_warning(run):
    options = "--payoff put --model local-volatility --days 6 --observed 100,97 --level 1"
    result = run("hedge", *options.split(), "--paths", 1000)
    assert "drawn again" not in result.err
    assert re.search(r"^Ridge .*, chosen", result.out, re.MULTILINE)
