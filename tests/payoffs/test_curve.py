"""Payoffs and greeks where rates change with time."""

import numpy as np
import pytest

import sigsym as ss
from sigsym import payoffs as p
from sigsym.signals.volatility import Volatility

TIMES = np.linspace(0, 1, 13)
CURVE = np.array([0.3 * np.maximum(TIMES - 0.5, 0), 0.1 * np.minimum(TIMES, 0.25)])
X = ss.BlackScholes(0.2).simulate(steps=12, paths=100_000).prices


def on_curve(X, curve=CURVE):
    return ss.Paths.trusted(X * np.exp(curve[0] - curve[1]), TIMES, *curve[:, -1], curve=curve)


def test_payoffs_read_the_prices_themselves():
    paths = on_curve(X[:100])
    logs = np.log(paths.prices)
    assert p.VarianceSwap(0)(paths) == pytest.approx((np.diff(logs) ** 2).sum(axis=1))
    assert p.AsianCall(0, "geometric")(paths) == pytest.approx(np.exp(logs[:, 1:].mean(axis=1)))


@pytest.mark.parametrize(
    "payoff",
    [
        p.Call(1.1),
        p.DigitalPut(1.1),
        p.AsianCall(1, "geometric"),
        p.ForwardStart(1, 0.5),
        p.Cliquet(4),
        p.Cliquet(1),
        p.VarianceSwap(),
    ],
    ids=repr,
)
@pytest.mark.parametrize("now", [2, 8])
def test_greeks_are_likelihood_ratios(payoff, now):
    dt, later = TIMES[1], X.copy()
    later[:, now:] /= X[:, [now]]
    later[:, :now] = 1
    paths = on_curve(later)
    paid = payoff.discounted(paths)
    Z = (np.diff(np.log(later))[:, now:] + 0.02 * dt) / (0.2 * dt**0.5)
    delta, vega = (g[0, 0, now] for g in payoff.greeks(paths[0], Volatility(0.2, 0)(paths[0])))
    scores = [(vega, ((Z**2 - 1) / 0.2 - Z * dt**0.5).sum(axis=1))]
    if not isinstance(payoff, p.VarianceSwap | p.AsianCall):  # Today's price is a fixing of these.
        scores.append((delta, Z[:, 0] / (0.2 * dt**0.5)))
    for greek, score in scores:
        terms = (paid - paid.mean()) * score
        assert abs(greek - terms.mean()) < 4 * terms.std() / len(terms) ** 0.5


@pytest.mark.parametrize("payoff", [p.LookbackPut(), p.Barrier(p.Call(1))], ids=repr)
def test_reflected_greeks_use_the_rate_that_is_left(payoff):
    curved = on_curve(X[:50])
    level = ss.Paths(curved.prices, TIMES, rate=0.3)
    a, b = (
        payoff.greeks(paths, Volatility(0.2, 0)(paths)).delta[0] * np.exp(paths.payout)
        for paths in (curved, level)
    )
    assert a[:, 6:-1] == pytest.approx(b[:, 6:-1], abs=1e-9)


def test_an_american_put_waits_while_there_is_no_interest():
    put = p.AmericanPut(1.2).fitted(on_curve(X[:5000]))
    ends = put.ends(on_curve(X[5000:7000]))
    assert ends.min() == 6 and (ends == 6).mean() > 0.3
