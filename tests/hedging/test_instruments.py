"""Hedging with instruments that are traded at every date."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym import payoffs as p

pytestmark = pytest.mark.filterwarnings("ignore::sigsym.SigsymWarning")
MODEL = ss.Heston(rate=0.05, dividend=0.02)


def market(*instruments):
    return [MODEL.simulate(0.5, 40, 6000, seed, instruments=instruments) for seed in (0, 1)]


def with_long_call(paths):
    """A call that outlives the hedge, in money, so that its last value shows no payoff."""
    deviation = 0.2 * (0.75 - paths.times) ** 0.5
    d = np.log(paths.prices) / deviation + deviation / 2
    value = paths.prices * norm.cdf(d) - norm.cdf(d - deviation)
    return ss.Paths(50 * paths.prices, paths.times, instruments=50 * value)


def cash_account(hedge, paths):
    held, discount = hedge.positions(paths), np.exp(-paths.rate * paths.times)
    S, values = paths.prices * discount, paths.instruments * discount[:, None]
    moves = S[:, 1:] * np.exp(paths.dividend * np.diff(paths.times)) - S[:, :-1]
    gains = (held[..., 0] * moves).sum(1) + (held[..., 1:] * np.diff(values, axis=1)).sum((1, 2))
    return hedge.capital + gains - hedge.problem.claim(paths) * discount[-1]


@pytest.mark.parametrize(
    "instruments",
    [[p.VarianceSwap(0.04)], [p.Put(0.95)], [p.Put(0.9), 0.1 - 2 * p.Call(1.1)]],
    ids=str,
)
def test_they_remove_most_of_what_the_stock_leaves(instruments, tmp_path):
    fit, test = market(*instruments)
    hedge = ss.Problem(p.Call(1), 2).solve(fit)
    report = hedge.report(test)
    assert report.hedged.std < 0.62 * report.delta.std
    np.testing.assert_allclose(hedge.pnl(test), cash_account(hedge, test), atol=1e-10)
    hedge.save(tmp_path / "hedge.json")
    plain = ss.Paths(
        80 * test.prices[:9, :7], test.times[:7], instruments=80 * test.instruments[:9, :7]
    )
    now = ss.load(tmp_path / "hedge.json").position(plain)
    np.testing.assert_allclose(now, hedge.positions(test)[:9, 6], atol=1e-7)


def test_a_call_that_is_traded_is_hedged_by_holding_one():
    fit, test = market(p.VarianceSwap(), p.Call(1))
    hedge = ss.Problem(p.Call(1)).solve(fit)
    assert np.abs(hedge.positions(test) - [0, 0, 1]).max() < 1e-4
    assert hedge.capital == pytest.approx(fit.instruments[0, 0, 1], abs=1e-7)


def test_an_unknown_instrument_gets_its_ratio_by_regression():
    fit, test = (with_long_call(ss.BlackScholes(0.2).simulate(0.5, 25, 8000, s)) for s in (0, 1))
    report = ss.Problem(p.Call(1), 2).solve(fit).report(test)
    assert report.hedged.std < 0.7 * report.delta.std


def test_they_take_limits_and_costs_of_their_own():
    fit, test = market(p.VarianceSwap(0.04))
    limits = [ss.PositionLimit(0.1, 0.7), ss.PositionLimit(-0.1, 0.3, asset=1)]
    costs = ss.LinearCosts([0.001, 0], per_unit=[0, 0.0005])
    for changes in {}, {"costs": costs}:
        hedge = ss.Problem(p.Call(1), 1, constraints=limits, **changes).solve(fit)
        held = hedge.positions(test)
        assert held.max(axis=(0, 1)) == pytest.approx([0.7, 0.3], abs=1e-3)
    tolls = np.stack(np.broadcast_arrays(0.001 * test.prices, 0.0005), axis=2)[:, :-1]
    trades = np.abs(np.diff(held, axis=1, prepend=0))
    paid = (trades * tolls).sum(axis=2) @ np.exp(-0.05 * test.times[:-1])
    np.testing.assert_allclose(hedge.pnl(test), cash_account(hedge, test) - paid, atol=1e-10)


def test_a_history_has_them_as_columns():
    moves = np.random.default_rng(0).normal(0, 0.01, (2, 900))
    table = pd.DataFrame(
        {"stock": 100 * np.exp(moves[0].cumsum()), "spread": moves[1].cumsum()},
        pd.bdate_range("2020", periods=900),
    )
    paths = ss.Paths.from_history(table, 5, instruments="spread")
    hedge = ss.Problem(p.Call(1)).solve(paths)
    now = hedge.position(table[:-2], start=paths.dates[-1])
    np.testing.assert_allclose(now[0], hedge.positions(paths)[-1, 3], atol=1e-9)
    assert ss.backtest(ss.Problem(p.Call(1)), table, 5, instruments="spread").ratio < 1.15


def test_paths_must_have_the_hedges_instruments():
    hedge = ss.Problem(p.Call(1), 0).solve(market(p.VarianceSwap())[0])
    with pytest.raises(ss.SigsymError, match=r"1 instrument.*instruments="):
        hedge.pnl(MODEL.simulate(0.5, 40, 10))
