import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import sigsym as ss
from sigsym.payoffs.normal import normal


def test_the_normal_distribution_agrees_with_scipy():
    d = np.linspace(-40, 40, 4001)
    cdf, density = normal(d)
    np.testing.assert_allclose(cdf, ndtr(d), rtol=0, atol=1e-14)
    np.testing.assert_allclose(density, np.exp(-d * d / 2) / np.sqrt(2 * np.pi), atol=1e-14)


@pytest.mark.parametrize(("kind", "side"), [(ss.payoffs.Call, 1), (ss.payoffs.Put, -1)])
def test_the_delta_hedge_holds_quantlibs_delta(kind, side):
    paths = ss.Paths([[1.0, 1.1, 1.0]], [0, 0.25, 1], rate=0.05, dividend=0.02)
    shares = ss.signals.Delta(kind(1.05), 0.3)(paths)[0, 1] * np.exp(0.02 * 0.25)
    forward, deviation = 1.1 * np.exp(0.03 * 0.75), 0.3 * np.sqrt(0.75)
    black = ql.BlackCalculator(
        ql.PlainVanillaPayoff(side, 1.05), forward, deviation, np.exp(-0.05 * 0.75)
    )
    assert shares == pytest.approx(black.delta(1.1), abs=1e-12)


def test_the_running_volatility_finds_the_true_one():
    paths = ss.BlackScholes(0.4).simulate(paths=500)
    last = ss.signals.RunningVolatility(ss.signals.Volatility(0.1))(paths)[:, -1] ** 2
    assert last.mean() == pytest.approx(0.16, abs=4 * last.std() / np.sqrt(500))
