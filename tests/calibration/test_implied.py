import numpy as np
import pytest

import sigsym as ss
from sigsym.calibration.black import black_calls
from sigsym.calibration.grid import grid
from sigsym.payoffs import AsianCall, Call, Put, VarianceSwap
from tests.calibration.replica import r_squared, replica
from tests.calibration.smiles import vanilla_quotes


def flat_quotes(maturities=(0.1, 0.2), count=7, rate=0.0, spread=0.0):
    quotes = []
    for T in maturities:
        strikes = np.linspace(0.9, 1.1, count)
        calls = black_calls(strikes * np.exp(-rate * T), 0.2 * np.sqrt(T))
        puts = calls - 1 + strikes * np.exp(-rate * T)
        for K, call, put in zip(strikes, calls, puts, strict=True):
            for option, price in (Call(K), call), (Put(K), put):
                quotes.append(ss.Quote(option, T, bid=price - spread, ask=price + spread))
    return quotes


def test_the_papers_experiment():
    fit, held = replica()
    market = ss.implied(fit, paths=20_000)
    assert r_squared(market, held) >= 0.99994
    assert market.discount(1) == pytest.approx(np.exp(-0.02), abs=2e-4)


@pytest.mark.parametrize("model", [ss.Heston(), ss.Merton()], ids=["Heston", "Merton"])
def test_vanillas_price_and_hedge_an_asian_call(model):
    market = ss.implied(vanilla_quotes(model, paths=100_000), rate=0, paths=20_000)
    fit, test = (model.simulate(paths=20_000, seed=seed) for seed in (1, 2))
    true, found = (ss.Problem(AsianCall(1), 2).solve(paths) for paths in (fit, market.paths(1)))
    assert market.price(AsianCall(1), 1) == pytest.approx(true.capital, rel=0.02)
    assert found.pnl(test).std() <= 1.15 * true.pnl(test).std()


def test_many_quotes_with_spreads_are_fitted_by_a_martingale():
    quotes = flat_quotes((0.05, 0.1, 0.2), count=41, rate=0.03, spread=2e-4)
    market = ss.implied(quotes, paths=10_000)
    assert market.within_spread == len(quotes)
    direct = [market.price(q.payoff, q.maturity) for q in market.quotes[::20]]
    np.testing.assert_allclose(direct, market.fitted[::20], atol=1e-12)
    assert market.discount(0.2) == pytest.approx(np.exp(-0.006))
    E = market.expected_signature(0.15, level=2)
    assert (E["1"], E["4"], E["24"]) == pytest.approx((0.15, 0, 0), abs=5e-4)


@pytest.mark.parametrize(
    "bad", [ss.Quote(Call(1.01), 0.1, 0.03), ss.Quote(Put(0.95), 0.2, -0.01)], ids=repr
)
def test_a_quote_that_contradicts_the_others_is_named_and_set_aside(bad):
    with pytest.warns(ss.SigsymWarning, match="set aside"):
        market = ss.implied([*flat_quotes(), bad], rate=0, paths=5000)
    assert [quote for quote, _ in market.set_aside] == [bad]
    assert market.within_spread == len(market.quotes) and market.effective_paths > 2500


def test_swaps_alone_give_the_discount_and_the_volatility():
    quotes = [ss.Quote(VarianceSwap(K), 0.1, 0.99 * (0.09 - K)) for K in (0.04, 0.1)]
    market = ss.implied(quotes, paths=5000)
    assert market.discount(0.1) == pytest.approx(0.99)
    assert market.price(VarianceSwap(0), 0.1) == pytest.approx(0.99 * 0.09, abs=1e-4)


def test_what_the_quotes_do_not_settle_is_said():
    with pytest.warns(ss.SigsymWarning, match="interest rate"):
        market = ss.implied([ss.Quote(Call(1), 0.1, 0.025)], paths=2000)
    with pytest.warns(ss.SigsymWarning, match="beyond the last quote"):
        longer = market.paths(0.2)
    np.testing.assert_array_equal(longer.prices[:, :26], market.paths(0.1).prices)


def test_the_bounds_hold_the_price_and_close_on_a_quote():
    market = ss.implied(flat_quotes(), paths=3000)
    open_, quoted = (market.bounds(payoff, 0.2) for payoff in (AsianCall(1), Call(1)))
    assert open_.low < market.price(AsianCall(1), 0.2) < open_.high
    assert quoted.high - quoted.low < 3e-4 < open_.high - open_.low


def test_daily_expiries_give_a_step_for_each_trading_day():
    weekdays = [day / 365 for day in range(1, 29) if day % 7 not in (5, 6)]
    assert len(grid(weekdays)) == len(weekdays) + 1


def test_a_basket_is_bought_at_the_ask_and_sold_at_the_bid(small):
    basket = [(Call(0.9), (0.14, 0.14002)), (Call(1.1), (0.03, 0.03002))]
    hedge = ss.Problem(Call(0.9) - Call(1.1), level=1, basket=basket).solve(small[0])
    assert hedge.basket == pytest.approx([1, -1], abs=1e-4)
    assert hedge.capital == pytest.approx(0.14002 - 0.03, abs=2e-6)


@pytest.mark.filterwarnings("ignore:The regressed")
@pytest.mark.parametrize("method", ["entropy", "regression"])
def test_a_payoff_takes_what_it_needs_from_the_market(method):
    class PaysItsMaturity(ss.payoffs.Payoff):
        amount = 0.0

        def __call__(self, paths):
            return np.full(len(paths), self.amount)

        def fitted(self, paths):
            self.amount = paths.maturity
            return self

    quote = ss.Quote(ss.payoffs.Call(1.0), 0.1, 0.025)
    market = ss.implied([quote], method, rate=0, paths=4000)
    assert market.price(PaysItsMaturity(), 0.1) == pytest.approx(0.1 * market.discount(0.1))
