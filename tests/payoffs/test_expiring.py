import numpy as np
import pytest

import sigsym as ss
from sigsym import payoffs as p

MODEL = ss.BlackScholes(0.2, rate=0.05, dividend=0.02)
CONTRACTS = [
    p.Call(1),
    p.AsianPut(1),
    p.LookbackCall(),
    p.Barrier(p.Call(1), "up-and-out", 1.15),
    p.Autocallable(2),
    p.Cliquet(3),
    p.VarianceSwap(0.04),
    p.Call(1) - 2 * p.DigitalPut(0.9) + 1,
]


@pytest.fixture(scope="module")
def markets():
    return [MODEL.simulate(1, 24, 6000, seed) for seed in (0, 1)]


@pytest.mark.parametrize("payoff", CONTRACTS, ids=repr)
def test_it_is_the_contract_on_the_shorter_paths(markets, payoff):
    paths = markets[0][:50]
    short = ss.Paths(paths.prices[:, :13], paths.times[:13], rate=0.05, dividend=0.02)
    early, market = payoff.expiring(0.5), p.Lognormal(np.full((1, 1, 1), 0.2), np.eye(1))
    assert early.discounted(paths) == pytest.approx(payoff.discounted(short))
    for ours, own in zip(early.greeks(paths, market), payoff.greeks(short, market), strict=True):
        assert ours[..., :12] == pytest.approx(own[..., :12])
        assert not ours[..., 12:].any()


def test_a_calendar_spread_has_the_price_of_its_legs_and_beats_its_delta():
    model, spread = ss.Heston(rate=0.03), p.Call(1) - p.Call(1).expiring(0.5)
    fit, test = (model.simulate(1, 50, 20_000, seed) for seed in (0, 1))
    hedge = ss.Problem(spread).solve(fit)
    price, report = model.price(p.Call(1), 1) - model.price(p.Call(1), 0.5), hedge.report(test)
    assert hedge.capital == pytest.approx(price, abs=4 * hedge.capital_error + 1e-4)
    assert report.hedged.std < report.delta.std


@pytest.mark.parametrize("later", [0, 1])
def test_an_option_hedged_with_its_parity_partner_leaves_nothing(markets, later):
    basket = [p.Put(1.05).expiring(0.5), *[p.Put(0.9)] * later]
    hedge = ss.Problem(p.Call(1.05).expiring(0.5) + later * p.Call(0.9), basket=basket).solve(
        markets[0]
    )
    assert hedge.basket == pytest.approx(1, abs=1e-6)
    assert np.abs(hedge.pnl(markets[1])).max() < 1e-6


def test_an_american_put_learns_its_rule_on_its_own_dates():
    early = ss.Problem(p.AmericanPut(1.1).expiring(0.5), 1).solve(MODEL, steps=24, paths=20_000)
    plain = ss.Problem(p.AmericanPut(1.1), 1).solve(MODEL, maturity=0.5, steps=12, paths=20_000)
    assert early.capital == pytest.approx(plain.capital, abs=4 * 1.5 * plain.capital_error)


def test_an_expiry_at_maturity_changes_nothing(markets):
    for market in markets[0], MODEL.expected_signature(1, 24):
        early, plain = (ss.Problem(g, 1).solve(market) for g in (p.Call(1).expiring(1), p.Call(1)))
        assert early.solution == plain.solution


def test_an_expiry_that_the_market_lacks_is_named(markets):
    with pytest.warns(ss.SigsymWarning, match="between two dates.*0.291667 years"):
        ss.Problem(p.Call(1).expiring(0.3), 0).solve(markets[0])
    with pytest.raises(ss.SigsymError, match="expires after these paths"):
        ss.Problem(p.Call(1).expiring(1.5), 0).solve(markets[0])
    with pytest.raises(ss.SigsymError, match="knows one maturity"):
        ss.Problem(p.Call(1).expiring(0.5), 0).solve(MODEL.expected_signature(1))
    with pytest.raises(ss.SigsymError, match="expiry"):
        p.Call(1).expiring(0)
