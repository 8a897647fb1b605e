import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import sigsym as ss
from sigsym.payoffs import Barrier, Call, ForwardStart, Put, VarianceSwap

STRIKES = np.arange(70, 141, 5) / 100
MODEL = ss.BlackScholes(0.2)


def one_touch(paths):
    return 1.0 * (paths.prices.max(axis=1) >= 1.2)


@pytest.fixture(scope="module")
def market():
    quotes = [ss.Quote(Call(K), T, MODEL.price(Call(K), T)) for T in (0.5, 1) for K in STRIKES]
    return ss.implied(quotes, rate=0, paths=10_000)


@pytest.fixture(scope="module")
def with_rates():
    model = ss.BlackScholes(0.3, rate=0.08, dividend=0.03)
    prices = {(K, T): model.price(Call(K), T) for T in (0.1, 0.2) for K in STRIKES[2:-3]}
    quotes = [
        ss.Quote(Call(K), T, bid=0.98 * price, ask=1.02 * price) for (K, T), price in prices.items()
    ]
    return ss.implied(quotes, rate=0.08, dividend=0.03, paths=10_000)


def test_a_one_touch_is_capped_by_hobsons_hedge(market):
    hobson = min(MODEL.price(Call(K), 1) / (1.2 - K) for K in STRIKES if K < 1.2)
    bounds = market.bounds(one_touch, 1)
    assert bounds.high == pytest.approx(hobson, rel=0.005)
    assert bounds.low < market.price(one_touch, 1) < bounds.high


def test_a_forward_start_has_the_bounds_of_martingale_transport(market):
    grid = np.unique(np.append(np.geomspace(0.3, 3, 60), STRIKES))
    x, y = (axis.ravel() for axis in np.meshgrid(grid, grid, indexing="ij"))
    static = [x**0, x, *(np.maximum(price - K, 0) for price in (x, y) for K in STRIKES)]
    martingale = sparse.csr_array((y - x, (np.searchsorted(grid, x), np.arange(len(x)))))
    rows = sparse.vstack([sparse.csr_array(np.array(static)), martingale])
    means = np.concatenate([[1, 1], [quote.price for quote in market.quotes], 0 * grid])
    low, high = (s * linprog(s * np.maximum(y - x, 0), A_eq=rows, b_eq=means).fun for s in (1, -1))
    bounds = market.bounds(ForwardStart(1, 0.5), 1)
    assert (bounds.low, bounds.high) == pytest.approx((low, high), abs=1.5e-3)


def test_the_hedges_hold_in_another_model_with_rates(with_rates):
    claim = Barrier(Call(0.95), "up-and-out", 1.15)
    bounds = with_rates.bounds(claim, 0.2)
    steps = len(with_rates.paths(0.2).times) - 1
    paths = ss.Merton(sigma=0.5, rate=0.08, dividend=0.03).simulate(0.2, steps, 2000, seed=1)
    for sign, hedge in (-1, bounds.sub_hedge), (1, bounds.super_hedge):
        assert (sign * (claim(paths) - hedge.value(paths)) > hedge.tolerance).mean() < 0.01
        # The same value, from the table of options and the positions alone.
        growth, worth = np.exp(0.08 * (0.2 - paths.times)), hedge.cash * np.exp(0.08 * 0.2)
        for row in hedge.to_frame().itertuples():
            date = np.abs(paths.times - row.maturity).argmin()
            worth += row.quantity * np.maximum(paths.prices[:, date] - row.strike, 0) * growth[date]
            assert row.price == (row.ask if sign * row.quantity > 0 else row.bid)
        S, reinvested = paths.prices * growth, np.exp(0.03 * np.diff(paths.times))
        worth += (hedge.positions(paths) * (S[:, 1:] * reinvested - S[:, :-1])).sum(axis=1)
        np.testing.assert_allclose(hedge.value(paths), worth, atol=1e-8)
    assert (bounds.low, bounds.high) == (bounds.sub_hedge.cost, bounds.super_hedge.cost)


def test_a_position_reads_only_the_past(with_rates):
    hedge = with_rates.bounds(ForwardStart(1, 0.5), 0.2).super_hedge
    paths = MODEL.simulate(0.2, 50, 20, seed=2)
    early = ss.Paths(paths.prices[:, :36], paths.times[:36])
    np.testing.assert_allclose(hedge.positions(early), hedge.positions(paths)[:, :35], atol=1e-12)
    with pytest.raises(ss.SigsymError, match="needs the price after"):
        hedge.value(early)


def test_a_put_is_bounded_by_parity_with_the_calls_spread(with_rates):
    call = next(q for q in with_rates.quotes if q.maturity == 0.2 and q.payoff == Call(1))
    parity = np.exp(-0.08 * 0.2) - np.exp(-0.03 * 0.2)
    bounds = with_rates.bounds(Put(1), 0.2)
    expected = call.bid + parity, call.ask + parity
    assert (bounds.low, bounds.high) == pytest.approx(expected, abs=2e-5)


def test_a_bound_that_needs_a_range_of_prices_says_so():
    market = ss.implied([ss.Quote(Call(1), 0.02, 0.011)], rate=0, paths=2000)
    with pytest.warns(ss.SigsymWarning, match="high bound holds only while the price stays"):
        assert market.bounds(VarianceSwap(0), 0.02).super_hedge.range_limited


def test_an_exercise_rule_and_a_missed_expiry_are_named():
    market = ss.implied([ss.Quote(Call(1), 0.02, 0.011)], rate=0.05, paths=2000)
    with pytest.warns(ss.SigsymWarning):
        caveats = market.bounds(ss.payoffs.AmericanPut(1), 0.0195).caveats
    assert "one exercise rule" in caveats[0] and "misses the expiry 0.02" in caveats[1]


def test_a_failed_solver_is_refused(market, monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "get_problem_data", fail)
    with pytest.raises(ss.SigsymError, match="could not bound"):
        market.bounds(Call(1), 1)
