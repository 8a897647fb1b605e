import warnings

import cvxpy as cp
import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import AmericanPut, Barrier, Call

MODELS = ss.Heston(), ss.BlackScholes(0.2), ss.Merton()
BARRIER = Barrier(Call(1), "up-and-out", 1.25)
LOSSES = {
    ss.Quadratic(): lambda R: cp.sum_squares(R) / R.size,
    ss.Semivariance(): lambda R: cp.sum_squares(cp.pos(R)) / R.size,
    ss.Exponential(20): lambda R: cp.mean(cp.exp(20 * R)),
    ss.ExpectedShortfall(0.9): lambda R: (c := cp.Variable()) + cp.mean(cp.pos(R - c)) / 0.1,
}


@pytest.fixture(scope="module")
def markets():
    return [model.simulate(1, 12, 1500 + 100 * i, i) for i, model in enumerate(MODELS)]


@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_the_optimum_and_its_multipliers_are_those_of_cvxpy_given_every_row(markets, loss):
    limit, words = ss.BasketLimit(high=0.1), [ss.word(w) for w in ("4", "14", "24")]
    problem = ss.Problem(
        BARRIER,
        1,
        signals=(),
        loss=loss,
        capital=0.03,
        basket=[(Call(1), 0.079)],
        constraints=[limit],
    )
    hedge = problem.solve(ss.WorstCase(markets), drift="keep", ridge=0)

    theta, weight, worst = cp.Variable(3), cp.Variable(), cp.Variable()
    owed = (
        BARRIER(x) - 0.03 - x.evaluate(words) @ theta - weight * (Call(1)(x) - 0.079)
        for x in markets
    )
    rows = [100 * LOSSES[loss](R) <= worst for R in owed]
    least = cp.Problem(cp.Minimize(worst), [*rows, weight <= 0.1]).solve("CLARABEL")
    assert hedge.value == pytest.approx(least / 100, rel=2e-4)
    assert max(x.loss for x in hedge.worst_case) == pytest.approx(hedge.value)
    multipliers = [float(np.squeeze(row.dual_value)) for row in rows]
    assert [x.weight for x in hedge.worst_case] == pytest.approx(multipliers, abs=0.03)
    assert [x.binds for x in hedge.worst_case] == [x > 1e-3 for x in multipliers]


def test_it_beats_each_single_fit_and_the_pooled_one_in_its_worst_market():
    fits, tests = ([m.simulate(1, 63, 20_000, seed) for m in MODELS] for seed in (0, 1))
    pooled = ss.Paths(np.vstack([x.prices for x in fits]), fits[0].times)
    hedges = [ss.Problem(BARRIER).solve(x) for x in (ss.WorstCase(fits), pooled, *fits)]
    ours, *others = (max(np.mean(h.pnl(x) ** 2) for x in tests) for h in hedges)
    assert ours < min(others)


def test_one_market_twice_gives_the_plain_hedge(markets):
    twice, once = (
        ss.Problem(Call(1), 1).solve(x, ridge=1e-3)
        for x in (ss.WorstCase(markets[:1] * 2), markets[0])
    )
    assert twice.positions(markets[1]) == pytest.approx(once.positions(markets[1]), abs=1e-3)
    assert twice.capital == pytest.approx(once.capital, abs=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"constraints": [ss.PositionLimit(0, 0.6)]},
        {"costs": ss.LinearCosts(2e-3), "loss": ss.ExpectedShortfall(0.9)},
        {"costs": ss.FixedCosts(1e-4)},
        {"basket": [(Call(1.1), (0.038, 0.040))], "loss": ss.Semivariance()},
        {"observed": ss.Paths([100, 103], [0, 1 / 12])},
        {"payoff": AmericanPut(1)},
    ],
    ids=lambda terms: next(iter(terms)),
)
def test_it_combines_with_other_features_and_is_saved(markets, terms, tmp_path):
    hedge = ss.Problem(**{"payoff": Call(1), "level": 1} | terms).solve(ss.WorstCase(markets))
    with warnings.catch_warnings(action="error", category=ss.SigsymWarning):
        hedge.save(tmp_path / "hedge.json")
    loaded = ss.load(tmp_path / "hedge.json")
    assert loaded.worst_case == hedge.worst_case
    assert sum(x.weight for x in hedge.worst_case) == pytest.approx(1)
    assert loaded.pnl(markets[0]) == pytest.approx(hedge.pnl(markets[0]))
    assert hedge.pnl(markets[0]).std() < 0.05


def test_markets_that_one_hedge_cannot_serve_are_refused(markets):
    for other, cause in (
        (ss.Heston().simulate(1, 6, 100), "different dates"),
        (ss.Heston(rate=0.01).simulate(1, 12, 100), "different interest rates"),
        (ss.Heston().expected_signature(1), "pass its model"),
    ):
        with pytest.raises(ss.SigsymError, match=cause):
            ss.Problem(Call(1)).solve(ss.WorstCase([markets[0], other]))
    with pytest.raises(ss.SigsymError, match="one market"):
        ss.Problem(Call(1)).program.solve(ss.WorstCase(markets))


@pytest.mark.parametrize("loss", [ss.Exponential(10), ss.ExpectedShortfall(0.9)], ids=str)
def test_a_spread_is_paid_in_every_market(markets, loss):
    basket = [(Call(1), (0.078, 0.080)), (Call(1.1), (0.038, 0.040))]
    problem = ss.Problem(BARRIER, 0, signals=(), loss=loss, capital=0.02, basket=basket)
    hedge = problem.solve(ss.WorstCase(markets), drift="keep", ridge=0)
    stock, weights = cp.Variable(), cp.Variable(2)
    pays = [np.array([g(x) - np.mean(sides) for g, sides in basket]).T for x in markets]
    owed = [
        BARRIER(x) - 0.02 - stock * (x.prices[:, -1] - 1) - g @ weights + 1e-3 * cp.norm1(weights)
        for x, g in zip(markets, pays, strict=True)
    ]
    own = {ss.Exponential: lambda R: cp.mean(cp.exp(10 * R))}.get(type(loss), LOSSES.get(loss))
    least = cp.Problem(cp.Minimize(cp.maximum(*map(own, owed)))).solve("CLARABEL")
    assert hedge.value == pytest.approx(least, rel=5e-4)  # expected shortfall is smoothed
