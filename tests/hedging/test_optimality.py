"""Each constraint against a formulation with one row for each path."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import sigsym as ss
from tests.hedging.rows import BASKET, LOSSES, Rows, optimum, solved


def norm_case(norm, bound, first):
    return (
        lambda b: ss.CoefficientBound(b, norm),
        lambda r: cp.norm(r.coefficients, norm),
        bound,
        first,
    )


# The constraint for a bound, the amount that it bounds, a bound that binds, and the first position.
CASES = {
    **{f"strategy-{n}": norm_case(n, 0.6, None) for n in (1, 2, np.inf)},
    **{f"speed-{n}": norm_case(n, 0.6, 0.2) for n in (1, 2, np.inf)},
    "rms": (ss.RmsSpeedBound, lambda r: r.rms, 0.2, None),
    "speed": (ss.SpeedLimit, lambda r: cp.norm_inf(r.speeds), 0.4, None),
    "position": (lambda b: ss.PositionLimit(-b, b), lambda r: cp.norm_inf(r.positions), 0.4, None),
    "basket-low": (lambda b: ss.BasketLimit(low=-b), lambda r: -r.basket, -0.7, None),
    "basket-high": (lambda b: ss.BasketLimit(high=b), lambda r: r.basket, 0.1, None),
    "basket-budget": (
        lambda b: ss.BasketLimit(budget=b),
        lambda r: r.prices @ r.basket,
        1e-3,
        None,
    ),
    "basket-gross": (lambda b: ss.BasketLimit(gross=b), lambda r: cp.norm1(r.basket), 0.2, None),
    "basket-function": (
        lambda b: lambda u: [cp.norm(u.basket) <= b],
        lambda r: cp.norm(r.basket),
        0.2,
        None,
    ),
}
each_case = pytest.mark.parametrize("name", CASES)


@cache
def hedge_of(name, loss, level, bound):
    constraint, _, _, first = CASES[name]
    basket = BASKET if "basket" in name else ()
    constraints = [constraint(bound)]
    return solved(
        level=level, loss=loss, basket=basket, initial_position=first, constraints=constraints
    )


def rows_of(name, level):
    speed = name.startswith(("speed", "rms"))
    return Rows(level, speed=speed, basket="basket" in name, first=CASES[name][3])


@each_case
@pytest.mark.parametrize(("loss", "level"), list(zip(LOSSES, (2, 1, 1, 1), strict=True)), ids=repr)
def test_the_optimum_and_its_conditions(name, loss, level):
    _, amount, bound, _ = CASES[name]
    hedge, rows = hedge_of(name, loss, level, bound), rows_of(name, level)
    objective, excess = rows.loss(loss), amount(rows) - bound
    best = pytest.approx(rows.least(objective, [excess <= 0]), rel=1e-5)
    assert optimum(hedge) == best

    rows.take(hedge)
    (price,) = map(np.array, hedge.shadow_prices.values())
    assert objective.value == best
    assert np.max(excess.value) <= 1e-7
    assert np.all(price >= 0)
    assert np.abs(price * excess.value).max() <= 1e-5 * abs(optimum(hedge))
    # Stationarity, in the form that allows kinks: the hedge makes the Lagrangian least.
    # Where the loss has kinks too, a price that is slightly low would leave that unbounded.
    near = cp.norm_inf(rows.theta - rows.theta.value) <= 0.1
    lagrangian = objective + cp.sum(cp.multiply(price, excess))
    assert rows.least(lagrangian, [near]) == pytest.approx(optimum(hedge), rel=2e-5)


@each_case
@pytest.mark.parametrize("loss", [LOSSES[0], LOSSES[2]], ids=repr)
def test_the_shadow_price_is_the_slope_of_the_optimum(name, loss):
    bound = CASES[name][2]
    tight, hedge, loose = (hedge_of(name, loss, 1, bound + h) for h in (-1e-4, 0, 1e-4))
    (price,) = hedge.shadow_prices.values()
    assert optimum(tight) > optimum(hedge) > optimum(loose)
    assert np.sum(price) == pytest.approx((optimum(tight) - optimum(loose)) / 2e-4, rel=2e-3)


@each_case
def test_tighter_is_never_better_and_slack_changes_nothing(name):
    bound, rows = CASES[name][2], rows_of(name, 2)
    bounds = bound - abs(bound) / 2, bound, bound + 0.3, 1e3
    hedges = [hedge_of(name, LOSSES[0], 2, b) for b in bounds]
    assert np.all(np.diff([hedge.value for hedge in hedges]) <= 1e-12)
    assert hedges[-1].value == pytest.approx(rows.least(rows.loss(LOSSES[0])), rel=1e-6)
    assert hedges[-1].shadow_prices == {}
