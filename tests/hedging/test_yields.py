"""Assets with their own dividend yields and their own names."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym import payoffs as p

YIELDS = np.array([0, 0.06])
MODEL = ss.BlackScholes([0.2, 0.3], rate=0.03, dividend=list(YIELDS), correlation=0.4)
MARKET = p.Lognormal(np.reshape([0.2, 0.3], (2, 1, 1)), np.array([[1, 0.4], [0.4, 1]]))


@pytest.fixture(scope="module")
def paths():
    return MODEL.simulate(1, 24, 10_000)


@pytest.fixture(scope="module")
def history():
    prices = MODEL.simulate(4, 1008, 1).prices[0] * [50, 200]
    return pd.DataFrame(prices, pd.bdate_range("2020-01-01", periods=1009), ["ABC", "XYZ"])


def test_an_exchange_has_margrabes_price_and_deltas(paths, tmp_path):
    sigma, shares = np.sqrt(0.04 + 0.09 - 2 * 0.4 * 0.06), np.exp(-YIELDS)
    deltas = shares * norm.cdf(0.06 / sigma + np.array([0.5, -0.5]) * sigma) * [1, -1]
    hedge = ss.Problem(p.Exchange(), 1).solve(paths)
    assert hedge.capital == pytest.approx(deltas.sum(), abs=4 * hedge.capital_error)
    assert p.Exchange().greeks(paths[0], MARKET).delta[:, 0, 0] == pytest.approx(deltas, abs=1e-6)
    hedge.save(tmp_path / "hedge.json")
    unstated = ss.Paths(paths.prices[:50], paths.times)
    assert ss.load(tmp_path / "hedge.json").pnl(unstated) == pytest.approx(hedge.pnl(paths[:50]))
    with pytest.raises(ss.SigsymError, match=r"dividend=\[0.0, 0.06\]"):
        hedge.pnl(ss.Paths(paths.prices[:50], paths.times, dividend=0.03))


def test_forwards_are_replicated_with_each_assets_dividends_reinvested(paths):
    hedge = ss.Problem(p.Forward(1, asset=0) + p.Forward(1, asset=1), 1).solve(paths)
    assert hedge.capital == pytest.approx(np.exp(-YIELDS).sum() - 2 * np.exp(-0.03))
    shares = np.exp(-np.outer(paths.time_left[:-1], YIELDS))
    assert hedge.positions(paths[0])[0] == pytest.approx(shares, abs=1e-6)


def test_the_first_deltas_of_a_basket_are_the_derivatives_of_its_simulated_price():
    payoff, paths = p.BasketCall(1, (0.5, 0.5)), MODEL.simulate(1, 4, 400_000)
    deltas = payoff.greeks(paths[0], MARKET).delta
    for delta, bump in zip(deltas[:, 0, 0], 0.02 * np.eye(2), strict=True):
        up, down = (
            payoff.discounted(paths.replace(prices=paths.prices * (1 + x))) for x in (bump, -bump)
        )
        assert delta == pytest.approx(
            (up - down).mean() / 0.04, abs=0.005
        )  # It is nearly lognormal.


def test_a_worst_of_is_hedged_more_in_the_asset_whose_yield_makes_it_fall(paths):
    own, mean = (
        p.Autocallable().greeks(x, MARKET).delta[:, 0, 0]
        for x in (paths[0], paths[0].replace(dividend=0.03))
    )
    assert own[1] / own[0] > 1.05 * mean[1] / mean[0]


def test_histories_and_the_bootstrap_take_a_yield_for_each_and_keep_their_tickers(history):
    windows = ss.Paths.from_history(history, 21, dividend=YIELDS)
    drawn = ss.Bootstrap(history, dividend=YIELDS).simulate(21 / 252, 21, 2000)
    for paths in windows, drawn:
        assert paths.discounted == pytest.approx(
            paths.prices * np.exp(np.outer(paths.times, YIELDS))
        )
        hedge = ss.Problem(p.Exchange(), 1).solve(paths)
        assert hedge.tickers == ("ABC", "XYZ")
        assert "Position, XYZ" in hedge._repr_html_()
        legend = hedge.plot_position(paths).axes[0].get_legend()
        assert "This hedge, ABC" in [text.get_text() for text in legend.get_texts()]
    with pytest.raises(ss.SigsymError, match="one for each asset"):
        ss.Paths.from_history(history, 21, dividend=[0, 0.01, 0.02])


@pytest.mark.parametrize("name", ["Adj Close", "Cours ajusté"])
def test_a_yield_on_an_adjusted_close_warns(history, name, recwarn):
    prices = ss.read_history(history[["ABC"]].set_axis([name], axis=1))
    ss.Paths.from_history(prices, 21)
    ss.Paths.from_history(history.ABC, 21, dividend=0.02)
    assert not recwarn
    with pytest.warns(ss.SigsymWarning, match="counts a second time"):
        ss.Paths.from_history(prices, 21, dividend=0.02)
