"""A hedge on paths that its user made: other rates, units, dates, and copies of the past."""

import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym import payoffs as p

pytestmark = pytest.mark.filterwarnings("error::sigsym.SigsymWarning")

MODEL = ss.BlackScholes(0.2, rate=0.05, dividend=0.02)
FIT = MODEL.simulate(1, 10, 2000, seed=0)
FINE = MODEL.simulate(1, 50, 20, seed=1)
ON_DATES = [
    p.AsianCall(1),
    p.AsianPut(1, "geometric"),
    p.Cliquet(5),
    p.ForwardStart(1, 0.3),
    p.Barrier(p.Call(1), "up-and-out", 1.25),
    p.LookbackPut(),
    p.VarianceSwap(0.04),
    p.AmericanPut(1.05),
]


def solved(payoff, market=FIT, **options):
    return ss.Problem(payoff, 1, **options).solve(market)


def delta(price, left, rate=0.05, dividend=0.02):
    spread = 0.2 * np.sqrt(left)
    d = (np.log(price) + (rate - dividend) * left) / spread + spread / 2
    return np.exp(-dividend * left) * norm.cdf(d)


def typed(paths, dates=slice(None)):
    return ss.Paths(100 * paths.prices[:, dates], paths.times[dates])


@pytest.fixture(scope="module")
def call():
    return solved(p.Call(1))


def test_paths_without_rates_take_those_of_the_hedge(call):
    held = call.position(ss.Paths([100, 101], [0, 0.02]))
    assert held == pytest.approx(delta(1.01, 0.98), abs=0.015)
    own, plain = FIT[:50], typed(FIT[:50])
    np.testing.assert_allclose(call.pnl(plain), call.pnl(own), atol=1e-12)
    np.testing.assert_allclose(call.report(plain).delta.pnl, call.report(own).delta.pnl, atol=1e-12)


def test_windows_of_a_history_take_them_too():
    history = 100 * MODEL.simulate(1, 252, 1, seed=2).prices[0]
    stated = ss.Paths.from_history(history, 5, rate=0.05, dividend=0.02)
    hedge = solved(p.Call(1), stated)
    assert np.array_equal(hedge.pnl(ss.Paths.from_history(history, 5)), hedge.pnl(stated))


@pytest.mark.parametrize(
    ("paths", "name"),
    [
        (ss.Paths([100, 101], [0, 0.02], rate=0), "rate=0.05.*rate=0"),
        (ss.Paths([100, 101], [0, 0.02], rate=0.05, dividend=0.03), "dividend=0.02.*dividend=0.03"),
        (ss.BlackScholes(0.2).stream(1, 10, 5), "rate=0.05.*rate=0"),
    ],
)
def test_another_rate_is_refused_by_name(call, paths, name):
    with pytest.raises(ss.SigsymError, match=name):
        call.positions(paths)


def test_a_hedge_that_knows_no_rate_takes_that_of_the_paths():
    hedge = solved((1 + ss.word("2")) ** 2, ss.BlackScholes(0.2).expected_signature(1))
    grown, flat = ss.Paths([1, np.exp(0.05)], [0, 0.5], rate=0.1), ss.Paths([1, 1], [0, 0.5])
    assert hedge.position(grown) == pytest.approx(hedge.position(flat))


def test_paths_take_the_curve_of_the_hedge():
    still = ss.BlackScholes(0.2).simulate(1, 10, 2000)
    curve = np.array([0.2 * np.maximum(still.times - 0.5, 0), 0 * still.times])
    market = still.replace(prices=still.prices * np.exp(curve[0]), rate=0.1, curve=curve)
    hedge = dataclasses.replace(solved(p.Call(1), market), curve=curve)
    few = market[:20]
    np.testing.assert_allclose(hedge.pnl(typed(few)), hedge.pnl(few), atol=1e-12)
    np.testing.assert_allclose(hedge.position(typed(few, slice(4))), hedge.positions(few)[:, 3])
    with pytest.raises(ss.SigsymError, match="another curve"):
        hedge.pnl(few.replace(curve=np.outer([0.1, 0], still.times)))


@pytest.mark.parametrize("starts", [(100.0,), None])
def test_prices_in_money_stay_in_money_for_a_market_that_does_not_divide_them(starts):
    market = ss.Bachelier(sigma=10, start=100).simulate(1, 10, 2000)
    hedge = dataclasses.replace(solved(p.Call(100), market, signals=()), starts=starts)
    few = market[:20]
    np.testing.assert_allclose(hedge.pnl(ss.Paths(few.prices, few.times)), hedge.pnl(few))
    if starts:
        with pytest.raises(ss.SigsymError, match="start at 100, and these start at 1\\."):
            hedge.position(ss.Paths([1, 1.01], [0, 0.1]))


@pytest.mark.filterwarnings("ignore:.*left the range")
@pytest.mark.parametrize("steps", [4, 50])
def test_an_asian_deep_in_the_money_holds_the_share_of_its_fixings_to_come(steps):
    hedge = solved(p.AsianCall(0.8), ss.BlackScholes(0.2).simulate(1, steps, 4000))
    prices = np.linspace(100, 110, 127) * (1 + 0.006 * (-1) ** np.arange(127))
    held = hedge.position(ss.Paths(prices, np.arange(127) / 252))
    assert held == pytest.approx(0.5, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*left the range", "ignore:.*touch the barrier")
@pytest.mark.parametrize("payoff", ON_DATES, ids=repr)
def test_more_dates_change_neither_the_contract_nor_its_hedge(payoff):
    hedge, fixed = solved(payoff), typed(FINE, slice(None, None, 5))
    held = hedge.positions(fixed)
    uneven = [0, 1, 2, 5, 9, 10, 15, 16, 20]
    np.testing.assert_allclose(hedge.position(typed(FINE, uneven)), held[:, 4], atol=1e-10)
    with pytest.warns(ss.SigsymWarning, match="0.44 is none of them.*chose at 0.4"):
        between = hedge.position(typed(FINE, slice(23)))
    reinvested = np.exp(MODEL.dividend * 0.04)
    np.testing.assert_allclose(between, held[:, 4] * reinvested, atol=1e-10)
    with pytest.warns(ss.SigsymWarning, match="11 dates of its fit.*have others"):
        report = hedge.report(FINE)
    np.testing.assert_allclose(report.hedged.pnl, hedge.pnl(fixed), atol=1e-10)
    np.testing.assert_allclose(report.unhedged.pnl, hedge.report(fixed).unhedged.pnl, atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*left the range")
@pytest.mark.parametrize("payoff", ON_DATES, ids=repr)
def test_missing_dates_are_named_and_filled_from_the_past_alone(payoff):
    hedge, dates = solved(payoff), [0, 12, 25, 37, 50]
    with pytest.warns(ss.SigsymWarning, match="lack . of them"):
        held = hedge.positions(typed(FINE, dates))
        for k in 1, 2, 3:
            now = hedge.position(typed(FINE, dates[: k + 1]))
            np.testing.assert_allclose(now, held[:, k], atol=1e-10)


def test_a_touch_between_the_dates_of_the_fit_is_pointed_out():
    hedge = solved(p.Barrier(p.Call(1), "up-and-out", 1.25))
    with pytest.warns(ss.SigsymWarning, match="touch the barrier.*only between"):
        hedge.position(ss.Paths([100, 126, 105], [0, 0.05, 0.1]))


def test_a_call_is_hedged_on_any_dates_in_silence(call):
    dates = [0, 3, 4, 11, 17]
    held = call.position(typed(FINE[:5], dates))
    np.testing.assert_allclose(held, delta(FINE.prices[:5, 17], 0.66), atol=0.02)


@pytest.mark.filterwarnings("ignore:.*left the range")
def test_a_speed_does_not_overshoot_on_one_long_step():
    hedge = solved(p.Call(1), costs=ss.FixedCosts(1e-4), initial_position=0)
    with pytest.warns(ss.SigsymWarning, match="lack"):
        held = hedge.position(ss.Paths([100, 104], [0, 0.6]))
    steady = hedge.position(ss.Paths([100] * 3 + [104] * 4, FIT.times[:7]))
    assert held == pytest.approx(steady, abs=0.05)


PAST = ss.Paths([100, 105.004, 110.006], [0, 0.1, 0.2])


@pytest.fixture(scope="module", params=["fitted", "loaded"])
def late(request, tmp_path_factory):
    hedge = solved(p.Call(1.1), MODEL.simulate(0.8, 8, 2000), observed=PAST)
    hedge.save(file := tmp_path_factory.mktemp("late") / "hedge.json")
    return hedge if request.param == "fitted" else ss.load(file)


@pytest.mark.parametrize(
    ("prices", "times"),
    [
        ([100, 105.00, 110.01, 110], [0, 0.1, 0.2, 0.3]),
        ([100, 105, 110, 110], [0, 0.1, 0.2, 0.3]),
        ([1, 1.05, 1.1001, 1.1], [0, 0.1, 0.2, 0.3]),
        ([100, 99, 105, 108, 110.01, 110], [0, 0.05, 0.1, 0.15, 0.2, 0.3]),
        ([100, 110.01, 110], [0, 0.2, 0.3]),
        ([110.006, 110], [0, 0.1]),
    ],
)
def test_every_way_to_give_one_history_gives_one_position(late, prices, times):
    held = late.positions(ss.Paths([*prices, prices[-1]], [*times, times[-1] + 0.1]))
    assert held.shape == (1, len(prices))
    assert held[0, -1] == pytest.approx(delta(1, 0.7), abs=0.015)


def test_a_remainder_that_moves_as_the_past_did_is_known_by_its_start(late):
    held = late.position(ss.Paths(110.006 * PAST.prices, PAST.times))
    assert held == pytest.approx(delta(1.1, 0.6), abs=0.02)


@pytest.mark.parametrize(
    ("prices", "times"),
    [
        ([100, 104, 110, 110], [0, 0.1, 0.2, 0.3]),
        ([100, 105], [0, 0.1]),
        ([1, 1.05, 1.1, 1.1], [0, 0.12, 0.24, 0.36]),
    ],
)
def test_a_faulty_copy_of_the_past_is_not_taken_as_the_remainder_in_silence(late, prices, times):
    with pytest.warns(ss.SigsymWarning, match="do not repeat the observed part.*110.006"):
        late.position(ss.Paths(prices, times))


def test_paths_too_long_to_be_the_remainder_must_begin_with_the_past(late):
    with pytest.raises(ss.SigsymError, match="do not begin with the observed part"):
        late.pnl(FIT)


@pytest.mark.filterwarnings("ignore:.*left the range")
@pytest.mark.parametrize("payoff", [p.Barrier(p.Call(1), "down-and-out", 0.9), p.AmericanPut(1.1)])
def test_a_hedge_at_a_speed_only_closes_its_position_once_the_payoff_has_ended(payoff):
    hedge = solved(payoff, costs=ss.FixedCosts(1e-3), constraints=[ss.SpeedLimit(3)])
    held, ends = hedge.positions(FIT), hedge.problem.claim.ends(FIT)
    after = np.arange(9) >= ends[:, None]
    assert after.sum() > 500
    assert (np.diff(np.abs(held))[after] <= 1e-12).all()
    assert np.abs(np.diff(held)).max() <= 0.3
    assert np.abs(held[ends < 4, -1]).mean() < 0.02


def test_a_late_hedge_in_money_takes_only_prices_that_join_its_past():
    rest = ss.Bachelier(sigma=10, start=100).simulate(0.8, 8, 2000)
    hedge = solved((100 + ss.word("2")) ** 2, rest, observed=PAST)
    for prices in [100, 105, 110.01, 112], [110.006, 112]:
        held = hedge.position(ss.Paths(prices, FIT.times[: len(prices)]))
        assert held == pytest.approx(2 * 112, abs=1)
    with pytest.raises(ss.SigsymError, match=r"start at 110\.006, and these start at 55"):
        hedge.position(ss.Paths([55, 56], [0, 0.05]))
