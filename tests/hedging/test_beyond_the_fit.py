import warnings

import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import Call


def market(sigma, seed=1):
    return ss.BlackScholes(sigma).simulate(steps=100, paths=4000, seed=seed)


def crashed(paths):
    return ss.Paths(paths.prices * np.where(paths.times >= 0.5, 0.8, 1), paths.times)


@pytest.fixture(scope="module")
def hedge():
    return ss.Problem(Call(1)).solve(market(0.2, seed=0))


@pytest.mark.parametrize("make", [lambda: market(0.6), lambda: crashed(market(0.2))])
def test_a_hedge_does_not_blow_up_and_says_that_it_has_left_its_range(hedge, make):
    paths = make()
    held = ss.signals.Delta(Call(1), 0.2)(paths)[:, :-1]
    delta = (held * np.diff(paths.prices)).sum(axis=1) - Call(1)(paths)
    with pytest.warns(ss.SigsymWarning, match="left the range.*delta"):
        assert hedge.pnl(paths).std() <= 1.25 * delta.std()


def test_the_fitting_paths_are_inside_the_range(hedge):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert hedge.positions(market(0.2, seed=0)).shape == (4000, 100)


def test_a_hedge_with_no_delta_keeps_its_last_position(small):
    hedge = ss.Problem(lambda paths: Call(1)(paths), level=2).solve(small[0])
    soaring = ss.Paths(np.where(np.arange(13) >= 4, 9.0, 1), small[0].times)
    with pytest.warns(ss.SigsymWarning, match="keeps its last position"):
        held = hedge.positions(soaring)[0]
    assert (held[4:] == held[3]).all() and held[3] != held[2]


def test_a_hedge_fitted_on_a_model_ignores_the_past_that_a_window_carries(hedge):
    paths = market(0.2)[:5]
    stormy = paths.replace(volatility=np.full((5, 1, 2), 0.9))
    np.testing.assert_array_equal(hedge.positions(stormy), hedge.positions(paths))
