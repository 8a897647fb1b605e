import pickle

import numpy as np
import pandas as pd
import pytest

import sigsym as ss
from sigsym.paths.continued import Continued
from sigsym.paths.source import Tail
from sigsym.trading.fixings import Fixings

TIMES = [0, 0.5, 1]
PRICES = [[100, 110, 99], [50, 40, 45]]
VALUES = [[0, -5, 10], [5, 0, -10]]
SCALED = np.array([[0, -0.05, 0.1], [0.1, 0, -0.2]])
DAYS = pd.bdate_range("2020-01-01", periods=40)


def history():
    return pd.DataFrame({"swap": np.arange(40.0) - 25, "stock": 100.0 + np.arange(40)}, DAYS)


def test_values_are_in_fractions_of_the_first_spot_and_discounted_at_the_rate():
    prices = np.stack([PRICES, np.ones((2, 3))], axis=2)
    paths = ss.Paths(prices, TIMES, rate=0.1, dividend=0.3, instruments=VALUES)
    assert paths.instruments == pytest.approx(SCALED[:, :, None])
    assert paths.discounted_instruments == pytest.approx(SCALED[None] * np.exp([0, -0.05, -0.1]))
    assert "2 assets with 1 instrument," in repr(paths)
    plain = ss.Paths(PRICES, TIMES)
    assert (plain.instruments, plain.instrument_count) == (None, 0)
    assert plain.discounted_instruments.shape == (0, 2, 3)


def test_values_follow_their_paths_and_dates():
    paths = ss.Paths(PRICES, TIMES, instruments=VALUES)
    swapped = pickle.loads(pickle.dumps(paths.joined([paths[1], paths[0]])))
    assert swapped.instruments[:, :, 0] == pytest.approx(SCALED[::-1])
    assert swapped.instrument_count == Tail(paths, 0).instrument_count == 1
    grid = np.array([0, 0.4, 1])
    assert paths.replace(times=grid).instruments[:, :, 0] == pytest.approx(SCALED[:, [0, 0, 2]])
    assert Fixings.of(grid, paths.times).read(paths).instruments[:, :, 0] == pytest.approx(SCALED)


def test_one_path_takes_a_list_or_values_by_date():
    assert ss.Paths(PRICES[0], TIMES, instruments=VALUES[0]).instruments.shape == (1, 3, 1)
    frame = history()
    paths = ss.Paths(frame.stock[10:], instruments=frame[::-1])
    assert paths.instruments[0] == pytest.approx(frame[10:].to_numpy() / 110)
    with pytest.raises(ss.SigsymError, match=r"2020-01-08.*no other value can stand"):
        ss.Paths(frame.stock, instruments=frame.swap.drop(DAYS[5]))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (VALUES[0], "each path and date"),
        (np.transpose(VALUES), r"not \(3, 2\)"),
        ([[0, 1, 2], [0, np.nan, 2]], "path 1 at date 1"),
        ("swap", "real numbers"),
        ([ss.payoffs.Call(1)], "real numbers"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(ss.SigsymError, match=message):
        ss.Paths(PRICES, TIMES, instruments=values)


def test_each_window_divides_by_its_own_first_price():
    frame = history()
    expected = [frame.swap.iloc[k : k + 6] / frame.stock.iloc[k] for k in range(20, 35)]
    for prices, given in (frame, "swap"), (frame, ["swap"]), (frame.stock, frame.swap):
        paths = ss.Paths.from_history(prices, 5, instruments=given)
        assert paths.assets == 1
        assert paths.instruments[:, :, 0] == pytest.approx(np.array(expected))
    with pytest.raises(ss.SigsymError, match="not 'swop'"):
        ss.Paths.from_history(frame, 5, instruments="swop")
    with pytest.raises(ss.SigsymError, match="Keep one"):
        ss.Paths.from_history(frame, 5, instruments=["swap", "stock"])


def test_a_stale_value_never_stands_in():
    frame = history()
    frame.loc[DAYS[30], "swap"] = np.nan
    with pytest.warns(ss.SigsymWarning, match="no value on 1 of"):
        paths = ss.Paths.from_history(frame, 5, instruments="swap")
    assert list(paths.dates) == [*DAYS[20:25], *DAYS[31:35]]
    with pytest.warns(ss.SigsymWarning), pytest.raises(ss.SigsymError, match="No window"):
        ss.Paths.from_history(frame.stock, 5, instruments=frame.swap[::2])


def test_a_late_start_is_refused():
    with pytest.raises(ss.SigsymError, match="late start"):
        Continued(ss.Paths([1, 2], [0, 1]), ss.Paths(PRICES, TIMES, instruments=VALUES))
