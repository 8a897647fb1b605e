"""Strikes and barriers in the wrong units."""

import warnings

import numpy as np
import pytest

import sigsym as ss
from sigsym import payoffs as p

UNIT = ss.BlackScholes(0.2).simulate(steps=5, paths=1000)
BACHELIER = ss.Bachelier(10, start=100).simulate(steps=5, paths=1000)


def starting_at(spot):
    return ss.Paths(spot * UNIT.prices, UNIT.times)


def said(payoff, paths, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ss.Problem(payoff, 0, **{"signals": ()} | options).solve(paths)
    return [str(w.message) for w in caught if str(w.message).startswith(("The strike", "The barr"))]


@pytest.mark.parametrize("spot", [100, 5, 2, 0.3, 0.01])
def test_levels_in_money_are_named_once(spot):
    paths = starting_at(spot)
    for payoff in (
        p.Call(spot),
        p.AsianPut(1.05 * spot),
        p.LookbackCall(spot),
        p.Barrier(p.Call(1), "up-and-out", 1.2 * spot),
        p.Call(1) - p.Put(spot) + p.DigitalCall(spot),
    ):
        (message,) = said(payoff, paths)
        assert "in money, divide it by the spot" in message
    assert len(said(p.Call(1), paths, basket=[p.Put(spot)])) == 1
    with pytest.warns(ss.SigsymWarning, match="in money"):
        ss.project(p.Call(spot), paths, level=1)


def test_other_signs_of_money():
    assert len(said(p.Call(100), UNIT, costs=ss.FixedCosts(1e-6))) == 1
    assert said(p.Call(1.0843), starting_at(1.0843))
    assert said(p.Call(5), UNIT, observed=ss.Paths([5, 5.1], [0, 0.1]))


@pytest.mark.parametrize("spot", [1, 100, 5, 1.08, 0.01])
def test_fractions_pass(spot):
    book = p.Call(0) + p.Call(1e-6) + p.Put(0.5) + p.Call(1.1) + p.Call(2) + p.VarianceSwap(0.01)
    assert not said(book, starting_at(spot))


def test_a_model_that_is_not_divided_wants_its_own_units():
    assert not said(p.Call(100) + p.Put(50) + p.ForwardStart(1), BACHELIER)
    for payoff in p.Call(1), p.ForwardStart(100):
        (message,) = said(payoff, BACHELIER)
        assert "own units" in message


def test_among_many_spots_none_is_suggested():
    rising = np.linspace(50, 200, len(UNIT))[:, None]
    (message,) = said(p.Call(100), starting_at(rising))
    assert "start at 50 to 200" in message and "today's spot" in message


def test_a_function_that_never_pays_is_told_the_units():
    with pytest.warns(ss.SigsymWarning, match="fractions of the spot, not as money"):
        problem = ss.Problem(lambda paths: np.maximum(paths.prices[:, -1] - 105, 0), 0)
        problem.solve(starting_at(100))
