"""Linear costs: the band beside the best of all strategies, and what its trades really pay."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym import payoffs as p
from sigsym.cli import main
from tests.hedging import spreads

pytestmark = pytest.mark.filterwarnings("ignore::sigsym.SigsymWarning")
COSTS = ss.LinearCosts(0.005)
FIT, TEST = (
    ss.BlackScholes(0.2, rate=0.05, dividend=0.02).simulate(0.25, 20, 4000, s) for s in (0, 1)
)


def paid(held, paths, rate, first=0.0):
    prices = paths.prices[:, :-1] * np.exp(-paths.rate * paths.times[:-1])
    return rate * (np.abs(np.diff(held, prepend=first)) * prices).sum(axis=1)


@pytest.fixture(scope="module")
def hedge():
    return ss.Problem(p.Call(1), costs=COSTS).solve(FIT)


@pytest.mark.parametrize(
    ("case", "known", "classic"),
    list(
        zip(
            spreads.CASES,
            (0.04240, 0.04768, 0.04801, 0.04578),
            (1.125, 1.085, 1.274, 1.290),
            strict=True,
        )
    ),
)
def test_the_toll_is_within_three_per_cent_of_the_least(case, known, classic):
    (rate, aversion), model = case, ss.BlackScholes(spreads.SIGMA)
    fit, test = (model.simulate(spreads.MATURITY, spreads.STEPS, 30_000, s) for s in (0, 1))
    least, *rule = spreads.optimum(rate, aversion)
    assert least == pytest.approx(known, abs=5e-5)
    hedge = ss.Problem(p.Call(1), loss=ss.Exponential(aversion), costs=ss.LinearCosts(rate)).solve(
        fit
    )
    S, deviation = test.prices, spreads.SIGMA * test.time_left[:-1] ** 0.5
    free = spreads.price(norm.cdf(np.log(S[:, :-1]) / deviation + deviation / 2), S, 0, aversion)
    best, ours = (
        spreads.price(held, S, rate, aversion) - free
        for held in (spreads.following(*rule, S), hedge.positions(test))
    )
    assert ours < 1.03 * best
    assert hedge.capital == pytest.approx(free + ours, abs=6 * hedge.capital_error)
    rival = np.log(np.mean(np.exp(aversion * (hedge.capital - hedge.report(test).band.pnl))))
    assert (rival / aversion - free) / best == pytest.approx(classic, abs=0.06)


def test_the_capital_includes_the_costs_and_every_row_pays_them(hedge):
    report, free = hedge.report(TEST), ss.Problem(p.Call(1)).solve(FIT)
    assert report.hedged.costs == pytest.approx(paid(hedge.positions(TEST), TEST, 0.005).mean())
    assert hedge.mean_costs == pytest.approx(paid(hedge.positions(FIT), FIT, 0.005).mean())
    assert hedge.capital - hedge.mean_costs == pytest.approx(
        free.capital, abs=4 * hedge.capital_error
    )
    assert hedge.pnl(FIT).var() == pytest.approx(hedge.value)
    assert report.unhedged.costs == 0 < report.band.costs < report.delta.costs


def test_it_trades_only_to_the_edge_of_its_band(hedge):
    held, so_far = hedge.positions(TEST), ss.Paths(TEST.prices[:, :9], TEST.times[:9])
    low, high = hedge.band(so_far)
    assert (low < high).all() and 0.1 < np.isclose(held[:, 8], held[:, 7]).mean() < 0.95
    np.testing.assert_allclose(held[:, 8], np.clip(held[:, 7], low, high), atol=1e-9)
    np.testing.assert_array_equal(hedge.position(so_far, held=-1), low)
    np.testing.assert_array_equal(hedge.position(so_far, held=(low + high) / 2), (low + high) / 2)


def test_the_command_says_no_trade_and_takes_what_is_held(hedge, tmp_path, capsys):
    hedge.save(tmp_path / "hedge.json")
    dates = pd.date_range("2024-01-01", periods=3, freq="4D", name="Date")
    pd.Series([100.0, 101, 100.5], dates, name="Close").to_csv(tmp_path / "prices.csv")
    command = [
        "position",
        str(tmp_path / "hedge.json"),
        str(tmp_path / "prices.csv"),
        "--quantity",
        "10",
    ]
    low, high = (10 * x[0] for x in hedge.band(ss.Paths([100, 101, 100.5], FIT.times[:3])))
    assert main([*command, "--held", "0", "--json"]) == 0
    (told,) = json.loads(capsys.readouterr().out)["assets"]
    assert [told["units"], told["trade_units"], *told["band"]] == pytest.approx(
        [low, low, low, high]
    )
    assert main([*command, "--held", str((low + high) / 2)]) == 0
    assert capsys.readouterr().out.rstrip().endswith("no trade")
    assert "No trade" in [
        x.get_text() for x in hedge.plot_position(TEST).axes[0].get_legend().texts
    ]


def test_what_is_held_at_first_saves_the_first_trade(hedge):
    own = ss.Problem(p.Call(1), costs=COSTS, initial_position=0.5).solve(FIT)
    assert own.speed is None and own.capital < hedge.capital - 0.0015
    assert own.mean_costs == pytest.approx(paid(own.positions(FIT), FIT, 0.005, 0.5).mean())


def test_a_payoff_that_ends_sells_its_position():
    barrier = p.Barrier(p.Call(1), "down-and-out", 0.95)
    own = ss.Problem(barrier, 1, costs=COSTS).solve(FIT)
    held = own.positions(FIT)
    assert not held[FIT.prices[:, :-1].min(axis=1) <= 0.95, -1].any()
    assert own.mean_costs == pytest.approx(paid(held, FIT, 0.005).mean())


def test_each_asset_has_its_own_rate():
    paths = ss.BlackScholes([0.2, 0.2], correlation=0.3).simulate(0.25, 20, 4000)
    own = ss.Problem(p.Exchange(), 1, costs=ss.LinearCosts([0, 0.01])).solve(paths)
    trades = np.abs(np.diff(own.positions(paths), axis=1, prepend=0))
    assert own.mean_costs == pytest.approx(
        0.01 * (trades * paths.prices[:, :-1])[..., 1].sum(1).mean()
    )
    assert trades[..., 1].sum() < 0.7 * trades[..., 0].sum()


@pytest.mark.parametrize(
    "changes",
    [
        {"costs": ss.LinearCosts([0, 0.02])},
        {"costs": ss.LinearCosts(1e-5), "constraints": [ss.PositionLimit(0, 0, asset=1)]},
    ],
    ids=["dear", "barred"],
)
def test_a_substitute_takes_the_place_of_an_asset(changes):
    model = ss.BlackScholes([0.2, 0.2], correlation=0.999)
    fit, test = (model.simulate(0.25, 30, 3000, seed) for seed in (0, 1))
    own = ss.Problem(p.Call(1, asset=1), 1, **changes).solve(fit)
    assert own.capital == pytest.approx(2 * norm.cdf(0.05) - 1, abs=4 * own.capital_error)
    assert own.pnl(test).std() < 0.25 * p.Call(1, asset=1)(test).std()


def test_on_a_history_it_beats_the_delta_that_pays_the_same():
    prices = pd.Series(
        ss.Heston().simulate(8, 2016, 1).prices[0], pd.bdate_range("2010", periods=2017)
    )
    frame = ss.backtest(ss.Problem(p.Call(1), costs=COSTS), prices, 21, refit=800).to_frame()
    assert (frame.hedged**2).mean() < 0.8 * (frame.delta**2).mean()


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ss.LinearCosts(10), "basis points"),
        (lambda: ss.LinearCosts(-0.01), "rate"),
        (
            lambda: ss.Problem(p.Call(1), costs=ss.LinearCosts([0.1, 0.1])).solve(FIT),
            "one for each",
        ),
        (
            lambda: ss.Problem(p.Call(1), costs=COSTS, constraints=[ss.RmsSpeedBound(1)]),
            "but a SpeedLimit",
        ),
        (
            lambda: ss.Problem(
                p.Call(1), 1, costs=COSTS, constraints=[ss.CoefficientBound(1)]
            ).solve(FIT),
            "is a band",
        ),
        (
            lambda: ss.Problem(p.Call(1), costs=COSTS).solve(
                ss.BlackScholes().expected_signature(1)
            ),
            "no paths",
        ),
        (lambda: ss.Problem(p.Call(1), 0).solve(FIT).position(TEST, held=[1, 2]), "held must"),
        (
            lambda: ss.Problem(p.Call(1), 0, initial_position=0).solve(FIT).position(TEST, held=1),
            "at a speed",
        ),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()
