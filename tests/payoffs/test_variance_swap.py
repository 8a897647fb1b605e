import numpy as np
import pytest
from scipy.stats import norm

from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs import VarianceSwap
from sigsym.signals.running import Reciprocal
from tests.payoffs.quantlib_market import DIVIDEND, RATE, flat, slope

PATHS = Paths([np.exp([0, 0.1, -0.1, 0.2])], [0, 0.25, 0.5, 2], RATE, DIVIDEND)


def test_pays_the_annualised_variance_of_the_undiscounted_price():
    assert VarianceSwap(0.04)(PATHS) == pytest.approx([0.14 / 2 - 0.04])


def test_vega_is_the_slope_of_the_variance_to_come():
    def value(sigma):
        drift = RATE - DIVIDEND - sigma**2 / 2
        squares = (norm(drift * step, sigma * step**0.5).moment(2) for step in (0.25, 1.5))
        return np.exp(-RATE * 2) * sum(squares) / 2

    delta, vega = VarianceSwap().greeks(PATHS, flat(0.3))
    assert not delta.any()
    assert vega[0, 0, [1, 3]] == pytest.approx([slope(value, 0.3), 0])


def test_reciprocal_is_of_the_discounted_price():
    np.testing.assert_allclose(Reciprocal()(PATHS) * PATHS.discounted, 1)


def test_bad_input_is_refused():
    with pytest.raises(SigsymError, match="strike"):
        VarianceSwap(-0.04)
    with pytest.raises(SigsymError, match="two dates"):
        VarianceSwap()(Paths([1], [0]))
