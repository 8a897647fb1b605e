"""A basket with bids and asks."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Forward, Put

MODEL = ss.BlackScholes(0.2, rate=0.03, dividend=0.01)
BARRIER = Barrier(Call(1), "up-and-out", 1.25)
CALLS = [Call(K) for K in np.linspace(0.9, 1.4, 11)]
MIDS, HALF = np.array([MODEL.price(g, 1) for g in CALLS]), 4e-4
QUOTED = [(g, (x - HALF, x + HALF)) for g, x in zip(CALLS, MIDS, strict=True)]

pytestmark = pytest.mark.filterwarnings("error:.*arbitrage")


@pytest.fixture(scope="module")
def paths():
    return MODEL.simulate(1, 12, 3000)


@pytest.mark.parametrize(
    ("loss", "capital"),
    [
        (ss.Quadratic(), None),
        (ss.Quadratic(), 0.01),
        (ss.Semivariance(), 0.03),
        (ss.Polynomial([0, 0, 1, 0, 300]), 0.01),
        (ss.Exponential(30), 0.0),
        (ss.ExpectedShortfall(0.9), 0.0),
    ],
    ids=str,
)
def test_the_optimum_is_that_of_cvxpy_given_every_row(paths, loss, capital):
    limit = ss.BasketLimit(-3, 3)
    problem = ss.Problem(
        BARRIER, 0, signals=(), basket=QUOTED, loss=loss, capital=capital, constraints=[limit]
    )
    hedge = problem.solve(paths, drift="keep", ridge=0)

    bought, sold, stock = cp.Variable(11, nonneg=True), cp.Variable(11, nonneg=True), cp.Variable()
    pays = np.array([g.discounted(paths) for g in CALLS]).T
    R = BARRIER.discounted(paths) - stock * (paths.discounted[:, -1] - 1) - (capital or 0)
    R = R - (pays - MIDS - HALF) @ bought + (pays - MIDS + HALF) @ sold
    objectives = {
        ss.Quadratic: cp.sum_squares(R) / len(paths),
        ss.Semivariance: cp.sum_squares(cp.pos(R)) / len(paths),
        ss.Polynomial: cp.mean(R**2 + 3e-2 * (10 * R) ** 4),
        ss.Exponential: cp.mean(cp.exp(30 * R)),
        ss.ExpectedShortfall: (c := cp.Variable()) + cp.mean(cp.pos(R - c)) / 0.1,
    }
    objective = objectives[type(loss)]
    if capital is None:
        objective = cp.sum_squares(R - c) / len(paths) + (HALF * cp.sum(bought + sold)) ** 2
    least = cp.Problem(cp.Minimize(100 * objective), [cp.abs(bought - sold) <= 3]).solve("CLARABEL")
    assert hedge.value == pytest.approx(least / 100, rel=2e-4)
    assert hedge.price.option_spreads == pytest.approx(HALF * np.abs(hedge.basket).sum())


def test_no_gross_limit_lowers_the_loss_with_the_spreads_counted(paths):
    def loss(*limits):
        hedge = ss.Problem(BARRIER, 1, basket=QUOTED, constraints=limits).solve(paths, ridge=0)
        counted = hedge.pnl(paths).var() + (HALF * np.abs(hedge.basket).sum()) ** 2
        assert hedge.value == pytest.approx(counted, rel=0.02)
        return hedge.value

    assert all(loss() <= loss(ss.BasketLimit(gross=x)) * (1 + 1e-8) for x in (2, 5, 50))


@pytest.mark.parametrize("loss", [ss.Quadratic(), ss.Semivariance(), ss.Exponential(20)], ids=str)
@pytest.mark.parametrize("costs", [None, ss.LinearCosts(1e-3)], ids=str)
def test_a_quote_tends_to_a_plain_price_as_its_width_does_to_0(paths, loss, costs):
    def solved(price):
        basket = [(Call(1.2), price)]
        return ss.Problem(BARRIER, 1, basket=basket, loss=loss, costs=costs).solve(paths, ridge=0.1)

    plain, same, near = map(solved, (0.027, (0.027, 0.027), (0.027 - 1e-9, 0.027 + 1e-9)))
    assert (same.basket, same.capital) == (plain.basket, plain.capital)
    assert near.basket == pytest.approx(plain.basket, abs=1e-3)
    assert near.capital == pytest.approx(plain.capital, abs=1e-5)


def test_a_forward_with_a_spread_is_not_traded_and_leaves_the_capital(paths):
    fair = MODEL.price(Forward(1), 1)
    hedge = ss.Problem(Call(1), 1, basket=[(Forward(1), (fair - 1e-3, fair + 2e-3))]).solve(paths)
    assert hedge.basket == pytest.approx([0], abs=1e-3)
    assert hedge.capital == pytest.approx(ss.Problem(Call(1), 1).solve(paths).capital, abs=2e-5)


def test_an_arbitrage_buys_at_the_ask_and_sells_at_the_bid(paths):
    def solve(*prices):
        basket = list(zip([Call(1), Call(1.1)], prices, strict=True))
        return ss.Problem(BARRIER, 0, basket=basket).solve(paths)

    solve((0.06, 0.09), (0.05, 0.11))  # The mids are in the wrong order, but no side is.
    with pytest.warns(ss.SigsymWarning, match=r"buy .*strike=1\.0\) at 0\.06, sell .* at 0\.08"):
        solve((0.05, 0.06), (0.08, 0.09))


@pytest.mark.parametrize("costs", [None, ss.LinearCosts(2e-3), ss.FixedCosts(1e-4)], ids=str)
def test_the_items_of_the_price_are_those_of_the_paths(paths, costs):
    hedge = ss.Problem(BARRIER, 1, basket=QUOTED, costs=costs).solve(paths, drift="keep")
    outcome, price = hedge.report(paths).hedged, hedge.price
    assert sum(price) == pytest.approx(hedge.capital)
    assert price.option_spreads == pytest.approx(hedge.basket @ (hedge.basket_prices - MIDS))
    assert price.option_spreads > 1e-3
    assert price.trading_costs == pytest.approx(outcome.costs, rel=1e-3)
    assert price.margin == pytest.approx(outcome.mean, abs=1e-5)
    if isinstance(costs, ss.FixedCosts):  # Market impact is left out of the capital, and no more.
        assert price.margin == pytest.approx(-price.trading_costs, abs=price.option_spreads / 3)


def test_the_program_shows_the_spreads_and_solves_to_the_same_hedge(paths):
    hedge = ss.Problem(BARRIER, 0, signals=(), basket=QUOTED).solve(paths, drift="keep", ridge=0)
    assert "size_i >= |beta_i|" in str(hedge.problem.program)
    assert hedge.problem.program.solve(paths).value == pytest.approx(hedge.value, rel=1e-6)


def test_a_budget_counts_the_side_that_is_paid(paths):
    limit = ss.BasketLimit(budget=-0.01)
    hedge = ss.Problem(BARRIER, 0, basket=QUOTED, constraints=[limit]).solve(paths)
    assert hedge.basket @ hedge.basket_prices == pytest.approx(-0.01)


def test_spare_capital_is_not_wasted_on_spreads(paths):
    with pytest.warns(ss.SigsymWarning, match="capital is more than this hedge needs"):
        hedge = ss.Problem(BARRIER, 0, basket=QUOTED, capital=0.2).solve(paths, drift="keep")
    assert hedge.status == "feasible"
    assert hedge.value == pytest.approx(np.mean(hedge.pnl(paths) ** 2), rel=1e-3)


def test_a_quote_of_a_late_start_is_in_the_money_and_the_years_of_today():
    observed, rest = ss.Paths([100, 105, 110], [0, 0.25, 0.5]), MODEL.simulate(0.5, 10, 4000)
    # Today's put at the money is struck at 110, and so is the call that was sold.
    quote = ss.Quote(Put(1), 0.25, MODEL.price(Put(1), 0.25))
    hedge = ss.Problem(Call(1.1).expiring(0.75), basket=[quote], observed=observed).solve(rest)
    today = 1.1 * MODEL.price(Call(1), 0.25)
    assert hedge.basket == pytest.approx([1], abs=1e-5)
    assert hedge.capital * np.exp(0.03 * 0.5) == pytest.approx(today, abs=1e-7)
    put = hedge.ticket(quantity=1000, multiplier=100).iloc[0]
    assert (put.expiry, put.strike, put.contracts) == (0.25, 110, 10)
    assert put.price == pytest.approx(110 * quote.price)


def test_quotes_that_cannot_be_held_are_refused(paths):
    with pytest.raises(ss.SigsymError, match="expires after these paths"):
        ss.Problem(Call(1), basket=[ss.Quote(Put(1), 2, 0.1)]).solve(paths)
    with pytest.raises(ss.SigsymError, match="includes early exercise"):
        ss.Problem(Call(1), basket=[ss.Quote(Put(1), 1, 0.1, american=True)])


def test_a_quoted_hedge_is_saved_whole_and_in_silence(paths, tmp_path):
    basket = [*QUOTED, ss.Quote(Put(1), 0.5, bid=0.050, ask=0.052)]
    hedge = ss.Problem(BARRIER, 1, basket=basket).solve(paths)
    with warnings.catch_warnings(action="error", category=ss.SigsymWarning):
        hedge.save(tmp_path / "hedge.json")
    loaded = ss.load(tmp_path / "hedge.json")
    assert loaded.pnl(paths) == pytest.approx(hedge.pnl(paths), abs=1e-14)
    assert (loaded.price, loaded.problem.holdings) == (hedge.price, hedge.problem.holdings)
    assert repr(loaded.ticket(100, 1000, 10)) == repr(hedge.ticket(100, 1000, 10))


def test_after_a_knock_out_the_asset_hedges_the_basket():
    fit, test = (MODEL.simulate(1, 50, 6000, seed) for seed in (0, 1))
    hedge = ss.Problem(BARRIER, 1, basket=QUOTED).solve(fit)
    book = sum(weight * g for weight, g in zip(hedge.basket, CALLS, strict=True))
    wanted = -(ss.signals.Delta(book, 0.2)(test) * np.exp(test.payout))[:, 40]
    ended = BARRIER.ends(test) < 40
    assert np.std(hedge.positions(test)[ended, 40] - wanted[ended]) < np.std(wanted[ended]) / 3


def test_a_leg_that_was_paid_before_a_late_start_is_named(paths):
    spread, observed = Call(1) - Call(1).expiring(0.25), ss.Paths([100, 105, 110], [0, 0.25, 0.5])
    with pytest.warns(ss.SigsymWarning, match="was paid on date 1"):
        ss.Problem(spread, 0, observed=observed).solve(paths)
