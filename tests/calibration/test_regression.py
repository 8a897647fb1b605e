from functools import cache

import numpy as np
import pytest

import sigsym as ss
from sigsym.calibration.regression import by_regression
from sigsym.payoffs import AsianCall, Call, Exchange
from tests.calibration.replica import DISCOUNT, r_squared, replica

pytestmark = pytest.mark.filterwarnings("ignore::sigsym.errors.SigsymWarning")

X = 1 + ss.word("2")


@cache
def reference(maturity):
    """None of these models is the replica's."""
    models = (
        ss.Heston(0.03, 1.5, 0.05, 0.5, -0.5, rate=0.02),
        ss.Heston(0.06, 3, 0.04, 0.4, -0.8, rate=0.02),
        ss.BlackScholes(0.15, rate=0.02),
        ss.BlackScholes(0.25, rate=0.02),
    )
    return ss.Paths.joined(
        [model.simulate(maturity, 52, 4000, seed) for seed, model in enumerate(models)]
    )


def bond(paths):
    return np.ones(len(paths))


@pytest.mark.parametrize("seed", range(5))
def test_it_prices_the_held_out_half_of_the_replica(seed, paths=30_000):
    fit, held_out = replica(seed, paths=30_000)
    market = by_regression(fit, reference)
    assert r_squared(market, held_out) >= 0.999
    assert market.discount(1) == pytest.approx(DISCOUNT, abs=1e-3)


def test_a_price_is_the_projection_paired_with_the_signature():
    market = by_regression(replica(paths=30_000)[0], reference, level=3)
    E, paths = market.expected_signature(1), reference(1)
    assert (E.letters, E.level) == (4, 3)
    assert ss.pair(1, E) == pytest.approx(market.discount(1))
    assert (E["1"], E["33"]) == pytest.approx((market.discount(1), market.discount(1) / 2))
    words = [ss.word(w) for w in ("", "2", "12", "22", "24")]
    market = by_regression(replica(paths=30_000)[0], reference, level=2)
    theta = np.linalg.lstsq(paths.evaluate(words), AsianCall(1)(paths))[0]
    paired = theta @ [ss.pair(w, market.expected_signature(1)) for w in words]
    assert market.price(AsianCall(1), 1) == pytest.approx(paired)


def test_each_maturity_has_its_own_signature_and_a_sound_one_can_be_hedged_on():
    market = by_regression([ss.Quote(bond, 1, 0.98), ss.Quote(bond, 0.5, 0.99)], reference, 4)
    assert market.faults == ()
    assert (market.discount(0.5), market.discount(1)) == pytest.approx((0.99, 0.98))
    problem = ss.Problem(X**2, level=1)
    hedge = problem.solve(market.expected_signature(0.5))
    plain = problem.solve(reference(0.5), drift="keep", ridge=0)
    assert hedge.capital == pytest.approx(plain.capital, abs=1e-6)
    assert repr(market) == "<RegressedMarket: level 4, maturities 0.5 to 1, 0 fault(s)>"


def test_the_references_weights_count():
    paths = reference(1)
    weights = np.linspace(0, 1, len(paths))
    weighted = ss.Paths(paths.prices, paths.times, rate=0.02, weights=weights)
    market = by_regression([ss.Quote(bond, 1, 0.98)], lambda _: weighted, level=2)
    mean = np.average(Call(1)(paths), weights=weights)
    assert market.price(Call(1), 1) == pytest.approx(0.98 * mean)


@pytest.mark.parametrize(
    ("prices", "reason"),
    [
        ([(bond, 0.5)], "its mass is 0.5"),
        ([(bond, 0.98), (ss.word("2") ** 2, -0.01)], "square of a functional of level 1"),
        ([(bond, 0.98), (ss.word("4"), 0.05)], r"gains \[4\] .* price 0.049"),
    ],
)
def test_it_says_why_no_measure_gives_the_result(prices, reason):
    with pytest.warns(ss.SigsymWarning, match=reason) as caught:
        market = by_regression([ss.Quote(f, 1, price) for f, price in prices], reference, level=2)
    assert market.faults[0] in str(caught[0].message)


def test_refusals_name_the_way_out():
    quotes = [ss.Quote(bond, 1, 0.98)]
    market = by_regression(quotes, reference, level=2)
    for attempt, message in (
        (lambda: market.paths(1), "default method"),
        (lambda: market.price(Call(1), 2), "2 has no quotes"),
        (lambda: market.price(Exchange(), 1), "one asset"),
        (lambda: by_regression([], reference), "needs quotes"),
        (lambda: by_regression(quotes, lambda _: reference(0.5)), "end at 1"),
        (lambda: by_regression(quotes, lambda T: reference(T)[:20]), "too few paths"),
        (lambda: by_regression([ss.Quote(Call(99), 1, 0)], reference, 2), "nearer the money"),
    ):
        with pytest.raises(ss.SigsymError, match=message):
            attempt()
