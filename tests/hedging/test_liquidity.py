"""A spread together with a limit on daily trading, beside rivals under the same limits."""

import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Put
from sigsym.signals import Delta, Volatility

STEP, COSTS = 1 / 252, ss.LinearCosts(2e-3)


@pytest.fixture(scope="module")
def markets():
    return [ss.Heston(dividend=0.02).simulate(0.25, 63, 8000, seed) for seed in (0, 1)]


@pytest.mark.parametrize("speed", [1, 5, 20])
def test_the_limit_holds_and_the_loss_is_below_the_rivals(markets, speed):
    hedge = ss.Problem(Call(1), costs=COSTS, constraints=[ss.SpeedLimit(speed)]).solve(markets[0])
    assert np.abs(np.diff(hedge.positions(markets[1]))).max() <= speed * STEP
    report = hedge.report(markets[1])
    ours, *rivals = (
        x.std**2 + x.costs**2 for x in (report.hedged, report.limited_delta, report.limited_band)
    )
    assert ours < min(rivals)


def test_it_holds_from_a_given_position_and_after_a_knock_out(markets, tmp_path):
    barrier, limit = Barrier(Call(1), "up-and-out", 1.08), ss.SpeedLimit(10)
    hedge = ss.Problem(barrier, 1, costs=COSTS, constraints=[limit], initial_position=0.5).solve(
        markets[0]
    )
    held = hedge.positions(markets[1])
    assert np.abs(np.diff(held, prepend=0.5)).max() <= 10 * STEP * (1 + 1e-9)
    assert np.abs(held[barrier.ends(markets[1]) < 25, -1]).max() < 1e-12
    so_far = ss.Paths([100, 101], [0, STEP])
    assert hedge.position(so_far, held=2) == pytest.approx(2 - 10 * STEP)
    hedge.save(tmp_path / "hedge.json")
    assert ss.load(tmp_path / "hedge.json").positions(markets[1]) == pytest.approx(held)


def test_a_limit_that_is_never_reached_leaves_the_band(markets):
    free = ss.Problem(Call(1), 1, costs=COSTS)
    limited = free.replace(constraints=[ss.SpeedLimit(1e4)])
    plain, same = (problem.solve(markets[0]).pnl(markets[1]) for problem in (free, limited))
    assert same == pytest.approx(plain, abs=1e-7)


def test_a_band_keeps_a_limit_with_no_spread_too(markets):
    terms = {"constraints": [ss.SpeedLimit(5)], "policy": ss.policies.NoTradeBand()}
    report = ss.Problem(Call(1), **terms).solve(markets[0]).report(markets[1])
    assert report.hedged.std < report.limited_delta.std


def test_the_reports_limited_delta_is_the_delta_cut_by_hand(markets):
    paths, limits = markets[1][:500], [ss.PositionLimit(0.2, 0.7), ss.SpeedLimit(5)]
    hedge = ss.Problem(Call(1), 0, costs=COSTS, constraints=limits).solve(markets[0])
    shares = np.exp(0.02 * paths.times)
    held = np.clip(Delta(Call(1), Volatility(decay=0)).fitted(paths)(paths) * shares, 0.2, 0.7)
    for k in range(1, 64):
        held[:, k] = np.clip(held[:, k], held[:, k - 1] - 5 * STEP, held[:, k - 1] + 5 * STEP)
    gains = ((held / shares)[:, :-1] * np.diff(paths.discounted)).sum(axis=1)
    paid = 2e-3 * (np.abs(np.diff(held, prepend=0)) * paths.prices)[:, :-1].sum(axis=1)
    pnl = hedge.capital - Call(1)(paths) + gains - paid
    assert hedge.report(paths).limited_delta.pnl == pytest.approx(pnl, abs=1e-10)


def test_a_basket_that_needs_quick_trading_is_not_held_under_a_limit(markets):
    # Each pair is nearly a forward, whose delta would have to be closed in a day at its expiry.
    basket = [g(K).expiring(days * STEP) for days in (21, 42) for g, K in ((Call, 1), (Put, 1.005))]
    terms = {"basket": basket, "costs": ss.LinearCosts(1e-4), "constraints": [ss.SpeedLimit(10)]}
    hedge = ss.Problem(Barrier(Call(1), "up-and-out", 1.1), 1, **terms).solve(markets[0])
    report = hedge.report(markets[1])
    assert report.hedged.std < report.limited_delta.std
