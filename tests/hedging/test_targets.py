"""What constrained hedges achieve, on paths that their fit never saw."""

import numpy as np
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym.payoffs import Barrier, Call, Exchange, VarianceSwap

X = 1 + ss.word("2")


@pytest.mark.parametrize(
    ("payoff", "spread"),
    [(Barrier(Call(1), "up-and-out", 1.3), 0.0355), (VarianceSwap(0.04), 0.004)],
)
def test_nine_calls_hedge_an_exotic(standard, payoff, spread):
    basket = [Call(strike) for strike in np.linspace(0.7, 1.5, 9)]
    hedge = ss.Problem(payoff, signals=(), basket=basket).solve(standard[0])
    assert hedge.pnl(standard[1]).std() <= spread


def test_each_loss_wins_on_its_own_measure():
    fit, test = (ss.Heston().simulate(steps=50, paths=50_000, seed=seed) for seed in (0, 1))
    losses = ss.Quadratic(), ss.Exponential(0.25), ss.Exponential(50), ss.ExpectedShortfall(0.95)
    hedges = (ss.Problem(Call(1), level=2, loss=loss).solve(fit) for loss in losses)
    square, mild, averse, tail = (hedge.report(test) for hedge in hedges)
    assert mild.hedged.std == pytest.approx(square.hedged.std, rel=0.05)

    def entropic(outcome):
        return np.log(np.mean(np.exp(-50 * outcome.pnl))) / 50

    # A report's two hedges have the same capital, so their difference does not depend on it.
    for report, risk in (averse, entropic), (tail, lambda outcome: outcome.expected_shortfall()):
        gain = risk(report.delta) - risk(report.hedged)
        assert gain > max(risk(square.delta) - risk(square.hedged), 0)


@pytest.mark.parametrize("alpha", [1e-6, 1e-4])
def test_gaps_track_the_delta_of_a_square_under_costs(alpha):
    fit, test = (ss.BlackScholes(0.2).simulate(paths=20_000, seed=seed) for seed in (0, 1))
    hedge = ss.Problem(X**2, level=1, costs=ss.FixedCosts(alpha)).solve(fit)
    delta = (2 * test.prices * np.exp(0.04 * test.time_left))[:, :-1]
    daily = np.exp(0.04) + (delta * np.diff(test.prices)).sum(axis=1) - test.prices[:, -1] ** 2
    daily -= alpha * 252 * (np.diff(delta) ** 2).sum(axis=1)
    target = 0.0058 if alpha == 1e-6 else np.sqrt(np.mean(daily**2))
    assert np.sqrt(np.mean(hedge.pnl(test) ** 2)) <= target
    assert hedge.status == "locally optimal"


def test_an_exchange_option_gets_margrabes_price_and_spread():
    model = ss.BlackScholes([0.2, 0.3], correlation=0.5)
    fit, test = (model.simulate(paths=10_000, seed=seed) for seed in (0, 1))
    hedge, sigma = ss.Problem(Exchange()).solve(fit), np.sqrt(0.07)
    assert hedge.capital == pytest.approx(2 * norm.cdf(sigma / 2) - 1, rel=0.005)
    a, b = test.by_asset
    deviation = sigma * np.sqrt(test.time_left[:-1])
    d = np.log(a / b)[:, :-1] / deviation + deviation / 2
    gains = (norm.cdf(d) * np.diff(a) - norm.cdf(d - deviation) * np.diff(b)).sum(axis=1)
    assert hedge.pnl(test).std() <= 1.1 * (gains - Exchange()(test)).std()
