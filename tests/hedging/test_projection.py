import pickle
from itertools import product

import numpy as np
import pytest

from sigsym import BlackScholes, Functional, Paths, Problem, SigsymError, pair, word
from sigsym.hedging.projection import project
from sigsym.identities.basis import projection_basis
from sigsym.paths.windows import windows
from sigsym.payoffs.contracts.american import AmericanPut
from sigsym.payoffs.contracts.vanilla import Call

MODEL = BlackScholes(0.2)
CALL_PRICE = 0.0796557
X = 1 + word("2")


@pytest.fixture(scope="module")
def paths():
    return MODEL.simulate(1, 50, 20_000)


@pytest.mark.parametrize(("level", "assets"), [(3, 1), (2, 2)])
def test_the_basis_is_independent_and_spans_every_word_in_the_limit(level, assets):
    fine = BlackScholes([0.5] * assets).simulate(2, 4000, 300)
    letters = range(1, 2 * assets + 3)
    words = fine.evaluate([word(w) for w in product(letters, repeat=level)])
    basis = fine.evaluate(projection_basis(level, assets))
    assert np.linalg.svd(basis / np.linalg.norm(basis, axis=0), compute_uv=False).min() > 1e-3
    left = words - basis @ np.linalg.lstsq(basis, words)[0]
    assert (np.linalg.norm(left, axis=0) < 0.02 * np.linalg.norm(words, axis=0)).all()


def test_a_functional_is_recovered(paths):
    f = X**3 + word("42") - word("24") + word("21")
    g = project(f, paths, level=3)
    assert g.relative_error < 1e-6
    E = MODEL.expected_signature(1)
    assert float(pair((f - g) ** 2, E)) < 1e-12


def test_several_assets_streams_and_discounting():
    market = BlackScholes([0.2, 0.3], rate=0.05).stream(1, 10, 3000)
    f = project(lambda p: p.prices[:, -1].prod(axis=1), market, level=2)
    assert f.error < 1e-6
    assert f.coeff("23") == pytest.approx(np.exp(0.05))


def test_the_error_falls_with_the_level_and_holds_on_new_paths(paths):
    fits = [project(Call(1), paths, level) for level in (0, 1, 2, 4)]
    assert (np.diff([f.error for f in fits]) < 0).all()
    assert fits[0].relative_error == pytest.approx(1, abs=0.05)
    fresh = MODEL.simulate(1, 50, 4000, seed=1)
    squares = (fresh.evaluate(fits[2]) - Call(1)(fresh)) ** 2
    assert fits[2].error ** 2 == pytest.approx(squares.mean(), abs=5 * squares.std() / 4000**0.5)


@pytest.mark.parametrize("exact", [True, False])
def test_project_then_expect_then_solve_hedges_a_call(paths, exact):
    f = project(Call(1), paths, level=3)
    E = MODEL.expected_signature(1) if exact else paths[:5000].expected_signature(6)
    hedge = Problem(f, level=2).solve(E)
    fresh = MODEL.simulate(1, 50, 4000, seed=1)
    gains = (hedge.positions(fresh) * np.diff(fresh.prices)).sum(axis=1)
    assert hedge.capital == pytest.approx(CALL_PRICE, abs=0.002)
    assert (Call(1)(fresh) - gains).std() < 0.25 * Call(1)(fresh).std()


def test_weights_count(paths):
    weights = paths.prices[:, -1] > 1
    f = project(Call(1), Paths(paths.prices, paths.times, weights=1.0 * weights), level=1)
    assert (f.coeff("2"), f.error) == pytest.approx((1, 0), abs=1e-6)


def test_later_windows_are_held_back_after_a_gap():
    cut = windows(MODEL.simulate(4, 1029, 1), steps=10)
    assert len(cut) == 1000
    marked = cut.replace(volatility=np.arange(1000.0)[:, None, None] * np.ones((1, 2)))
    f = project(lambda p: p.volatility[:, 0, 0], marked, level=0)
    assert f.coeff(()) == pytest.approx(np.arange(790).mean())
    assert f.error**2 == pytest.approx(np.mean((np.arange(800, 1000) - f.coeff(())) ** 2))


def test_a_payoff_that_learns_is_fitted_first():
    market = BlackScholes(0.2, rate=0.06)
    f = project(AmericanPut(40 / 36), market.stream(1, 50, 12_000), level=3)
    price = float(pair(f, market.expected_signature(1)))
    assert price == pytest.approx(4.4778 / 36, abs=4 * f.error / 6000**0.5)


def test_it_behaves_as_a_plain_functional(paths):
    f = project(Call(1), paths[:500], level=2)
    plain = Functional(f.terms())
    assert (f, hash(f), repr(f)) == (plain, hash(plain), repr(plain))
    assert (X @ f, f @ X, X - f, f * f) == (X @ plain, plain @ X, X - plain, plain**2)
    assert type(2 * f) is Functional
    copy = pickle.loads(pickle.dumps(f))
    assert (copy, copy.error, copy.relative_error) == (f, f.error, f.relative_error)


def test_refusals(paths):
    for arguments, cause in [
        ((paths[:10], 4), "too few paths"),
        ((paths, 40), "too many words"),
        ((paths, -1), "level"),
        ((MODEL, 2), "sample paths"),
        ((BlackScholes([0.2, 0.3]).stream(1, 5, 100), 2), "asset"),
    ]:
        with pytest.raises(SigsymError, match=cause):
            project(Call(1), *arguments)
