"""Closed forms against simulation, which shares none of their algebra."""

from itertools import product

import numpy as np
import pytest
import sympy as sp

from sigsym import word
from sigsym.models.black_scholes import BlackScholes
from sigsym.models.diffusion import PolynomialDiffusion
from sigsym.models.heston import Heston
from sigsym.models.one_factor import CIR, Bachelier, Jacobi, OrnsteinUhlenbeck

x, y = sp.symbols("x y")

# The closed form is the limit of fine grids, and on a grid a word differs from it by O(Δt), even
# one with no variance: [13] is T²/2 − TΔt/2. So each path is read at every 1st, 2nd, 4th and 8th
# date, and these weights extrapolate to Δt = 0. They cancel the terms in Δt, Δt² and Δt³.
WEIGHTS = {1: 64 / 21, 2: -8 / 3, 4: 2 / 3, 8: -1 / 21}


def errors_and_standard_errors(model, count):
    E = model.expected_signature(1.0)
    words = [word(w) for n in range(1, 5) for w in product(range(1, E.letters + 1), repeat=n)]
    paths = model.simulate(maturity=1, steps=64, paths=count, seed=0)
    sample = sum(
        weight * paths.replace(prices=paths.prices[:, ::k], times=paths.times[::k]).evaluate(words)
        for k, weight in WEIGHTS.items()
    )
    return sample.mean(axis=0) - E.to_tensor(4).to_array(), sample.std(axis=0) / np.sqrt(count)


MODELS = [
    Bachelier(0.5, drift=0.2, start=0),
    BlackScholes(0.2, rate=0.03, drift=0.1),
    BlackScholes([0.2, 0.3], drift=[0.05, 0], correlation=-0.6),
    OrnsteinUhlenbeck(kappa=1.5, theta=0.5, sigma=0.4),
    CIR(kappa=1, theta=0.5, sigma=0.4),
    CIR(kappa=0.5, theta=0.1, sigma=0.6, start=0.1),
    Jacobi(kappa=1, theta=0.3, sigma=1, start=0.6),
    Heston().returns(),
    Heston(kappa=1, xi=0.6, rho=-0.9).returns(),
    PolynomialDiffusion([x, y], [y, -x], [[1, 0.5], [0.5, 1]], [0, 1]),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_word_to_level_four_agrees_with_simulation(model):
    errors, standard_errors = errors_and_standard_errors(model, 20_000 // model.assets**2)
    assert np.all(np.abs(errors) <= 4 * standard_errors + 1e-12)


@pytest.mark.parametrize(
    ("model", "low", "high"),
    [
        (CIR(kappa=0.1, theta=0.01, sigma=2, start=0.01), 0, np.inf),
        (CIR(start=0), 0, np.inf),
        (Jacobi(kappa=0, theta=2, sigma=3, start=2, low=1, high=2.5), 1, 2.5),
        (PolynomialDiffusion([x], [0], [[-x]], [-0.1]), -np.inf, 0),
        (PolynomialDiffusion([x, y], [y - x, 1 - y], [[4 * x, 0], [0, y]], [0.1, 1]), 0, np.inf),
        (Heston(xi=3, rho=-1).returns(), -np.inf, np.inf),
    ],
)
def test_a_simulation_stays_in_the_state_space_with_the_right_mean(model, low, high):
    prices = model.simulate(maturity=1, steps=3, paths=5_000).prices
    assert np.isfinite(prices).all() and low <= prices.min() and prices.max() <= high
    change = prices[:, -1] - prices[:, 0]
    assert abs(change.mean() - model.expected_signature(1.0)["2"]) <= 4 * change.std() / 5_000**0.5


def test_an_indefinite_covariance_gives_finite_paths():
    with pytest.warns(UserWarning, match="may not exist"):
        model = PolynomialDiffusion([x, y], [0, 0], [[1, y], [y, 1 + x]], [0, 0], assets=2)
    assert np.isfinite(model.simulate(steps=4, paths=500).prices).all()


def test_perfectly_correlated_assets_move_together():
    prices = BlackScholes([0.2, 0.2], correlation=1).simulate(steps=4, paths=10).prices
    assert np.allclose(prices[:, :, 0], prices[:, :, 1])
