"""What someone sees who has not read the manual."""

import sys

import pytest


@pytest.mark.parametrize("command", ["hedge", "price"])
def test_a_strike_in_money_without_a_spot_gives_a_warning(run, command):
    args = f"{command} --model heston --payoff put --strike 100 --days 3 --paths 500".split()
    assert run(*args).err.count("add --spot") == 1
    assert "add --spot" not in run(*args, "--spot", 100).err


def test_an_error_is_folded_only_for_a_terminal(run, monkeypatch):
    args = "derive", "[2]", "--model", "none"
    whole = run(*args).err
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    folded = run(*args).err
    assert whole.count("\n") == 1
    assert folded.split() == whole.split()
    assert max(map(len, folded.splitlines())) <= 60 < len(whole)


def test_the_usage_shows_arguments_as_they_are_typed(run):
    assert run("position", "--help").out.startswith("Usage: sigsym position [OPTIONS] HEDGE PRICES")
