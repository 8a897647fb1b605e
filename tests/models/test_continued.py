"""After an observed path, a model goes on by its own law."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import sigsym as ss
from sigsym.models.base import Model
from sigsym.paths.cluster import portion
from sigsym.paths.continued import Continued
from sigsym.payoffs import Call, Put

pytestmark = pytest.mark.filterwarnings("error:.*observed")
MOVE = ss.word("2")
GRID = {"maturity": 0.5, "steps": 5, "paths": 10_000}


def seen(first, last):
    return ss.Paths([first, last], [0, 0.5])


def solved(payoff, observed, market):
    return ss.Problem(payoff, level=1, signals=(), observed=observed).solve(market)


def assert_price(hedge, price):
    assert abs(hedge.capital - price) < 4 * hedge.capital_error


def test_local_volatility_goes_on_from_the_price():
    """With a skew of −1, prices are Bachelier's."""
    model = ss.LocalVolatility(0.2, skew=-1)
    for market in model.stream(**GRID), model.simulate(**GRID):
        assert_price(solved(Put(0.7), seen(100, 70), market), 0.2 * 0.5**0.5 * norm.pdf(0))


def test_a_surface_goes_on_from_the_time():
    model = ss.LocalVolatility(surface=lambda t, S: 0.1 if t < 0.5 else 0.4)
    hedge = solved(Call(1), seen(1, 1), model.stream(**GRID))
    assert_price(hedge, 2 * norm.cdf(0.2 * 0.5**0.5) - 1)


DECAY = np.exp(-0.5)


@pytest.mark.parametrize(
    ("model", "first", "last", "square"),
    [
        (ss.Bachelier(0.2), 1, 1.5, 2.27),
        (ss.Bachelier(10, start=100), 100, 150, 150**2 + 50),
        (ss.Bachelier(10, start=150), 100, 150, 150**2 + 50),
        (ss.OrnsteinUhlenbeck(1, 0, 1, start=2), 2, 3, 9 * DECAY**2 + (1 - DECAY**2) / 2),
        (ss.CIR(0, 1, 0.5, start=2), 2, 3, 9 + 0.25 * 3 * 0.5),
        (ss.Jacobi(0, sigma=1), 0.5, 0.8, 0.8 - 0.16 * DECAY),
    ],
    ids=str,
)
def test_a_diffusion_goes_on_from_the_price_in_its_own_units(model, first, last, square):
    payoff, observed = (first + MOVE) ** 2, seen(first, last)
    problem = ss.Problem(payoff, level=1, observed=observed)
    expected = pickle.loads(pickle.dumps(model.expected_signature(0.5)))
    on_paths = problem.solve(model.simulate(**GRID), drift="keep", ridge=0)
    for market in expected, model.stream(**GRID):
        # With no position, the capital is the mean.
        held = problem.replace(level=0, constraints=[ss.CoefficientBound(1e-9)])
        hedge = held.solve(market, drift="keep")
        error = 1e-6 * square if market is expected else 4 * (hedge.value / GRID["paths"]) ** 0.5
        assert abs(hedge.capital - square) < error
    # The fit and the P&L of the remaining paths see the same continuation.
    pnl = on_paths.pnl(model.simulate(**GRID))
    assert np.mean(pnl**2) == pytest.approx(on_paths.value, rel=1e-6)


def test_any_part_of_a_simulation_is_drawn_again_as_that_part():
    model, observed = ss.LocalVolatility(0.2, skew=-1), seen(1, 0.7)
    whole = Continued(observed, model.stream(0.5, 2, 3000))
    prices = np.concatenate([chunk.prices for chunk in whole.chunks()])
    rows = np.array([2999, 5, 1500, 5])
    part = Continued(observed, model.simulate(0.5, 2, 3000)[rows])
    assert np.array_equal(part.chunk(0).prices, prices[rows])
    for source in whole, Continued(observed, model.simulate(0.5, 2, 3000)):
        sent = pickle.loads(pickle.dumps(portion(source, 1, 1)))
        assert np.array_equal(sent.chunk(0).prices, prices[1024:2048])


def test_a_curve_goes_on_from_the_observed_date():
    rest = ss.Paths([1, 1, 1], [0, 1, 2]).replace(curve=np.array([[0, 0, 0.2], [0, 0, 0]]))
    whole = Continued(ss.Paths([1, 2], [0, 1], rate=0.1), rest).chunk(0)
    assert whole.interest == pytest.approx([0, 0.1, 0.1, 0.3])


def test_what_cannot_be_continued_is_named():
    paths = ss.LocalVolatility(surface=lambda t, S: 0.2).simulate(0.5, 2, 10)
    for changed in pickle.loads(pickle.dumps(paths)), paths.replace(prices=paths.prices**2):
        with pytest.warns(ss.SigsymWarning, match="come from LocalVolatility"):
            Continued(seen(1, 2), changed)
    x, v = sp.symbols("x v")
    hidden = ss.PolynomialDiffusion([x, v], [0, 0], [[v, 0], [0, v]], [1, 0.04])
    for model, message in (hidden, "do not show the states"), (ss.Bachelier(start=5), "scaled"):
        with pytest.warns(ss.SigsymWarning, match=message):
            Continued(seen(1, 2), model.stream())
    for model, message in (ss.Jacobi(), "cannot reach"), (ss.Bachelier(start=5), "same units"):
        with pytest.raises(ss.SigsymError, match=message):
            Continued(seen(0.5, 2), model.stream())


def test_a_model_of_ones_own_must_say_whether_it_scales():
    @dataclass(frozen=True)
    class Flat(Model):
        rate: float = 0
        dividend: float = 0

        def draw(self, random, times, count):
            return np.ones((count, len(times)))

    with pytest.warns(ss.SigsymWarning, match="Flat does not say"):
        Continued(seen(1, 2), Flat().simulate(1, 2, 3))
    Flat.scale_free = False
    with pytest.raises(ss.SigsymError, match="Flat is not scale-free"):
        Continued(seen(1, 2), Flat().stream())
    Flat.scale_free = True
    assert Continued(seen(1, 2), Flat().stream(1, 1, 1)).chunk(0).prices.tolist() == [[1, 2, 2]]


def test_derive_goes_on_from_the_price():
    problem = ss.Problem((1 + MOVE) ** 2, level=1, observed=seen(1, 1.5))
    assert problem.derive(ss.Bachelier(0.2).expected_signature(0.5)).capital * 100 == 227
