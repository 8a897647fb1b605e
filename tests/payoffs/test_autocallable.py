import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Autocallable, Lognormal

pytestmark = pytest.mark.filterwarnings("ignore:.*left the range")
NOTE, RATE = Autocallable(observations=4, trigger=1, coupon=0.02, barrier=0.7), 0.05


def plain(sigma, spot=1.0, now=0.0, dividend=0.0, correlation=0.0, count=1_000_000):
    """What NOTE pays in the money of time 0, simulated on its observations alone."""
    random, sigma = np.random.default_rng(7), np.atleast_1d(sigma)
    mixing = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(len(sigma)))
    prices, paid = np.ones((count, len(sigma))) * spot, np.full(count, np.nan)
    for k in (k for k in (1, 2, 3, 4) if k / 4 > now):
        wait, now = k / 4 - now, k / 4
        noise = random.standard_normal(prices.shape) @ mixing.T
        prices *= np.exp((RATE - dividend - sigma**2 / 2) * wait + sigma * wait**0.5 * noise)
        worst = prices.min(axis=1)
        paid[np.isnan(paid) & (worst >= 1)] = (1 + 0.02 * k) * np.exp(-RATE * now)
    return np.where(np.isnan(paid), np.where(worst < 0.7, worst, 1) * np.exp(-RATE), paid)


def error(values):
    return values.std() / len(values) ** 0.5


@pytest.mark.parametrize("sigma", [[0.2], [0.2, 0.3]])
def test_the_price_is_that_of_a_plain_simulation(sigma):
    rho = 0.5 * (len(sigma) > 1)
    market = ss.BlackScholes(sigma if rho else sigma[0], correlation=rho, rate=RATE)
    hedge = ss.Problem(NOTE, 1).solve(market.simulate(steps=48, paths=20_000))
    paid = plain(sigma, correlation=rho)
    assert abs(hedge.capital - paid.mean()) < 4 * np.hypot(error(paid), hedge.capital_error)


@pytest.mark.parametrize(
    "market",
    [ss.BlackScholes(0.2, rate=RATE), ss.Heston(), ss.BlackScholes([0.2, 0.3], correlation=0.5)],
    ids=repr,
)
def test_the_hedge_leaves_at_most_three_tenths_and_stops_with_the_note(market):
    fit, test = (market.simulate(paths=10_000, seed=seed) for seed in (0, 1))
    hedge = ss.Problem(NOTE, 2).solve(fit)
    assert hedge.pnl(test).std() < 0.3 * NOTE.discounted(test).std()
    few = test[:200]
    held = hedge.positions(few).reshape(200, 252, -1).any(axis=2)
    assert np.array_equal(held, np.arange(252) < NOTE.ends(few)[:, None])


@pytest.mark.parametrize(
    ("date", "spot", "sigma"), [(0, 1.0, 0.2), (4, 0.97, 0.33), (12, 0.8, 0.25), (18, 0.72, 0.12)]
)
def test_the_greeks_are_the_slopes_of_a_plain_simulation(date, spot, sigma):
    now, dividend = date / 20, 0.02
    paths = ss.Paths([1] + [spot] * 20, np.arange(21) / 20, rate=RATE, dividend=dividend)
    greeks = NOTE.greeks(paths, Lognormal(np.full((1, 1, 1), sigma), np.eye(1)))
    growth = np.exp((RATE - dividend) * now)
    for slope, ds, dv, width in (
        (greeks.delta, 0.004, 0, 0.008 / growth),
        (greeks.vega, 0, 0.01, 0.02),
    ):
        up, down = (plain(sigma + s * dv, spot + s * ds, now, dividend) for s in (1, -1))
        found = (up - down) / width
        assert abs(slope[0, 0, date] - found.mean()) < 4 * error(found) + 0.02 * abs(found.mean())


def test_an_asset_far_above_the_others_changes_no_greek():
    one = ss.BlackScholes(0.2, rate=RATE).simulate(steps=12, paths=50)
    two = one.replace(prices=np.stack([np.full(one.prices.shape, 50.0), one.prices], axis=2))
    alone = NOTE.greeks(one, Lognormal(np.full((1, 1, 1), 0.2), np.eye(1)))
    among = NOTE.greeks(two, Lognormal(np.array([0.3, 0.2])[:, None, None], np.eye(2)))
    for single, (other, own) in zip(alone, among, strict=True):
        assert own == pytest.approx(single[0], abs=1e-6) and np.abs(other).max() < 1e-6


def test_observations_fall_on_the_nearest_dates_and_each_needs_its_own():
    rises = ss.Paths(np.where(np.eye(11), 1.0, 0.9)[1:] + 0.1 * np.eye(11)[0], np.arange(11) / 10)
    assert NOTE.ends(rises).tolist() == [10, 2, 10, 10, 5, 10, 7, 10, 10, 10]
    assert NOTE(rises) == pytest.approx([1, 1.02, 1, 1, 1.04, 1, 1.06, 1, 1, 1.08])
    for times in [0, 0.5, 1], [0, 0.6, 0.7, 0.8, 0.9, 1]:
        with pytest.raises(ss.SigsymError, match="a date of its own"):
            NOTE(ss.Paths(np.ones(len(times)), times))


def test_a_high_price_between_observations_calls_nothing():
    hedge = ss.Problem(NOTE, 1).solve(ss.BlackScholes(0.2).simulate(steps=12, paths=4000))
    prices, times = [1, 1.02, 1.03, 1.01], np.arange(4) / 12
    held = [hedge.position(ss.Paths(prices[:n], times[:n])) for n in (2, 3, 4)]
    assert held[0] > 0 and held[1] > 0 and held[2] == 0


def test_a_late_start_counts_the_observations_that_have_gone_by():
    observed = ss.Paths([1, 1.05, 1.02, 0.95, 0.9], np.arange(5) / 12)
    rest = ss.BlackScholes(0.2, rate=RATE).simulate(maturity=8 / 12, steps=32, paths=20_000)
    hedge = ss.Problem(NOTE, 1, observed=observed).solve(rest)
    paid = plain(0.2, spot=0.9, now=1 / 3)
    assert abs(hedge.capital - paid.mean()) < 4 * np.hypot(error(paid), hedge.capital_error)
