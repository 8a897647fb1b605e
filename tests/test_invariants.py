"""Drawn combinations of every feature, held to what is true of any hedge.

`SIGSYM_DRAWS=2000 pytest tests/test_invariants.py` draws more of them.
"""

import json
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import sigsym as ss
from sigsym import payoffs as p
from sigsym.cli import main

DRAWS = int(os.environ.get("SIGSYM_DRAWS", 32))
STEPS, STEP = 6, 1 / 12
pytestmark = pytest.mark.filterwarnings("ignore::sigsym.SigsymWarning")

MODELS = [
    lambda **rates: ss.BlackScholes(0.25, **rates),
    lambda **rates: ss.BlackScholes(0.2, drift=0.08, **rates),
    ss.Heston,
    ss.Merton,
    ss.Kou,
    lambda **rates: ss.LocalVolatility(0.2, skew=-1, **rates),
]
LOSSES = [
    ss.Quadratic(),
    ss.Quadratic(),
    ss.Polynomial([0, 0, 1, 0, 100]),
    ss.Exponential(10),
    ss.ExpectedShortfall(0.8),
]
COSTS = [None, None, ss.FixedCosts(1e-3), ss.ProportionalCosts(1e-3), *[ss.LinearCosts(0.004)] * 2]
# For a bound, the constraint, and a bound that tends to bind.
LIMITS = [
    (lambda b: ss.PositionLimit(-b, b), 0.4),
    (ss.SpeedLimit, 0.8),
    (ss.RmsSpeedBound, 0.4),
    (ss.CoefficientBound, 0.4),
]


def contracts(K, rate=0):
    """Each payoff, with what it pays at maturity written out in numpy."""

    def call(S):
        return np.maximum(S[:, -1] - K, 0)

    def autocallable(S):
        """What it pays early earns interest until maturity."""
        paid = np.where(S[:, -1] < 0.85, S[:, -1], 1)
        for n, date in (2, 6), (1, 3):
            paid = np.where(
                S[:, date] >= K, (1 + 0.03 * n) * np.exp(rate * STEP * (6 - date)), paid
            )
        return paid

    return [
        (p.Call(K), call),
        (p.Call(K, asset=0), call),
        (p.Autocallable(2, K, 0.03, 0.85), autocallable),
        (p.Put(K), lambda S: np.maximum(K - S[:, -1], 0)),
        (1 - p.DigitalCall(K), lambda S: 1.0 * (S[:, -1] <= K)),
        (p.AsianCall(K), lambda S: np.maximum(S[:, 1:].mean(axis=1) - K, 0)),
        (p.LookbackPut(), lambda S: S.max(axis=1) - S[:, -1]),
        (p.Barrier(p.Call(K), "up-and-out", 1.25), lambda S: call(S) * (S.max(axis=1) < 1.25)),
        (p.Call(K) - 2 * p.Put(0.9), lambda S: call(S) - 2 * np.maximum(0.9 - S[:, -1], 0)),
    ]


@dataclass
class Draw:
    problem: ss.Problem
    fit: ss.Paths
    whole: np.ndarray
    """Prices that the fit never saw, from the option's first day."""
    pays: list
    """The payoff and then the basket, as functions of those prices."""
    strike: float
    limit: tuple
    instruments: np.ndarray | None
    """Their values beside `whole`."""

    @property
    def start(self):
        return STEPS + 1 - len(self.fit.times)

    def solve(self, **changes):
        return self.problem.replace(**changes).solve(self.fit)


def drawn(seed):
    random = np.random.default_rng(seed)

    def one_of(choices):
        return choices[random.integers(len(choices))]

    rates = {"rate": one_of([0, 0.05, -0.01]), "dividend": one_of([0, 0, 0.03])}
    model, past = one_of(MODELS)(**rates), one_of([[1], [1], [1, 1.03, 0.98]])
    left = STEPS + 1 - len(past)
    traded = one_of([[], [p.Put(0.93)], [p.VarianceSwap()]])
    can_value = isinstance(model, ss.BlackScholes | ss.Heston) and len(past) == 1
    more = {"instruments": traded} if traded and can_value else {}
    fit, test = (
        model.simulate(left * STEP, left, n, 2 * seed + (n < 1000), **more) for n in (1000, 50)
    )
    whole = np.hstack([np.tile(past[:-1], (len(test), 1)), past[-1] * test.prices])
    strike, costs = round(random.uniform(0.95, 1.05), 3), one_of(COSTS)
    limit = LIMITS[0] if isinstance(costs, ss.LinearCosts) else one_of(LIMITS)
    sold, held = one_of(contracts(strike, rates["rate"])), contracts(1.07)[: one_of([0, 0, 1])]
    problem = ss.Problem(
        sold[0],
        level=one_of([1, 1, 2]),
        loss=one_of(LOSSES),
        signals=one_of([None, None, ()]),
        basket=[payoff for payoff, _ in held],
        costs=costs,
        constraints=one_of([[], [limit[0](limit[1])]]),
        observed=ss.Paths(past, STEP * np.arange(len(past))) if len(past) > 1 else None,
    )
    return Draw(
        problem, fit, whole, [pays for _, pays in (sold, *held)], strike, limit, test.instruments
    )


def cash_account(draw, hedge, shares):
    """What is left at maturity, in the money of time 0. Dividends buy more shares."""
    S, rate, dividend = draw.whole, draw.fit.rate, draw.fit.dividend
    owed, *options = (pays(S) for pays in draw.pays)
    growth = np.exp(rate * STEP * np.arange(STEPS + 1))
    cash = (hedge.capital - hedge.basket @ hedge.basket_prices) * growth[draw.start]
    values = S[:, :, None] if draw.instruments is None else np.dstack([S, draw.instruments])
    yields = np.exp(dividend * STEP * (np.arange(values.shape[2]) == 0))
    for k, held in enumerate(shares.transpose(1, 0, 2), start=draw.start):
        cash = (cash - (held * values[:, k]).sum(axis=1)) * np.exp(rate * STEP)
        cash += (held * values[:, k + 1]) @ yields
    cash += sum(weight * option for weight, option in zip(hedge.basket, options, strict=True))
    costs, tolls = draw.problem.costs, 0
    price = (values / growth[:, None])[:, draw.start : -1]
    if isinstance(costs, ss.LinearCosts):
        tolls = costs.rate * np.abs(np.diff(shares, axis=1, prepend=0) * price).sum(axis=(1, 2))
    elif costs is not None:
        price = price ** isinstance(costs, ss.ProportionalCosts)
        middle = (price[:, 1:] + price[:, :-1]) / 2
        simpson = (price[:, :-1] ** 2 + 4 * middle**2 + price[:, 1:] ** 2) / 6
        tolls = costs.alpha * (np.diff(shares, axis=1) ** 2 * simpson).sum(axis=(1, 2)) / STEP
    return (cash - owed) / growth[-1] - tolls


def check_running(draw, hedge, folder, capsys):
    def until(dates, rows=slice(None)):
        values = None if draw.instruments is None else 40 * draw.instruments[rows, :dates]
        return ss.Paths(40 * draw.whole[rows, :dates], STEP * np.arange(dates), instruments=values)

    paths = until(STEPS + 1)
    shares = np.atleast_3d(hedge.positions(paths))[:, draw.start :]
    np.testing.assert_allclose(hedge.pnl(paths), cash_account(draw, hedge, shares), atol=1e-10)

    hedge.save(folder / "hedge.json")
    np.testing.assert_array_equal(ss.load(folder / "hedge.json").pnl(paths), hedge.pnl(paths))
    due = pytest.approx(shares[0, 4 - draw.start], abs=1e-8)
    assert hedge.position(until(5, [0])).ravel() == due
    if draw.instruments is None:
        dates = pd.date_range("2024-01-01", periods=5, freq="MS", name="Date")
        pd.DataFrame({"Close": 40 * draw.whole[0, :5]}, dates).to_csv(folder / "prices.csv")
        assert (
            main(["position", *(str(folder / x) for x in ("hedge.json", "prices.csv")), "--json"])
            == 0
        )
        assert [json.loads(capsys.readouterr().out)["units"]] == due


def check_replication(draw, _):
    """The price is 2% off the mean payoff, and is still what the copy costs."""
    option, discount = p.Call(draw.strike), np.exp(-draw.fit.rate * STEP * STEPS)
    fair = draw.solve(payoff=option, loss=ss.Quadratic(), costs=None, basket=[], constraints=[])
    hedge = draw.solve(payoff=3 * option + 0.5, basket=[(option, 1.02 * fair.capital)])
    assert hedge.capital == pytest.approx(3.06 * fair.capital + 0.5 * discount, abs=1e-5)


def check_parity(draw, _):
    """A limit or a spread would favour one side. So does the ridge of a risk, within the error."""
    costs = None if isinstance(draw.problem.costs, ss.LinearCosts) else draw.problem.costs
    call, put = (
        draw.solve(payoff=f(draw.strike), constraints=[], costs=costs) for f in (p.Call, p.Put)
    )
    rate, dividend = draw.fit.rate, draw.fit.dividend
    share = draw.whole[0, draw.start] * np.exp(
        -rate * STEP * draw.start - dividend * draw.fit.maturity
    )
    forward = share - draw.strike * np.exp(-rate * STEP * STEPS)
    error = np.hypot(call.capital_error, put.capital_error)
    slack = 1e-7 if draw.problem.loss == ss.Quadratic() else error
    assert call.capital - put.capital == pytest.approx(forward, abs=slack)


def check_shadow_price(draw, hedge):
    """The value has kinks, and jumps where the ridge changes, so a step may have to shrink."""
    (limit, bound), slopes = draw.limit, []
    price = hedge.shadow_prices.get(repr(limit(bound)), 0)
    name = "capital" if draw.problem.loss.prices_by_indifference else "value"
    slack = 1e-3 * abs(getattr(hedge, name))
    for step in bound * np.array([1e-2, 1e-3]):
        tight, loose = (draw.solve(constraints=[limit(bound + shift)]) for shift in (-step, step))
        slopes.append((getattr(tight, name) - getattr(loose, name)) / 2 / step)
        if price == pytest.approx(slopes[-1], rel=0.1, abs=slack):
            return
    pytest.fail(f"The shadow price is {price}, and the differences are {slopes}.")


@pytest.mark.parametrize("seed", range(DRAWS))
def test_a_drawn_problem(seed, tmp_path, capsys):
    draw = drawn(seed)
    hedge = draw.solve()
    check_running(draw, hedge, tmp_path, capsys)
    checks = (
        check_replication,
        check_parity,
        *[check_shadow_price] * 2 * len(draw.problem.constraints),
    )
    checks[seed % len(checks)](draw, hedge)
