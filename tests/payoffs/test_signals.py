import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import sigsym as ss
from sigsym.payoffs.lognormal import normal
from sigsym.signals import Delta, Gap, RunningMax, RunningVolatility, Vega, Volatility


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


PAIR = ss.Paths([[[1, 1], [1.1, 0.9], [1, 1.2]], [[1, 1], [0.8, 1], [0.9, 0.7]]], [0, 0.5, 1])


@pytest.mark.parametrize("package", [ss.payoffs, ss.signals])
def test_tab_completion_offers_only_classes(package):
    assert all(isinstance(getattr(package, name), type) for name in dir(package))


def test_a_forecast_takes_arrays_and_gives_margrabes_delta():
    forecast = Volatility(np.array([0.2, 0.3]), 0, correlation=np.array([[1, 0.5], [0.5, 1]]))
    delta = Delta(ss.payoffs.Exchange(), forecast).fitted(PAIR)(PAIR)
    assert delta[:, 0] == pytest.approx(ndtr(np.sqrt(0.04 + 0.09 - 0.06) / 2))


def test_a_whole_float_names_an_asset():
    assert RunningMax(asset=1.0)(PAIR).tolist() == [[1, 1, 1.2], [1, 1, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Volatility(correlation=0.5), "symmetric matrix"),
        (lambda: Volatility(correlation=[[1, 50], [50, 1]]), "from -1 to 1"),
        (lambda: Volatility(correlation=[[1, 0.5], [0.2, 1]]), "symmetric matrix"),
        (lambda: Volatility(correlation=[[0.04, 0.01], [0.01, 0.09]]), "1 on its diagonal"),
        (lambda: Volatility(0.2, correlation=np.eye(3))(PAIR), "each of 2 asset"),
        (lambda: RunningVolatility(0.2), "must be a forecast"),
        (lambda: Gap(RunningMax(), 4, fastest=-1), "fastest must be at least 0"),
        (lambda: Gap(RunningMax(), 4, first=np.nan), "first must be a finite"),
    ],
)
def test_a_signal_refuses_senseless_arguments(make, message):
    with pytest.raises(ss.SigsymError, match=message):
        make()


@pytest.mark.parametrize("kind", [Delta, Vega])
def test_greeks_without_the_axis_of_assets_are_refused(kind):
    class Flat(ss.payoffs.Call):
        def greeks(self, paths, market):
            return ss.payoffs.Greeks(paths.prices, paths.prices)

    with pytest.raises(ss.SigsymError, match=r"shaped \(assets, paths, dates\)"):
        kind(Flat(), 0.2)(ss.Paths([[1, 1.1, 1.2], [1, 0.9, 0.8]], [0, 0.5, 1]))
