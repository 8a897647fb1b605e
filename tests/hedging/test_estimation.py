"""Removing the drift and choosing the ridge change no price that a model-free argument fixes."""

import math
import warnings

import mpmath
import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Forward, Put
from tests.histories import clustered

X = 1 + ss.word("2")
TRENDING = clustered(2000, seed=0) * np.exp(np.arange(2000) * 0.1 / 252)
WINDOWS = ss.Paths.from_history(TRENDING, 21, rate=0.03)
FLAT = ss.BlackScholes(0.2).simulate(steps=20, paths=5000)


@pytest.mark.parametrize("ridge", ["auto", 0, 0.1])
@pytest.mark.parametrize("loss", [ss.Quadratic(), ss.Exponential(20)], ids=repr)
def test_what_the_basket_replicates_costs_the_baskets_price(loss, ridge):
    def price(payoff):
        problem = ss.Problem(payoff, 2, loss=loss, basket=[(Call(1), 0.024)])
        return problem.solve(WINDOWS, ridge=ridge).capital

    assert price(Call(1)) == pytest.approx(0.024, abs=1e-7)
    assert price(Put(1)) == pytest.approx(0.024 - 1 + math.exp(-0.03 / 12), abs=1e-7)


@pytest.mark.parametrize("ridge", ["auto", 1])
def test_parity_holds_between_separate_solves(ridge):
    call, put, forward = (
        ss.Problem(kind(1.02)).solve(WINDOWS, ridge=ridge).capital for kind in (Call, Put, Forward)
    )
    assert [call - put, forward] == pytest.approx([1 - 1.02 * math.exp(-0.03 / 12)] * 2, abs=1e-8)


def variance_optimal_price(steps, drift=0.1, sigma=0.2, years=5):
    """The mean of a call under the weights `Π (a + b·return)`, multiplied out."""
    mp = mpmath.mp.clone()
    mp.dps = 100
    drift, sigma, step = mp.mpf(drift), mp.mpf(sigma), mp.mpf(years) / steps
    mean, square = mp.exp(drift * step), mp.exp((2 * drift + sigma**2) * step)
    slope = (mean - 1) / (square - 2 * mean + 1)
    a, deviation = (1 + slope) / (1 - slope * (mean - 1)), sigma * mp.sqrt(years)

    def black(forward):
        d = mp.log(forward) / deviation + deviation / 2
        return forward * mp.ncdf(d) - mp.ncdf(d - deviation)

    return float(
        sum(
            math.comb(steps, k)
            * a ** (steps - k)
            * (1 - a) ** k
            * black(mp.exp(drift * years + k * sigma**2 * step))
            for k in range(steps + 1)
        )
    )


@pytest.mark.parametrize(("level", "signals"), [(0, ()), (2, ()), (2, None)])
def test_a_real_trend_is_removed_from_the_price(level, signals):
    paths = ss.BlackScholes(0.2, drift=0.1).stream(maturity=5, steps=60, paths=10_000)
    hedge = ss.Problem(Call(1), level, signals=signals).solve(paths)
    assert variance_optimal_price(60) == pytest.approx(0.1744, abs=5e-5)
    assert hedge.capital_error < 1e-3
    assert hedge.capital == pytest.approx(variance_optimal_price(60), abs=4 * hedge.capital_error)


def test_a_trend_that_cannot_be_removed_is_named():
    model = ss.BlackScholes(0.2, drift=0.1)
    with pytest.warns(ss.SigsymWarning, match="trend is so strong"):
        ss.Problem(lambda p: Call(1)(p), 1).solve(model, maturity=5, steps=20, paths=5000)
    with pytest.warns(ss.SigsymWarning, match="only from the part"):
        ss.Problem(X**3, 0).solve(model.expected_signature(5), drift="remove")


@pytest.mark.parametrize(
    ("limit", "bound"),
    [
        (lambda b: ss.CoefficientBound(b, 1), 0.5),
        (ss.CoefficientBound, 0.5),
        (lambda b: ss.PositionLimit(None, b), 0.8),
        (lambda b: ss.PositionLimit(1 - b, b), 0.8),
        (ss.SpeedLimit, 2),
    ],
)
@pytest.mark.parametrize("ridge", ["auto", 0.3])
def test_a_shadow_price_is_the_slope_of_the_value_with_default_signals(limit, bound, ridge):
    tight, hedge, loose = (
        ss.Problem(Call(1), 1, constraints=[limit(bound * x)]).solve(FLAT, ridge=ridge)
        for x in (0.995, 1, 1.005)
    )
    slope = (tight.value - loose.value) / (0.01 * bound)
    assert hedge.shadow_prices == {repr(limit(bound)): pytest.approx(slope, rel=0.03)}


@pytest.mark.parametrize("seed", range(10))
def test_a_bound_that_the_delta_breaks_is_met_by_other_words(seed):
    paths = ss.BlackScholes(0.2).simulate(steps=20, paths=2000, seed=seed)
    problem = ss.Problem(Call(1), 1, constraints=[ss.CoefficientBound(0.5)])
    assert problem.solve(paths).value <= 1.05 * problem.solve(paths, ridge=0).value


def test_the_ridge_is_chosen_for_the_loss():
    paths = ss.BlackScholes(0.2).simulate(steps=20, paths=20_000)
    problem = ss.Problem(Call(1), 1, loss=ss.ExpectedShortfall(0.99))
    chosen, plain = problem.solve(paths), problem.solve(paths, ridge=0)
    assert chosen.capital == pytest.approx(plain.capital, abs=plain.capital_error)


@pytest.mark.parametrize("model", [ss.BlackScholes(0.2), ss.Heston()], ids=repr)
def test_the_hedge_shows_what_was_chosen(model):
    paths = model.simulate(steps=20, paths=3000)
    hedge = ss.Problem(Call(1)).solve(paths)
    assert hedge.strategy.degree == max(hedge.fitted_level, 1)
    assert hedge.ridge > 0 or hedge.fitted_level == 3


@pytest.mark.parametrize(
    ("loss", "market"),
    [
        (ss.ExpectedShortfall(0.95), lambda s: ss.Heston().simulate(steps=6, paths=2000, seed=s)),
        (ss.Exponential(20), lambda s: ss.Heston().simulate(steps=6, paths=2000, seed=s)),
        (ss.Quadratic(), lambda s: ss.Paths.from_history(clustered(2520, s), 21)),
    ],
    ids=["tail", "exponential", "history"],
)
def test_the_standard_error_is_the_spread_over_seeds(loss, market):
    """A spread over 30 seeds is itself uncertain by 13%, so this allows three times that."""
    hedges = [ss.Problem(Call(1), 1, loss=loss).solve(market(s), ridge=0.01) for s in range(30)]
    prices, errors = np.array([(hedge.capital, hedge.capital_error) for hedge in hedges]).T
    assert prices.std(ddof=1) / errors.mean() == pytest.approx(1, abs=0.4)


def test_a_payoff_that_few_paths_pay_is_named_and_delta_hedged():
    with pytest.warns(ss.SigsymWarning, match=r"Few paths pay: Call\(strike=2.0\) on \d of 5,000"):
        hedge = ss.Problem(Call(2)).solve(FLAT)
    assert hedge.capital == pytest.approx(1.886e-5, abs=4 * hedge.capital_error)
    report = hedge.report(ss.BlackScholes(0.2).simulate(steps=20, paths=100_000, seed=1))
    assert report.hedged.std < 0.6 * report.unhedged.std


def test_a_rare_option_in_the_basket_and_a_thin_tail_are_named():
    with pytest.warns(ss.SigsymWarning, match=r"Few paths pay: Put\(strike=0.5\)"):
        ss.Problem(Call(1), 1, basket=[Put(0.5)]).solve(FLAT)
    with pytest.warns(ss.SigsymWarning, match="Few paths decide this loss: in effect 5 of"):
        ss.Problem(Call(1), 1, loss=ss.ExpectedShortfall(0.999)).solve(FLAT)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ss.Problem(Call(1.3), 1, loss=ss.ExpectedShortfall(0.9)).solve(FLAT)


@pytest.mark.parametrize("costs", [ss.FixedCosts(1e-4), ss.ProportionalCosts(1e-4)], ids=repr)
def test_the_fit_pays_what_the_positions_cost(costs):
    paths = ss.BlackScholes(0.2, rate=0.05).simulate(steps=50, paths=2000)
    hedge = ss.Problem(Call(1), 1, costs=costs).solve(paths, drift="keep")
    assert hedge.value == pytest.approx(np.mean(hedge.pnl(paths) ** 2), rel=1e-8)


@pytest.mark.parametrize("exact", [False, True])
def test_proportional_costs_are_on_the_price_in_money(exact):
    """The price stays within a few per cent of 100, so the costs are nearly fixed ones."""
    model = ss.Bachelier(sigma=1, start=100)
    market = model.expected_signature(1) if exact else model.simulate(steps=20, paths=2000)
    proportional, fixed = (
        ss.Problem(ss.word("22"), 1, costs=costs).solve(market).value
        for costs in (ss.ProportionalCosts(1e-6), ss.FixedCosts(1e-2))
    )
    assert proportional == pytest.approx(fixed, rel=0.02)


def test_a_hedge_from_an_exact_market_keeps_its_rate():
    hedge = ss.Problem(X**2, 1).solve(ss.BlackScholes(0.2, rate=0.05).expected_signature(1))
    delta = 2 * 1.1 * math.exp(-0.05 * 0.5) * math.exp(0.04 * 0.5)
    assert hedge.position(ss.Paths([100, 110], [0, 0.5])) == pytest.approx([delta], abs=0.005)


def test_a_hedge_from_a_history_says_when_paths_carry_no_volatility():
    hedge = ss.Problem(Call(1), 1).solve(WINDOWS)
    with pytest.warns(ss.SigsymWarning, match="volatility of its fit"):
        hedge.position(ss.Paths([100, 101], [0, 1 / 252]))


def test_what_is_sure_to_be_paid_is_not_called_rare():
    paths = ss.BlackScholes(0.2, rate=0.05).simulate(steps=5, paths=500)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ss.Problem(1, level=1).solve(paths).capital == pytest.approx(math.exp(-0.05))
    out = Barrier(Call(1), "up-and-out", 1.2)
    with pytest.warns(ss.SigsymWarning) as caught:
        ss.Problem(out, level=1, observed=ss.Paths([1, 1.3], [0, 0.1])).solve(paths)
    assert ["ended on date 1" in str(w.message) for w in caught] == [True]


@pytest.mark.parametrize(
    ("quote", "options", "trade"),
    [
        ((Call(1.1), 8.7), {}, "sell 1 of Call"),
        ((Put(0.9), 6.0), {}, "sell 1 of Put"),
        ((Put(1.3), 0.2), {}, "buy 1 of Put"),
        (
            (Call(1.1), 8.7),
            {"loss": ss.ExpectedShortfall(0.9), "constraints": [ss.BasketLimit(gross=1)]},
            "sell 1 of Call",
        ),
    ],
)
def test_a_price_that_no_market_could_have_is_named(quote, options, trade):
    paths = ss.BlackScholes(0.3, rate=0.04, dividend=0.02).simulate(steps=6, paths=2000)
    with pytest.warns(ss.SigsymWarning, match=f"arbitrage.*{trade}"):
        ss.Problem(Call(1), 1, basket=[quote], **options).solve(paths)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ss.Problem(Call(1), 1, basket=[(Call(1.1), 0.087), (Put(1.3), 0.31)], **options).solve(
            paths
        )
