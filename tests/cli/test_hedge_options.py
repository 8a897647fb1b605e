import json
import math

import pytest
from scipy.stats import norm

QUICK = "hedge --paths 2000 --days 8 --level 1 --payoff call"


@pytest.fixture
def facts(run):
    def facts(options):
        result = run(*f"{QUICK} {options} --json".split())
        assert result.code == 0, result.err
        return json.loads(result.out)

    return facts


@pytest.mark.parametrize(
    ("plain", "money", "shadow"),
    [
        ("--basket put:1@0.01 --budget 0.002", "--basket put:100@1 --budget 0.2", 100),
        ("--fixed-costs 1e-6 --capital 0.02", "--fixed-costs 1e-4 --capital 2", None),
        ("--proportional-costs 1e-6", "--proportional-costs 1e-8", None),
        (
            "--loss exponential --aversion 50 --position-limit ..0.4",
            "--loss exponential --aversion 0.5 --position-limit ..0.4",
            100,
        ),
        (
            "--loss polynomial --coefficients 0,0,1,0,1e4",
            "--loss polynomial --coefficients 0,0,1e-4,0,1e-4",
            None,
        ),
        ("--payoff variance-swap --strike 0.03", "--payoff variance-swap --strike 0.03", None),
        ("--payoff barrier --barrier 1.05", "--payoff barrier --barrier 105", None),
    ],
)
def test_the_same_problem_in_money_has_the_same_hedge(facts, plain, money, shadow):
    small, large = facts(plain), facts(f"{money} --spot 100")
    assert large["position"] == pytest.approx(small["position"], abs=1e-4)
    assert large["capital"] == pytest.approx(100 * small["capital"], rel=1e-4)
    for key in ("std", "costs"):
        assert large[key]["hedged"] == pytest.approx(100 * small[key]["hedged"], rel=1e-3)
    if shadow:
        ((flag, price),) = small["shadow_prices"].items()
        assert large["shadow_prices"][flag] == pytest.approx(shadow * price, rel=1e-2)


def test_a_late_hedge_costs_the_black_scholes_price_of_its_day(facts, tmp_path):
    (file := tmp_path / "so-far.txt").write_text("100\n101\n99\n102\n104\n")
    found = facts(f"--model black-scholes --rate 0.9 --observed {file}")
    deviation, strike = 0.2 * math.sqrt(4 / 252), 100 * math.exp(-0.9 * 4 / 252)
    d = math.log(104 / strike) / deviation + deviation / 2
    price = 104 * norm.cdf(d) - strike * norm.cdf(d - deviation)
    assert found["days"] == 8
    assert found["capital"] == pytest.approx(price, abs=4 * found["capital_error"])


def test_an_exchange_costs_margrabes_price(facts):
    found = facts("--payoff exchange --param sigma=0.3,0.4 --param correlation=0")
    price = 2 * norm.cdf(0.5 * math.sqrt(8 / 252) / 2) - 1
    assert found["capital"] == pytest.approx(price, abs=4 * found["capital_error"])
    assert found["position"][0] > 0 > found["position"][1]
    assert found["letters"]["3"] == "price of asset 2"


def test_a_full_summary_and_the_help_fit_a_terminal(run):
    options = "--basket put:0.95..1.05:3 --gross 0.2 --fixed-costs 1e-6 --observed 1,1.01"
    out = run(*f"{QUICK} {options}".split()).out + run("hedge", "--help").out
    for words in ("put (strike 1.05)", "Speed", "--gross, at a", "local optimum", "\nBasket:\n"):
        assert words in out
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--barrier 1.2", "--barrier does not apply"),
        ("--payoff exchange --strike 1", "--strike does not apply"),
        ("--payoff barrier --barrier-kind down-and-in", "below the spot"),
        ("--budget 0", "without --basket"),
        ("--norm 1", "without --coefficient-bound"),
        ("--aversion 2", "--loss quadratic"),
        ("--loss exponential", "needs --aversion"),
        ("--fixed-costs 1 --proportional-costs 1", "does not apply"),
        ("--basket call:1..2", "needs a number"),
        ("--basket call:1..2:3@0.1", "3 price(s)"),
        ("--basket put:1 --long-only --budget -1", "--budget"),
        ("--position-limit 1", "LOW..HIGH"),
        ("--observed absent.csv", "neither"),
        ("--observed 1,1,1 --days 2", "whole life"),
        ("--observed 100,101 --spot 101", "first day"),
        ("--param xi=0.1,0.2", "xi"),
    ],
)
def test_bad_options_exit_2(run, options, cause):
    result = run(*f"{QUICK} {options}".split())
    assert (result.code, result.out) == (2, "") and cause in result.err


@pytest.mark.parametrize("loss", ["quadratic", "expected-shortfall"])
def test_an_arbitrage_is_named_in_money(run, loss):
    options = f"--spot 100 --basket call:100@1 --basket put:100@2 --loss {loss}"
    err = run(*f"{QUICK} {options}".split()).err
    assert "arbitrage" in err and "put (strike 100) at 2" in err
