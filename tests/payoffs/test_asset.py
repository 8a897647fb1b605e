from dataclasses import replace

import numpy as np
import pytest

import sigsym as ss
from sigsym import payoffs as p
from sigsym.signals import Delta, Vega, Volatility

MARKET = ss.BlackScholes([0.2, 0.3], correlation=0.5, rate=0.05)
PAIR = MARKET.simulate(steps=8, paths=1500)
PAYOFFS = [
    *(kind(1.0) for kind in (p.Call, p.Put, p.Forward, p.DigitalCall, p.DigitalPut, p.AsianCall)),
    *(p.AsianPut(1.0, "geometric"), p.VarianceSwap(), p.ForwardStart(), p.AmericanPut(1.05)),
    *(p.LookbackCall(1.0), p.LookbackPut(), p.Cliquet(), p.Autocallable()),
    *(p.Barrier(p.Call()), p.Barrier(p.Put(), "down-and-in", 0.9)),
]


def alone(paths, asset):
    return ss.Paths(paths.prices[:, :, asset], paths.times, rate=paths.rate)


@pytest.mark.parametrize("asset", [0, 1])
@pytest.mark.parametrize("payoff", PAYOFFS, ids=repr)
def test_a_payoff_on_one_of_two_assets_is_that_payoff_on_its_prices_alone(payoff, asset):
    own = alone(PAIR, asset)
    picked, plain = replace(payoff, asset=asset).fitted(PAIR), payoff.fitted(own)
    assert repr(picked) == f"{repr(plain)[:-1]}, asset={asset})"
    assert picked.discounted(PAIR) == pytest.approx(plain.discounted(own))
    for greek in Delta, Vega:
        for volatility in Volatility(), Volatility(decay=0):
            found = greek(picked, volatility, asset=asset)(PAIR)
            assert found == pytest.approx(greek(plain, volatility)(own), abs=1e-9)
        assert not greek(picked, asset=1 - asset)(PAIR).any()
    assert picked.signals(2) and {signal.asset for signal in picked.signals(2)} == {asset}


@pytest.mark.parametrize("payoff", PAYOFFS, ids=repr)
def test_it_is_hedged_and_saved(payoff, tmp_path):
    hedge = ss.Problem(replace(payoff, asset=1), 1).solve(PAIR)
    hedge.save(tmp_path / "hedge.json")
    loaded = ss.load(tmp_path / "hedge.json")
    assert loaded.problem.claim == hedge.problem.claim
    assert np.array_equal(loaded.positions(PAIR[-300:]), hedge.positions(PAIR[-300:]))


@pytest.mark.filterwarnings("ignore:.*left the range")
def test_a_call_is_hedged_as_well_as_alone_and_the_other_asset_is_left():
    fit, test = (MARKET.simulate(steps=25, paths=20_000, seed=seed) for seed in (1, 2))
    among = ss.Problem(p.Call(1, asset=1)).solve(fit)
    single = ss.Problem(p.Call(1)).solve(alone(fit, 1))
    assert among.pnl(test).std() < 1.01 * single.pnl(alone(test, 1)).std()
    assert np.sqrt(np.mean(among.positions(test)[:, :, 0] ** 2)) < 0.01


def test_a_basket_on_each_asset_replicates_a_book_on_both():
    basket = [p.Call(1, asset=0), p.Put(1, asset=1)]
    hedge = ss.Problem(2 * basket[0] - basket[1], 1, basket=basket).solve(PAIR)
    assert list(hedge.basket) == pytest.approx([2, -1], abs=1e-3)
    assert (p.Exchange() + basket[1]).assets == 2


def test_a_barrier_takes_the_asset_of_its_option():
    assert p.Barrier(p.Call(1, asset=1)) == p.Barrier(p.Call(1), asset=1) != p.Barrier(p.Call(1))


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: p.Call(1)(PAIR), "Say which with asset="),
        (lambda: Delta(p.Call(1))(PAIR), "Say which with asset="),
        (lambda: p.AmericanPut(1).fitted(PAIR), "Say which with asset="),
        (lambda: p.Exchange() + p.Call(1), "asset="),
        (lambda: ss.Problem(p.Call(1, asset=2)).solve(PAIR), "market has 2 asset"),
        (lambda: ss.Problem(p.Exchange(), basket=[p.Put(asset=2)]).solve(PAIR), "market has 2"),
        (lambda: p.Autocallable(asset=1)(alone(PAIR, 0)), "market has 1 asset"),
        (lambda: p.Call(1, asset=-1), "asset must be at least 0"),
        (lambda: p.Barrier(p.Call(asset=0), asset=1), "give asset= once"),
    ],
)
def test_a_missing_or_wrong_asset_is_named(act, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        act()
