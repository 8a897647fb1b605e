import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym import word

W, R = word("2"), sp.Rational
t, T, x, y = sp.symbols("t T x y")
PAYOFFS = [W**3, word("21") * W, ss.covariation(W, W), word("142") - 2 * word("3")]
MODELS = [
    ss.BlackScholes(R(1, 5), drift=R(1, 10)),
    ss.Merton(R(1, 5), 1, R(-1, 10), R(1, 5)),
    ss.CIR(2, 1, R(1, 2), R(3, 2)),
    ss.Heston(R(1, 20), 2, R(1, 25), R(1, 2), R(-1, 2)).returns(),
]


@pytest.mark.parametrize("steps", [None, 3])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("f", PAYOFFS, ids=str)
def test_it_ends_at_the_functional_and_keeps_its_mean(model, f, steps):
    market = model.expected_signature(1, steps)
    value = market.conditional(f)
    assert not (value.subs({t: 1}) - f).simplify()
    # A hidden state enters here only linearly, or is replaced by a second price.
    earlier, now = model.expected_signature(R(2, 3), steps and 2), value.subs({t: R(2, 3)})
    if now.free_symbols:
        (v,) = now.free_symbols
        both = ss.PolynomialDiffusion(model.state, model.drift, model.covariance, model.start, 2)
        earlier, now = both.expected_signature(R(2, 3), steps and 2), now.substitute({3: 4, 4: 5})
        now = ss.Functional.sum(
            now.coeff(v, n) * (model.start[1] + word("3")) ** n for n in range(3)
        )
    assert abs(sp.N(earlier.exact(now) - market.exact(f), 40, chop=1e-30)) < 1e-30


def test_its_changes_are_uncorrelated_with_the_past_on_simulated_paths():
    model, f = ss.Merton(), (1 + W) * word("21")
    paths, value = model.simulate(1, 8, 100_000), model.expected_signature(1, 8).conditional(f)
    half = ss.Paths(paths.prices[:, :5], paths.times[:5])
    change = paths.evaluate(f) - half.evaluate(value.subs({t: R(1, 2)}).evalf())
    for past in half.evaluate([word(), W, word("12"), W**2]).T:
        assert abs(np.mean(change * past)) < 4 * np.std(change * past) / len(paths) ** 0.5


def test_its_symbols_avoid_those_of_the_user():
    value = ss.Bachelier(1).expected_signature(t).conditional(W**2)
    assert value == W**2 + t - sp.Symbol("t_")
    with pytest.raises(ss.SigsymError, match=r"returns\(\)"):
        ss.Heston().expected_signature(1).conditional(W)
