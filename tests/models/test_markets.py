"""Jumps, local volatility, rough variance and the bootstrap, against independent prices."""

import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from sigsym import Bootstrap, Heston, Kou, LocalVolatility, Merton, RoughBergomi, SigsymError
from tests.models.test_simulation import STRIKES, black_put, heston_put

CARRY = {"rate": 0.05, "dividend": 0.02}
# Rising prices with strongly dependent returns, which one constant drift would leave biased.
RETURNS = np.convolve(np.random.default_rng(0).normal(0.001, 0.01, 300), np.ones(5), "valid")
HISTORY = 100 * np.exp(RETURNS.cumsum())


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 3 * sample.std() / np.sqrt(len(sample))


def assert_prices(model, steps, put, count=40_000):
    paths = model.simulate(maturity=1, steps=steps, paths=count, seed=1)
    assert_mean(paths.discounted[:, -1], 1)
    for strike in STRIKES:
        assert_mean(np.exp(-model.rate) * np.maximum(strike - paths.prices[:, -1], 0), put(strike))


def curve(level):
    today = ql.Settings.instance().evaluationDate
    return ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual365Fixed()))


def quantlib_put(engine):
    def put(strike):
        expiry = ql.EuropeanExercise(ql.Settings.instance().evaluationDate + 365)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), expiry)
        option.setPricingEngine(engine)
        return option.NPV()

    return put


@pytest.mark.parametrize("steps", [1, 50])
@pytest.mark.parametrize("model", [Merton(**CARRY), Merton(0.1, 8, 0.05, 0.2, **CARRY)], ids=str)
def test_merton_is_quantlibs_bates_with_a_constant_variance(model, steps):
    market = curve(model.rate), curve(model.dividend), ql.QuoteHandle(ql.SimpleQuote(1))
    v, jumps = model.sigma**2, (model.intensity, model.jump_mean, model.jump_std)
    process = ql.BatesProcess(*market, v, 1, v, 1e-4, 0, *jumps)
    assert_prices(model, steps, quantlib_put(ql.BatesEngine(ql.BatesModel(process))))


@pytest.mark.parametrize("steps", [1, 50])
@pytest.mark.parametrize("model", [Kou(**CARRY), Kou(0.1, 5, 0.6, 0.1, 0.25, **CARRY)], ids=str)
def test_kou_agrees_with_lewis_fourier_formula(model, steps):
    def cumulant(z):
        p = model.up_probability
        jump = p / (1 - z * model.up_mean) + (1 - p) / (1 + z * model.down_mean)
        return (model.sigma * z) ** 2 / 2 + model.intensity * (jump - 1)

    def put(strike):
        def integrand(u):
            z = 0.5 + 1j * u
            moneyness = model.rate - model.dividend - np.log(strike)
            return np.exp(cumulant(z) + z * (moneyness - cumulant(1))).real / (u**2 + 0.25)

        return strike * np.exp(-model.rate) * (1 - quad(integrand, 0, 200, limit=200)[0] / np.pi)

    assert_prices(model, steps, put)


@pytest.mark.parametrize(("skew", "steps"), [(-0.5, 1), (-1, 252)])
def test_a_parametric_skew_is_quantlibs_cev(skew, steps):
    # X is a driftless CEV process, on a clock that runs at exp(2·skew·carry·t).
    model, carry = LocalVolatility(0.25, skew, **CARRY), 0.03
    alpha = 0.25 * np.sqrt(np.expm1(2 * skew * carry) / (2 * skew * carry)) * np.exp(-skew * carry)
    engine = ql.AnalyticCEVEngine(np.exp(carry), alpha, 1 + skew, curve(model.rate))
    assert_prices(model, steps, quantlib_put(engine))


def test_a_surface_sees_the_time_and_the_undiscounted_price():
    timed = LocalVolatility(surface=lambda t, S: np.sqrt(0.01 + 0.1 * t), **CARRY)
    assert_prices(timed, 2, black_put(timed, 0.06), 10_000)
    given = LocalVolatility(surface=lambda t, S: 0.2 / np.sqrt(S), rate=0.3)
    expected = LocalVolatility(rate=0.3).simulate(paths=20).prices
    assert np.allclose(given.simulate(paths=20).prices, expected)


def test_heston_is_accurate_at_daily_steps_when_fellers_condition_fails_badly():
    model = Heston(kappa=0.5, xi=1.5, rho=-0.9, **CARRY)
    assert_prices(model, 252, lambda strike: heston_put(model, strike))


@pytest.mark.parametrize("hurst", [0.05, 0.3, 0.5, 0.9])
def test_rough_variance_has_the_moments_of_its_volterra_process(hurst):
    model, t = RoughBergomi(eta=1, hurst=hurst), np.arange(33) / 32
    shared, recent = np.random.default_rng(0).standard_normal((2, 40_000, 33))
    v = model._variance(shared, recent, t[1]) / model.v0
    Y = np.log(v) + t ** (2 * hurst) / 2
    for k in (1, 32):
        assert_mean(v[:, k], 1)
        assert_mean(v[:, k] ** 2, np.exp(t[k] ** (2 * hurst)))
    kernels = quad(lambda s: ((1 - s) * (0.5 - s)) ** (hurst - 0.5), 0, 0.5)[0]
    assert_mean(Y[:, 16] * Y[:, 32], 2 * hurst * kernels)


@pytest.mark.parametrize(("hurst", "maturity"), [(0.1, 0.01), (0.1, 0.1), (0.4, 0.1)])
def test_the_rough_skew_follows_its_power_law(hurst, maturity):
    """To first order in eta, by Bergomi and Guyon's expansion. A digital's price gives the skew."""
    model, count = RoughBergomi(eta=0.8, hurst=hurst, rho=-0.9), 150_000
    X = model.simulate(maturity, steps=1, paths=count, seed=1).prices[:, -1]
    d = brentq(lambda d: 2 * norm.cdf(d) - 1 - np.maximum(1 - X, 0).mean(), 0, 1)
    vega = norm.pdf(d) * np.sqrt(maturity)
    scale = model.rho * model.eta * np.sqrt(hurst / 2) / ((hurst + 0.5) * (hurst + 1.5))
    assert_mean(((X < 1) - norm.cdf(d)) / vega, scale * maturity ** (hurst - 0.5))


def test_rough_bergomi_without_noise_in_the_variance_is_lognormal():
    model = RoughBergomi(eta=0, **CARRY)
    assert_prices(model, 3, black_put(model, 0.04), 10_000)


MODELS = [kind(**CARRY) for kind in (Merton, Kou, LocalVolatility, RoughBergomi)]
MODELS.append(Bootstrap(HISTORY, **CARRY))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_discounted_price_is_a_positive_martingale(model):
    X = model.simulate(maturity=0.25, steps=63, paths=20_000).discounted
    assert X.min() > 0 and np.all(X[:, 0] == 1)
    for date in (1, 30, 63):
        assert_mean(X[:, date], 1)
    assert_mean((X[:, 21] > 1) * (X[:, 63] - X[:, 21]), 0)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_path_depends_only_on_its_seed_and_number(model):
    grid = {"maturity": 5 / 252, "steps": 5}
    prices = model.simulate(**grid, paths=1_500, seed=3).prices
    stream = pickle.loads(pickle.dumps(model.stream(**grid, paths=1_500, seed=3)))
    assert np.array_equal(prices, np.concatenate([chunk.prices for chunk in stream.chunks()]))
    assert np.allclose(prices[:10], model.simulate(**grid, paths=10, seed=3).prices, rtol=1e-13)
    assert not np.allclose(prices[:10], model.simulate(**grid, paths=10, seed=4).prices)


def test_the_bootstraps_mean_is_one_over_all_its_possible_paths():
    model = Bootstrap([100, 110, 130, 125, 90], block=3, dates_per_year=5)
    possible = np.unique(model.simulate(maturity=1, steps=5, paths=1_000).prices, axis=0)
    assert len(possible) == 4 * 4
    assert np.allclose(possible.mean(axis=0), 1, rtol=1e-13)


def test_a_block_is_a_run_of_the_history_with_its_assets_together():
    dates = pd.bdate_range("2020-01-01", periods=len(HISTORY))
    model = Bootstrap(pd.DataFrame({"a": HISTORY, "b": HISTORY**-2}, index=dates), block=4)
    assert repr(model).startswith("Bootstrap(<296 dates of 2 assets>, block=4,")
    returns = np.diff(np.log(model.simulate(4 / 252, steps=4, paths=5_000).prices), axis=1)
    returns -= returns.min(axis=0)
    assert np.allclose(np.ptp(2 * returns[:, :, 0] + returns[:, :, 1], axis=0), 0)
    past = RETURNS[1:] - RETURNS[1:].min()
    runs = np.stack([np.roll(past, -k) for k in range(4)], axis=1)
    assert all(np.isclose(runs, path).all(axis=1).any() for path in returns[:20, :, 0])


def with_surface(surface):
    return lambda: LocalVolatility(surface=surface).simulate(paths=5)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Merton(jump_std=-1), "jump_std"),
        (lambda: Merton(intensity=1e30).simulate(paths=5), "intensity"),
        (lambda: Merton(jump_std=1e200).simulate(paths=5), "floating point"),
        (lambda: Kou(up_mean=1), "up_mean must be below 1"),
        (lambda: Kou(down_mean=-0.1), "down_mean"),
        (lambda: Kou(up_probability=30), "up_probability"),
        (lambda: RoughBergomi(hurst=0), "hurst"),
        (lambda: RoughBergomi().simulate(maturity=1e6, paths=5), "Lower the maturity"),
        (lambda: LocalVolatility(surface="0.2 * S"), "Python function"),
        (lambda: LocalVolatility(0.3, surface=np.hypot), "takes the place"),
        (with_surface(lambda t, S: 0.2 if S > 1 else 0.3), "array of prices"),
        (with_surface(lambda t, S: S[:, None]), "shaped"),
        (with_surface(lambda t, S: None), "real number"),
        (with_surface(lambda t, S: -S), "not negative"),
        (with_surface(lambda t, S: np.sqrt(-S)), "nan"),
        (lambda: Bootstrap(HISTORY).simulate(maturity=0.5), "steps=126"),
        (lambda: Bootstrap(HISTORY[:10]), "too short"),
        (lambda: Bootstrap(HISTORY, block=0), "block"),
        (lambda: Bootstrap(RETURNS), "rather than returns"),
        (lambda: Bootstrap([*HISTORY, np.nan]), "row 296"),
        (lambda: Bootstrap("prices.csv"), "read_history"),
        (lambda: Bootstrap(pd.Series(1.0, pd.date_range("2020", periods=30))[::-1]), "sort_index"),
    ],
)
def test_refusals_name_the_cause(attempt, cause):
    with pytest.raises(SigsymError, match=cause):
        attempt()
