import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from sigsym.errors import SigsymError
from sigsym.models.black_scholes import BlackScholes
from sigsym.paths.paths import Paths
from sigsym.payoffs import AsianCall, Barrier, Call, Put
from sigsym.signals.volatility import Volatility
from tests.payoffs.quantlib_market import DIVIDEND, RATE, exercise, flat, process, slope

KINDS = {
    "up-and-out": ql.Barrier.UpOut,
    "up-and-in": ql.Barrier.UpIn,
    "down-and-out": ql.Barrier.DownOut,
    "down-and-in": ql.Barrier.DownIn,
}
BARRIERS = [
    Barrier(option(strike), kind, 1.3 if kind.startswith("up") else 0.8)
    for option in (Call, Put)
    for strike in (0.7, 1.0, 1.4)
    for kind in KINDS
]
PATHS = BlackScholes(0.25, RATE, DIVIDEND).simulate(steps=100, paths=20_000, seed=3)


def value(barrier, spot, sigma, years, step):
    away = 1 if barrier.kind.startswith("up") else -1
    level = barrier.level * np.exp(away * 0.5826 * sigma * step**0.5)
    payoff = ql.PlainVanillaPayoff(barrier.option.sign, barrier.option.strike)
    option = ql.BarrierOption(KINDS[barrier.kind], level, 0, payoff, exercise(years))
    option.setPricingEngine(ql.AnalyticBarrierEngine(process(spot, sigma)))
    return option.NPV()


@pytest.mark.parametrize("barrier", BARRIERS, ids=repr)
def test_price_and_greeks_match_quantlib(barrier):
    pays = barrier.discounted(PATHS)
    error = 4 * pays.std() / len(pays) ** 0.5
    assert pays.mean() == pytest.approx(value(barrier, 1, 0.25, 1, 0.01), abs=error + 1e-9)

    paths = Paths([1, 1.05, 1.05, 1], [0, 0.25, 0.252, 1], RATE, DIVIDEND)
    delta, vega = np.array(barrier.greeks(paths, flat(0.25)))[:, 0, 0, 1]
    by_spot = slope(lambda spot: value(barrier, spot, 0.25, 0.75, 0.002), 1.05)
    by_sigma = slope(lambda sigma: value(barrier, 1.05, sigma, 0.75, 0.002), 0.25)
    # The differences are out by up to 1.4e-7 by truncation, which no processor changes.
    assert delta == pytest.approx(by_spot * np.exp(-DIVIDEND * 0.25), abs=1e-6)
    assert vega == pytest.approx(by_sigma * np.exp(-RATE * 0.25), abs=1e-6)


@pytest.mark.parametrize("option", [Call(), Put()])
@pytest.mark.parametrize(("way", "level"), [("up", 1.2), ("down", 0.9), ("up", 1), ("down", 2)])
def test_in_and_out_make_the_option(option, way, level):
    into, out = (Barrier(option, f"{way}-and-{end}", level) for end in ("in", "out"))
    np.testing.assert_array_equal(into(PATHS) + out(PATHS), option(PATHS))


def test_a_touch_counts_from_the_start_and_ends_the_hedge():
    paths = Paths([1, 1.25, 1.1, 1.2], [0, 0.25, 0.5, 1])
    assert Barrier(Call(), "down-and-out", 1)(paths) == 0
    assert Barrier(Call(), level=1.25)(paths) == 0
    delta = Barrier(Call(), level=1.25).greeks(paths, flat(0.2)).delta[0, 0]
    assert delta[0] != 0
    assert not delta[1:].any()


@pytest.mark.parametrize("steps", [2, 5, 20])
def test_delta_next_to_the_barrier_is_that_of_discrete_dates(steps):
    step, spots = 0.2 / 252**0.5, np.array([1.27, 1.29, 1.2999])
    grid = np.log(1.3) - (np.arange(600) + 0.5) * step / 20

    def back(logs, later):
        return norm.pdf(grid, logs[:, None] - step**2 / 2, step) @ later * step / 20

    later = np.maximum(np.exp(grid) - 1, 0)
    for _ in range(steps - 1):
        later = back(grid, later)
    prices = np.column_stack([np.ones(3), *[spots] * (steps + 1)])
    delta = Barrier(Call()).greeks(Paths(prices, np.arange(steps + 2) / 252), flat(0.2)).delta
    exact = slope(lambda s: back(np.log(s), later), spots)
    # The shift is asymptotic in the number of dates left.
    np.testing.assert_allclose(delta[0, :, 1], exact, rtol=0.4 / steps + 0.02)


@pytest.mark.parametrize("barrier", [*BARRIERS, Barrier(Call(0)), Barrier(Put(0))], ids=repr)
def test_greeks_are_finite_and_causal(barrier):
    paths = BlackScholes(1.5, 0.2).simulate(steps=20, paths=40)
    for sigma in (1e-4, 0.01, 5.0):
        assert np.isfinite(barrier.greeks(paths, flat(sigma))).all()
    other = paths.replace(prices=paths.prices * np.where(paths.times > 0.52, 2, 1))
    one, two = (np.array(barrier.greeks(p, Volatility(0.2)(p))) for p in (paths, other))
    np.testing.assert_array_equal(one[..., :11], two[..., :11])


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((AsianCall(),), "option"), ((Call(), "up"), "kind"), ((Call(), "up-and-in", 0), "level")],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(SigsymError, match=name):
        Barrier(*arguments)
