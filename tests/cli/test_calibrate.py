"""`sigsym calibrate`."""

import json
from dataclasses import asdict

import pandas as pd
import pytest

from sigsym.payoffs import Call, Put
from tests.calibration.model_quotes import INDEX


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    today = pd.Timestamp("2024-01-02")
    rows = [
        (today, 100, today + pd.Timedelta(days=days), strike, kind.__name__, x - 0.01, x + 0.01)
        for days in (30, 91, 365)
        for strike in range(88, 112, 3)
        for kind in (Call, Put)
        for x in [100 * INDEX.price(kind(strike / 100), days / 365)]
    ]
    file = tmp_path_factory.mktemp("quotes") / "chain.csv"
    columns = ["date", "spot", "expiry", "strike", "type", "bid", "ask"]
    pd.DataFrame(rows, columns=columns).to_csv(file, index=False)
    return file


def test_it_finds_the_model_of_a_file(run, chain):
    result = run("calibrate", "--quotes", chain, "--json")
    facts = json.loads(result.out)
    assert (result.code, result.err) == (0, "")
    assert facts["parameters"] == pytest.approx(asdict(INDEX), rel=0.01)
    assert [each["date"] for each in facts["expiries"]] == [
        "2024-02-01",
        "2024-04-02",
        "2025-01-01",
    ]
    assert sum(each["quotes"] for each in facts["expiries"]) == facts["quotes_used"]


def test_it_holds_a_parameter_chooses_expiries_and_draws_the_smiles(run, chain, tmp_path):
    options = "--model merton --param sigma=0.1 --fixed sigma --shortest 30 --days 60"
    result = run("calibrate", "--quotes", chain, *options.split(), "--plot", tmp_path / "s.png")
    assert "Merton: sigma=0.1 (fixed), intensity=" in result.out
    assert result.out.splitlines()[-2].startswith("expiry")
    assert result.out.splitlines()[-1].startswith("2024-04-02")
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model rough-bergomi", "--model must be one of heston, black-scholes, merton, kou"),
        ("--param sigma=0.2", "--param must be one of 'v0'"),
        ("--param v0=high", "--param v0= needs a number"),
        ("--fixed sigma", "A fixed parameter must be one of"),
        ("--days 0", "--days must be at least 1"),
        ("--plot smiles.txt", "names no image format"),
        ("--dividend 0.01", "gives its own forwards"),
    ],
)
def test_bad_options_are_refused(run, chain, options, message):
    result = run("calibrate", "--quotes", chain, *options.split())
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_it_needs_quotes(run):
    assert "--quotes FILE" in run("calibrate").err
