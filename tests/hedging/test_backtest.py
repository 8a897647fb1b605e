"""Real prices: dated paths, the corrected delta, each window's premium, and walking forward."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym.cli import main
from sigsym.payoffs import AsianCall, Call, Put

pytestmark = pytest.mark.filterwarnings(
    "error::sigsym.SigsymWarning", "ignore:.*left the range", "ignore:This hedge takes its vol"
)
CALL = ss.Problem(Call(1))


def market(rows=2600, leverage=-0.9, seed=0):
    """Prices, and the true volatility, which moves against them."""
    random = np.random.default_rng(seed)
    own, other = random.standard_normal((2, rows))
    logs = np.zeros(rows)
    for k in range(1, rows):
        shock = leverage * own[k] + (1 - leverage**2) ** 0.5 * other[k]
        logs[k] = 0.98 * logs[k - 1] + 0.07 * abs(leverage) * shock
    sigma = 0.2 * np.exp(logs)
    dates = pd.bdate_range("2005-01-03", periods=rows, name="Date")
    returns = np.append(0, sigma[:-1] * own[1:]) / 252**0.5
    return pd.Series(100 * np.exp(returns.cumsum()), dates, name="Close"), pd.Series(sigma, dates)


PRICES, SIGMA = market()
WINDOWS = ss.Paths.from_history(PRICES, 21, implied_volatility=SIGMA)


def black(S, sigma, left):
    d = np.log(S) / (sigma * left**0.5) + sigma * left**0.5 / 2
    return S * norm.cdf(d) - norm.cdf(d - sigma * left**0.5), norm.cdf(d)


def test_every_row_gets_the_premium_and_the_delta_of_the_windows_own_volatility():
    fit, test = WINDOWS.split()
    hedge = CALL.solve(fit)
    report, first = hedge.report(test), PRICES.index.get_indexer(test.dates)
    rows = first[:, None] + np.arange(22)
    S, sigma = PRICES.to_numpy()[rows] / PRICES.to_numpy()[first, None], SIGMA.to_numpy()[rows]
    value, delta = black(S[:, :-1], sigma[:, :-1], (21 - np.arange(21)) / 252)
    unhedged = value[:, 0] - np.maximum(S[:, -1] - 1, 0)
    for pnl, held in (
        (report.unhedged.pnl, 0),
        (report.delta.pnl, delta),
        (hedge.pnl(test), hedge.positions(test)),
    ):
        np.testing.assert_allclose(pnl, unhedged + (held * np.diff(S)).sum(axis=1), atol=1e-7)
    assert hedge.verdict.is_corrected and report.hedged.std < 0.95 * report.delta.std
    assert "standard errors" in str(report)


def test_a_premium_with_no_formula_is_simulated():
    paths = ss.Paths.from_history(PRICES[:600], 10, rate=0.05, implied_volatility=SIGMA)
    geometric = ss.Problem(AsianCall(1, "geometric")).solve(paths).report(paths).premium
    sigma, dt = paths.implied_volatility[:, 0], 1 / 252
    mean, variance = (0.05 - sigma**2 / 2) * 5.5 * dt, sigma**2 * dt * 3.85
    value = np.exp(mean + variance / 2 - 0.05 * 10 * dt)
    d = mean / variance**0.5
    exact = value * norm.cdf(d + variance**0.5) - np.exp(-0.05 * 10 * dt) * norm.cdf(d)
    np.testing.assert_allclose(geometric, exact, rtol=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_with_no_evidence_the_hedge_is_the_delta_even_in_a_crash(seed):
    prices = market(800, leverage=0, seed=seed)[0]
    hedge = CALL.solve(ss.Paths.from_history(prices, 21, implied_volatility=prices * 0 + 0.2))
    crash = prices[:60] * np.exp(np.append(np.zeros(30), -0.05 * np.arange(30)))
    report = hedge.report(ss.Paths.from_history(crash, 21, implied_volatility=crash * 0 + 0.8))
    assert not hedge.verdict.is_corrected
    np.testing.assert_allclose(report.hedged.pnl, report.delta.pnl, atol=1e-6)


def test_what_is_asked_for_is_obeyed_and_falls_back_on_the_running_delta():
    fit = ss.Paths.from_history(PRICES[:900], 21)
    hedges = [
        CALL.replace(level=3).solve(fit),
        CALL.replace(signals=()).solve(fit),
        CALL.solve(fit, ridge=0.01),
    ]
    assert [(hedge.verdict, hedge.problem.level) for hedge in hedges] == [(None, 3)] * 3
    wild = 100 * np.exp(0.08 * np.random.default_rng(0).standard_normal(60).cumsum())
    report = hedges[0].report(ss.Paths.from_history(pd.Series(wild), 21))
    assert report.hedged.pnl == pytest.approx(report.delta.pnl)


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints": [ss.PositionLimit(0.2, 0.7)]},
        {"costs": ss.FixedCosts(1e-6)},
        {"loss": ss.Exponential(20)},
        {"basket": [Put(0.97)]},
        {"capital": 0.03},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_the_default_combines_and_is_saved(changes, tmp_path):
    fit, test = WINDOWS.split()
    hedge = CALL.replace(**changes).solve(fit)
    hedge.save(tmp_path / "hedge.json")
    loaded = ss.load(tmp_path / "hedge.json")
    assert loaded.verdict == hedge.verdict is not None
    np.testing.assert_array_equal(loaded.pnl(test), hedge.pnl(test))
    assert hedge.pnl(test).std() < 0.6 * hedge.report(test).unhedged.std


@pytest.mark.parametrize("signals", [None, [ss.signals.Delta(Call(1)), ss.signals.Observed("x")]])
def test_later_values_change_no_earlier_position(signals):
    def walked(prices, sigma, x):
        problem = (
            ss.Problem(Call(1)) if signals is None else ss.Problem(Call(1), 1, signals=signals)
        )
        options = {"implied_volatility": sigma, "series": {"x": x}, "start": "2011", "refit": 200}
        return ss.backtest(problem, prices, 21, **options)

    x, cut = SIGMA.rolling(5, min_periods=1).mean(), 1977
    changed = [s * np.where(np.arange(len(s)) > cut, 1.3, 1) for s in (PRICES, SIGMA, x)]
    before = walked(PRICES, SIGMA, x)
    rows = PRICES.index.get_indexer(before.to_frame().index)[:, None] + np.arange(21)
    for other in (changed[0], SIGMA, x), (PRICES, *changed[1:]):
        after = walked(*other)
        np.testing.assert_array_equal(after.positions[rows <= cut], before.positions[rows <= cut])
        assert (after.positions != before.positions)[rows == cut + 1].any()


def test_a_backtest_is_each_fits_report_on_the_dates_after_it():
    result = ss.backtest(CALL, PRICES, 21, implied_volatility=SIGMA, start="2010-06-05", refit=500)
    frame, first = result.to_frame(), WINDOWS.dates.get_loc("2010-06-07")
    assert list(frame) == ["premium", "hedged", "delta", "unhedged"]
    assert frame.index.equals(WINDOWS.dates[first:])
    hedge = CALL.solve(ss.Paths.from_history(PRICES[:"2010-06-07"], 21, implied_volatility=SIGMA))
    np.testing.assert_allclose(frame.hedged[:500], hedge.pnl(WINDOWS[first : first + 500]))
    low, high = result.interval
    assert low < result.ratio == pytest.approx(frame.hedged.std() / frame.delta.std()) and high < 1
    assert result.by_year().windows.sum() == len(frame) and f"{result.ratio:.3f}" in repr(result)
    assert len(result.plot().axes) == 2


def test_a_history_gives_the_position_of_its_window_and_of_the_command(tmp_path, capsys):
    hedge, start = CALL.solve(WINDOWS), WINDOWS.dates[-1]
    hedge.save(tmp_path / "hedge.json")
    PRICES[:-12].to_csv(tmp_path / "prices.csv")
    (100 * SIGMA).rename("Close").to_csv(tmp_path / "vix.csv")
    held = hedge.position(PRICES[:-12], start=start, implied_volatility=SIGMA)
    assert held == pytest.approx(hedge.positions(WINDOWS)[-1, 9])
    files = [str(tmp_path / name) for name in ("hedge.json", "prices.csv", "vix.csv")]
    options = ["--implied-volatility", files[2], "--start", str(start.date()), "--json"]
    assert main(["position", *files[:2], *options]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (
        told["units"] == pytest.approx(held[0]) and told["implied_volatility"]["unit"] == "per cent"
    )
    options = ["--implied-volatility", files[2], "--payoff", "call", "--refit", "900", "--json"]
    assert main(["backtest", "--history", files[1], *options]) == 0
    result = ss.backtest(CALL, PRICES[:-12], 21, implied_volatility=SIGMA, refit=900)
    assert json.loads(capsys.readouterr().out)["ratio"] == pytest.approx(result.ratio)


def test_series_are_aligned_from_the_past_and_gaps_are_reported():
    prices, count = PRICES[:200], pd.Series(np.arange(200.0), PRICES.index[:200])
    with pytest.warns(ss.SigsymWarning, match="lacks 1 of .* 2005-03-14. On 1, its last value"):
        paths = ss.Paths.from_history(prices, 5, series={"n": count.drop("2005-03-14")[::-1]})
    assert paths.series["n"][28].tolist() == [48, 49, 49, 51, 52, 53]
    with pytest.warns(ss.SigsymWarning, match="On 80 it has no recent value"):
        assert (
            ss.Paths.from_history(prices, 5, series={"n": count[100:]}).dates[0] == count.index[100]
        )
    monthly = count.resample("BME").last().reindex(pd.date_range("2004-12", "2005-10", freq="BME"))
    paths = ss.Paths.from_history(prices, 5, series={"n": monthly.fillna(0)})
    assert (paths.series["n"][:, 0] <= count[paths.dates]).all()


def test_paths_take_pandas_objects_and_dates():
    prices = PRICES[:6]
    for paths in (
        ss.Paths(prices, implied_volatility=SIGMA),
        ss.Paths(prices.to_frame(), implied_volatility=SIGMA[:6].to_numpy()),
        ss.Paths(prices.to_numpy(), prices.index.date, implied_volatility=SIGMA),
        ss.Paths(prices, [str(day) for day in prices.index.date], implied_volatility=SIGMA),
    ):
        assert paths.times == pytest.approx(np.arange(6) / 252)
        assert paths.dates[0] == prices.index[0] and paths.prices[0, -1] == prices.iloc[-1] / 100
        assert paths.implied_volatility[0] == pytest.approx(SIGMA[:6].to_numpy())
    uneven = ss.Paths([1, 2, 3], ["2024-01-01", "2024-01-02", "2025-01-01"])
    assert uneven.times == pytest.approx([0, 1 / 365.25, 366 / 365.25])


def test_a_volatility_index_is_not_said_to_split(tmp_path):
    index = SIGMA.copy()
    index.iloc[500:] *= np.exp(np.log(2) * 0.9 ** np.arange(len(index) - 500))
    index.rename("Close").to_csv(tmp_path / "vix.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(ss.read_history(tmp_path / "vix.csv")) == len(index)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ss.Paths.from_history(PRICES, 5, implied_volatility=100 * SIGMA), "per cent"),
        (lambda: ss.Paths.from_history(PRICES, 5, implied_volatility=SIGMA - 0.2), "above 0"),
        (lambda: ss.Paths.from_history(PRICES, 5, series=SIGMA), "name for each"),
        (lambda: ss.Paths.from_history(PRICES, 5, series={"x": [1, 2]}), "pandas Series"),
        (lambda: ss.Paths([1, 2]), "times is missing"),
        (lambda: CALL.solve(WINDOWS).position(PRICES[-9:]), "implied_volatility="),
        (lambda: CALL.solve(WINDOWS).position(PRICES, start="2006-01-03"), "expired"),
        (lambda: CALL.replace(signals=[ss.signals.Observed("x")]).solve(WINDOWS), "no series 'x'"),
        (lambda: ss.backtest(CALL, PRICES, 21, start="2030-01-01"), "No window begins"),
        (lambda: ss.backtest(CALL, PRICES, 21, start="2005-02-15"), "Start later"),
        (lambda: ss.backtest(CALL, PRICES, 21, start="01/02/2010"), "must be a date"),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt()


def test_a_limit_that_the_delta_meets_leaves_it_as_it_is():
    for seed in range(4):
        paths = ss.Paths.from_history(market(1200, 0, seed)[0], 21)
        limited = CALL.replace(constraints=[ss.PositionLimit(0, 1)]).solve(paths)
        expected = CALL.solve(paths).positions(paths)
        np.testing.assert_allclose(limited.positions(paths), expected, atol=1e-4)
    assert "move it away" in str(CALL.replace(costs=ss.FixedCosts(1e-8)).solve(paths).verdict)


def test_a_basket_is_bought_at_each_windows_own_price():
    hedge = CALL.replace(basket=[Put(1)]).solve(WINDOWS)
    assert hedge.pnl(WINDOWS) == pytest.approx(0, abs=1e-6)  # Parity, at any volatility.
    assert hedge.report(WINDOWS).premium.std() > 0.003


def test_stamps_with_hours_are_compared_as_instants():
    warnings.filterwarnings("ignore", "n lacks")
    count = pd.Series(np.arange(60.0), PRICES.index[:60])

    def stamped(series, hours, zone):
        return series.set_axis((series.index + pd.Timedelta(hours=hours)).tz_localize(zone))

    for prices, series, expected in (
        (stamped(PRICES[:60], 15, "Asia/Tokyo"), stamped(count, 16, "America/New_York"), 19),
        (stamped(PRICES[:60], 16, None), stamped(count, 23, None), 19),
        (stamped(PRICES[:60], 0, "America/New_York"), stamped(count, 0, "America/Chicago"), 20),
        (stamped(PRICES[:60], 0, "CET"), stamped(count, 0, "CET").tz_convert("UTC"), 20),
    ):
        assert ss.Paths.from_history(prices, 5, series={"n": series}).series["n"][0, 0] == expected


def test_a_gap_in_the_prices_and_a_daily_volatility_are_named():
    with pytest.warns(ss.SigsymWarning, match="1 gap.* from 2006-12-29 to 2009-01-01"):
        ss.Paths.from_history(pd.concat([PRICES[:"2006"], PRICES["2009":]]), 5)
    with pytest.warns(ss.SigsymWarning, match="not for a day"):
        ss.Paths.from_history(PRICES, 5, implied_volatility=SIGMA / 16)
