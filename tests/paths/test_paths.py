from itertools import product

import numpy as np
import pytest
from hypothesis import given

import sigsym as ss
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator
from sigsym.paths.windows import WARM_UP, split, windows
from tests.strategies import functionals

TIMES = np.array([0, 0.1, 0.35, 0.5, 1.0])


def random_prices(*shape):
    return np.exp(np.random.default_rng(0).normal(0, 0.3, shape))


def every_word(letters, level):
    return [ss.word(w) for n in range(1, level + 1) for w in product(letters, repeat=n)]


def oracle(sig, paths, level):
    points = [ss.lead_lag(x, paths.times) for x in paths.discounted]
    return sig(np.array(points), level)


@pytest.mark.parametrize(
    ("prices", "level"),
    [
        (random_prices(67, 5), 5),
        (random_prices(1100, 5), 2),
        (random_prices(5, 6).T[::2], 3),
        (np.arange(1, 11).reshape(2, 5), 3),
        (random_prices(3, 5, 5), 3),
    ],
    ids=["part of a block", "two chunks", "strided", "integers", "twelve letters"],
)
def test_the_kernel_agrees_with_a_reference(sig, prices, level):
    paths = ss.Paths(prices, TIMES, rate=0.05, dividend=0.01)
    expected = oracle(sig, paths, level)
    words = every_word(range(1, 2 * paths.assets + 3), level)
    np.testing.assert_allclose(paths.evaluate(words), expected, rtol=0, atol=1e-10)
    mean = paths.expected_signature(level).to_array()
    np.testing.assert_allclose(mean, expected.mean(axis=0), rtol=0, atol=1e-10)


@given(functionals(letters=4, max_degree=5))
def test_a_few_words_need_only_their_prefixes(sig, f):
    paths = ss.Paths(random_prices(1, 5), TIMES)
    S = ss.Tensor.from_array(oracle(sig, paths, 5)[0], letters=4)
    assert paths.evaluate(f)[0] == pytest.approx(ss.pair(f, S), abs=1e-10)


@pytest.mark.parametrize("start", [0, 2])
def test_a_signal_rises_from_zero_and_then_moves_with_the_lags(sig, start):
    price, signal = random_prices(2, 5)
    shown = np.where(np.arange(5) >= start, signal, 0)
    points = np.column_stack([ss.lead_lag(price, TIMES), np.repeat(shown, 2)[:-1]])
    points = np.insert(points, 2 * start, points[2 * start] * [1, 1, 1, 1, 0], axis=0)
    evaluator = Evaluator(every_word(range(1, 6), 3), Alphabet(signals=1))
    channels = np.array([[price], [signal]])
    final = evaluator(TIMES, channels, start=start)[:, 0]
    np.testing.assert_allclose(final, sig(points, 3), atol=1e-12)
    np.testing.assert_allclose(
        evaluator(TIMES, channels, start=start, running=True)[4, :, 0], shown
    )


def test_one_date_gives_only_the_empty_word():
    assert ss.Paths([[2.0]], [0]).evaluate([3 + ss.word("2")]) == [[3]]


def test_weights_enter_the_expected_signature():
    paths = ss.Paths([[1, 2], [1, 4]], [0, 1], weights=[3, 1])
    assert paths.expected_signature(1)["2"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("prices", "times", "cause"),
    [
        ([[1, np.nan]], [0, 1], "nan at date 1"),
        ([[1, 1], [1, 0]], [0, 1], "path 1 has 0"),
        ([[1, 1, 1]], [0, 1, 1], "must increase"),
        (np.ones((3, 2)), [0, 1, 2], "Transpose"),
        ([[1, 2], [1]], [0, 1], "rectangular"),
        ([["1", "2"]], [0, 1], "real numbers"),
    ],
)
def test_bad_paths_are_refused(prices, times, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        ss.Paths(prices, times)


def test_a_letter_outside_the_alphabet_is_refused():
    with pytest.raises(ss.SigsymError, match="letter 5"):
        ss.Paths([[1, 2]], [0, 1]).evaluate([ss.word("15")])


def test_windows_take_their_volatility_from_the_past_alone():
    prices, times = random_prices(200), np.arange(200) / 252
    changed = np.concatenate([prices[:101], prices[101:] * 2])
    before, after = (windows(ss.Paths(p, times), 5).volatility for p in (prices, changed))
    assert (before == after).all(axis=(1, 2)).argmin() == 101 - WARM_UP


def test_a_window_lies_between_the_fit_and_the_test():
    counting = ss.Paths(np.arange(1.0, 301), np.arange(300) / 252)
    fit, test = split(windows(counting, 10))
    last_fitted = 1 / (fit.prices[-1, 1] - 1) + 10
    first_tested = 1 / (test.prices[0, 1] - 1)
    assert round(first_tested - last_fitted) >= 10


def test_a_test_share_in_per_cent_is_not_blamed_on_the_history():
    with pytest.raises(ss.SigsymError, match="test must be below 1"):
        ss.Paths(np.ones((100, 2)), [0, 1]).split(30)
