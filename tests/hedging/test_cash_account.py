"""The P&L is that of `hedge.positions` in a plain cash account."""

import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Call


def paid(costs, held, paths):
    """By Simpson's rule, which is exact for the square of a price that moves in a line."""
    steps = np.diff(paths.times)[:-1]
    rates = costs.alpha * (np.diff(held) / steps) ** 2
    if isinstance(costs, ss.ProportionalCosts):
        prices = (paths.prices * np.exp(-paths.rate * paths.times))[:, :-1]
        a, b = prices[:, :-1], prices[:, 1:]
        rates *= (a**2 + (a + b) ** 2 + b**2) / 6
    return rates @ steps


def account(capital, held, owed, paths):
    """What is left at maturity, in the money of time 0. Dividends buy shares within a step."""
    cash = np.full(len(paths), capital)
    for k, step in enumerate(np.diff(paths.times)):
        cash = (cash - held[:, k] * paths.prices[:, k]) * np.exp(paths.rate * step)
        cash += held[:, k] * np.exp(paths.dividend * step) * paths.prices[:, k + 1]
    return (cash - owed) * np.exp(-paths.rate * paths.maturity)


@pytest.mark.parametrize("kind", [ss.FixedCosts, ss.ProportionalCosts])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ss.BlackScholes(0.2), {}),
        (ss.BlackScholes(0.2, rate=0.05, dividend=0.03), {"constraints": [ss.SpeedLimit(1)]}),
        (ss.Bachelier(sigma=10, start=100), {"signals": ()}),
    ],
)
def test_every_row_pays_for_its_positions_by_one_rule(kind, model, options):
    fit, test = (model.simulate(1, 10, 500, seed) for seed in (0, 1))
    call, costs = Call(fit.prices[0, 0]), kind(1e-4)
    hedge = ss.Problem(call, 1, costs=costs, **options).solve(fit)
    held, report = hedge.positions(test), hedge.report(test)
    expected = account(hedge.capital, held, call(test), test) - paid(costs, held, test)
    np.testing.assert_allclose(hedge.pnl(test), expected, atol=1e-10)
    np.testing.assert_allclose(report.hedged.pnl, expected, atol=1e-10)
    assert report.hedged.costs == pytest.approx(paid(costs, held, test).mean())
    assert report.hedged.turnover == pytest.approx(np.abs(np.diff(held)).sum(axis=1).mean())

    delta = ss.signals.Delta(call, ss.signals.Volatility(decay=0)).fitted(test)(test)
    held = (delta * np.exp(test.dividend * test.times))[:, :-1]
    expected = account(hedge.capital, held, call(test), test) - paid(costs, held, test)
    np.testing.assert_allclose(report.delta.pnl, expected, atol=1e-10)
