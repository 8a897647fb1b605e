import numpy as np
import pytest

import sigsym as ss
from sigsym.payoffs import AsianCall, Barrier, Call, Exchange, Put


def test_payoffs_add_and_scale(small):
    paths = small[0]
    book = sum([np.float64(2) * Call(1), -Put(0.9) / 4, ss.word("22"), 1])
    expected = 2 * Call(1)(paths) - Put(0.9)(paths) / 4 + (paths.prices[:, -1] - 1) ** 2 / 2 + 1
    np.testing.assert_allclose(book(paths), expected)


def test_a_book_is_hedged_as_one(small):
    hedge = ss.Problem(Call(1) - Put(1)).solve(small[0])
    assert hedge.capital == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(hedge.positions(small[1]), 1, atol=1e-6)


def test_a_book_has_the_sum_of_its_deltas(small):
    legs = [AsianCall(1), Barrier(Call(1))]
    first, second, both = (ss.signals.Delta(p, 0.2)(small[0]) for p in [*legs, sum(legs) + 1])
    np.testing.assert_allclose(both, first + second)


@pytest.mark.parametrize("attempt", [lambda: Call(1) + Exchange(), lambda: Call(1) * Put(1)])
def test_what_is_no_book_is_refused(attempt):
    with pytest.raises(ss.SigsymError):
        attempt()


def test_a_function_gets_signals_that_help(small):
    def lookback(paths):
        return paths.prices.max(axis=1) - paths.prices[:, -1]

    general, none = (ss.Problem(lookback, 2, signals=s).solve(small[0]) for s in (None, ()))
    assert general.pnl(small[1]).std() < none.pnl(small[1]).std()


@pytest.mark.parametrize(
    "signal",
    [
        lambda p: np.roll(p.prices, -1, axis=1),
        lambda p: p.prices / p.prices.max(axis=1, keepdims=True),
        lambda p: np.where(np.arange(13) == 7, p.prices[:, 8:9], 0),
        lambda p: np.sign(p.prices[:, -1:] - p.prices),
    ],
)
def test_a_signal_that_looks_into_the_future_is_refused(small, signal):
    with pytest.raises(ss.SigsymError, match="looks into the future"):
        ss.Problem(Call(1), 1, signals=[signal]).solve(small[0])
