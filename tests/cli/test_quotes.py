import datetime
import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.files import test_chain as known

SPOT, SIGMA, RATE, DIVIDEND = 200.0, 0.25, 0.04, 0.01
TODAY = datetime.date(2024, 1, 2)
CALENDAR_DAYS = 30, 91, 182


def black_scholes(strike, years, sign=1):
    forward, deviation = SPOT * np.exp((RATE - DIVIDEND) * years), SIGMA * np.sqrt(years)
    d = np.log(forward / strike) / deviation + deviation / 2
    paid = sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))
    return np.exp(-RATE * years) * paid


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    rows = ["date,spot,expiry,strike,type,bid,ask"]
    for days in CALENDAR_DAYS:
        for strike in range(160, 245, 5):
            for kind, sign in ("call", 1), ("put", -1):
                value = black_scholes(strike, days / 365, sign)
                sides = f"{max(value - 0.05, 0):.4f},{value + 0.05:.4f}"
                due = TODAY + datetime.timedelta(days)
                rows.append(f"{TODAY},{SPOT},{due},{strike},{kind},{sides}")
    file = tmp_path_factory.mktemp("quotes") / "chain.csv"
    file.write_text("\n".join(rows))
    return file


@pytest.fixture
def facts(run, chain):
    def facts(command, *more):
        result = run(*command.split(), "--quotes", chain, "--paths", 6000, "--json", *more)
        assert result.code == 0, result.err
        return json.loads(result.out)

    return facts


def test_a_call_between_the_strikes_has_the_price_that_made_the_quotes(facts):
    found = facts("price --payoff call --strike 1.01 --days 63")
    assert found["price"] * SPOT == pytest.approx(black_scholes(202, 0.25), abs=0.15)
    assert found["price_in_money"] == pytest.approx(found["price"] * SPOT)
    assert found["quotes_used"] >= found["quotes_within_spread"] >= 0.95 * found["quotes_used"] > 0
    for expiry, days in zip(found["expiries"], CALENDAR_DAYS, strict=True):
        assert expiry["date"] == str(TODAY + datetime.timedelta(days))
        assert expiry["forward"] == pytest.approx(SPOT * np.exp(0.03 * days / 365), rel=1e-4)
        assert expiry["discount"] == pytest.approx(np.exp(-RATE * days / 365), abs=1e-4)


def test_the_regression_prices_at_the_nearest_expiry(facts, tmp_path):
    found = facts("price --method regression --payoff call --days 20", "--plot", tmp_path / "a.svg")
    assert (found["days"], found["maturity"]) == (21, pytest.approx(30 / 365))
    assert found["price_in_money"] == pytest.approx(black_scholes(SPOT, 30 / 365), rel=0.05)


def test_the_spot_puts_strikes_and_prices_in_money(facts):
    fraction = facts("price --strike 1.05 --days 21")
    money = facts("price --strike 210 --spot 200 --days 21")
    assert money["price"] == pytest.approx(fraction["price"] * SPOT)


def test_the_text_labels_the_bounds_and_a_plot_is_drawn(run, chain, tmp_path):
    plot = tmp_path / "smiles.png"
    code, out, _ = run(
        "price", "--quotes", chain, "--days", 20, "--paths", 2000, "--bounds", "--plot", plot
    )
    assert code == 0
    assert "no arbitrage against the quotes The sub-hedge" in " ".join(out.split())
    assert "effective" in out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_price_in_a_model_is_the_closed_form(run):
    model = f"--model black-scholes --param sigma={SIGMA} --rate {RATE} --dividend {DIVIDEND}"
    command = f"price {model} --payoff put --spot 200 --strike 205 --days 21 --paths 20000 --json"
    found = json.loads(run(*command.split()).out)
    assert abs(found["price"] - black_scholes(205, 1 / 12, -1)) < 4 * found["price_error"]


def test_a_quoted_basket_pays_the_spread_and_can_be_saved(facts, run, tmp_path):
    saved, prices = tmp_path / "hedge.json", tmp_path / "prices.csv"
    command = "hedge --payoff lookback --days 22 --level 1 --spot 200"
    bare, found = facts(command), facts(f"{command} --quoted-basket 3", "--save", saved)
    assert found["maturity"] == pytest.approx(30 / 365)
    assert found["fit"]["paths"] == found["test"]["paths"] == 3000
    assert found["std"]["hedged"] < bare["std"]["hedged"] < bare["std"]["unhedged"]
    assert len({held["payoff"] for held in found["basket"]}) == 3
    for held in found["basket"]:
        assert held["ask"] - held["bid"] == pytest.approx(0.1, abs=1e-3)
        if abs(held["weight"]) > 1e-6:
            assert held["price"] == pytest.approx(held["ask" if held["weight"] > 0 else "bid"])

    dates = pd.bdate_range(TODAY, periods=3, name="Date")
    pd.Series([200.0, 201.0, 199.5], dates, name="Close").to_csv(prices)
    now = json.loads(run("position", saved, prices, "--json").out)
    assert [g["units"] for g in now["basket"]] == [g["weight"] for g in found["basket"]]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("price", "--quotes FILE"),
        ("price --model heston --bounds", "--bounds does not apply"),
        ("price --quotes {} --model heston", "--model does not apply"),
        ("price --quotes {} --strike 210", "Give 1.05, or add --spot 200"),
        ("price --quotes {} --payoff exchange", "without --quotes"),
        ("price --quotes {} --method regression --bounds", "--bounds does not apply"),
        ("hedge --quoted-basket 3", "without --quotes"),
        ("hedge --quotes {} --days 10 --quoted-basket 3", "one of 21, 63, 126"),
        ("hedge --quotes {} --days 21 --quoted-basket 99 --paths 2000", "at most that many"),
        ("hedge --quotes {0} --save {0}", "would overwrite"),
    ],
)
def test_a_refusal_names_the_way_out(run, chain, command, message):
    code, out, err = run(*(word.format(chain) for word in command.split()))
    assert (code, out) == (2, "")
    assert message in err


@pytest.fixture(scope="module")
def american(tmp_path_factory):
    """The arguments that price a put of a year, from a chain made on a binomial tree."""
    file = tmp_path_factory.mktemp("quotes") / "american.csv"
    file.write_text(known.table(price=known.tree))
    market = "--date", known.TODAY, "--expiry", 1, "--spot", known.SPOT, "--rate", known.RATE
    return "--quotes", file, *market, "--days", 252, "--paths", 3000, "--payoff", "put"


@pytest.mark.parametrize("more", [["--bounds"], ["--method", "regression"]], ids=str)
def test_american_quotes_give_european_prices(run, american, more, tmp_path):
    result = run("price", *american, "--strike", 100, *more, "--json", "--plot", tmp_path / "a.svg")
    found, true = json.loads(result.out), known.black("P", 100, 365)
    assert found["american"]
    assert known.tree("P", 100, 365) > 1.03 * true
    ends = [found["bounds"][end] for end in ("low", "high") if "--bounds" in more]
    for price in found["price"], *ends:
        assert price == pytest.approx(true, rel=0.01)


def test_a_basket_of_american_quotes_is_held_at_european_prices(run, american):
    result = run("hedge", *american, "--strike", 100, "--level", 1, "--quoted-basket", 1, "--json")
    (held,) = json.loads(result.out)["basket"]
    assert held["bid"] < known.black("P", 100, 365) < held["ask"]


def test_a_path_dependent_price_is_given_under_a_second_prior(facts, run, chain):
    found = facts("price --payoff asian-call --days 63")
    second = found["second_prior"]
    assert found["prior"].startswith("two-factor") and second["prior"].startswith("Heston")
    assert second["price"] == pytest.approx(found["price"], rel=0.04)
    assert found["volatility"]["realised"] == pytest.approx(SIGMA, rel=0.03)
    result = run("price", "--quotes", chain, "--paths", 2000, "--payoff", "lookback", "--days", 21)
    text = " ".join(result.out.split())
    assert "only the simulation's" in text and "under a second prior" in text
    assert "second_prior" not in facts("price --payoff call --days 21")


def test_a_named_prior_is_calibrated_unless_its_parameters_are_given(facts):
    found = facts("price --payoff asian-call --days 21 --prior black-scholes")
    assert found["prior"].startswith("BlackScholes(sigma=0.25), calibrated")
    assert found["second_prior"]["prior"].startswith("two-factor")
    given = facts("hedge --days 21 --level 1 --prior black-scholes --param sigma=0.26")
    assert given["prior"] == "BlackScholes(sigma=0.26), not calibrated"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--prior sabr", "two-factor"),
        ("--param sigma=0.2", "name one with --prior"),
        ("--prior black-scholes --param sigma=0.02", "cannot reach"),
    ],
)
def test_a_prior_that_will_not_do_is_refused(run, chain, options, message):
    result = run("price", "--quotes", chain, "--paths", 2000, "--days", 21, *options.split())
    assert result.code == 2 and message in " ".join(result.err.split())
