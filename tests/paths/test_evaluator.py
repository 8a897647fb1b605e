"""The kernel takes 4 paths and 8 steps at a time, and no edge of a block may show."""

from itertools import product

import numpy as np
import pytest

import sigsym as ss
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator

WORDS = [w for n in range(1, 4) for w in product((1, 2, 4), repeat=n)]
EVALUATOR = Evaluator([ss.word(w) for w in WORDS], Alphabet())


def drawn(count, steps):
    return ss.BlackScholes(0.5).simulate(steps=steps, paths=count, seed=steps)


def by_signature(prices, times):
    S = ss.signature(ss.lead_lag(prices, times), level=3)
    return [S[w] for w in WORDS]


@pytest.mark.parametrize("steps", [1, 6, 7, 8, 14, 15, 16, 33])
def test_running_values_are_the_signatures_so_far(steps):
    paths = drawn(9, steps)
    found = EVALUATOR(paths.times, paths.channels(), running=True)
    for path, date in product((0, 3, 8), range(1, steps + 1)):
        expected = by_signature(paths.prices[path, : date + 1], paths.times[: date + 1])
        assert found[:, date, path] == pytest.approx(expected, abs=1e-12)
    assert EVALUATOR(paths.times, paths.channels()) == pytest.approx(found[:, -1], abs=1e-12)


def test_each_path_is_read_on_its_own_date():
    paths, stops = drawn(41, 40), np.arange(41)
    running = EVALUATOR(paths.times, paths.channels(), running=True)
    found = EVALUATOR(paths.times, paths.channels(), stops=stops)
    assert found == pytest.approx(running[:, stops, stops], abs=1e-12)


@pytest.mark.parametrize("running", [False, True])
def test_a_combination_is_that_of_the_values(running):
    paths, amounts = drawn(6, 20), np.random.default_rng(0).normal(size=len(WORDS))
    each = EVALUATOR(paths.times, paths.channels(), running=running)
    combined = EVALUATOR.combined([amounts])(paths.times, paths.channels(), running=running)
    assert combined[0] == pytest.approx(np.tensordot(amounts, each, 1), abs=1e-12)


def test_paths_keep_no_view_of_what_they_were_given():
    prices = np.full((2100, 3), 2.0)
    paths = ss.Paths(prices, [0, 1, 2])
    prices[2099, 1] = np.nan
    assert (paths.prices == 1).all()
    with pytest.raises(ss.SigsymError, match="path 2099 has nan at date 1"):
        ss.Paths(prices, [0, 1, 2])
