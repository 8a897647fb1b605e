import itertools

import pytest
import sympy as sp

from sigsym import SigsymError, word
from sigsym.identities.decompose import decompose
from sigsym.identities.integrals import as_integral
from sigsym.identities.verify import verify

X, t = 1 + word(2), word(1)
K, T = sp.symbols("K T", positive=True)


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (X**2, (1, 2 * X, 1, False)),
        (X**3, (1, 3 * X**2, 3 * X, False)),
        (X**7, (1, 7 * X**6, 21 * X**5, False)),
        (1 - K + word("21") / T, (1 - K, 1 - t / T, 0, True)),
        ("[11]/T", (T / 2, 0, 0, True)),
    ],
)
def test_known_decompositions(f, expected):
    parts = decompose(f, T)
    assert (parts.capital, parts.strategy, parts.variance_leg, parts.replicable) == expected


def test_a_product_of_two_prices_is_exposed_to_their_covariation():
    Y, half = 1 + word(3), sp.Rational(1, 2)
    parts = decompose(X * Y, 1, assets=2)
    assert (parts.strategy, parts.variance_leg) == ((Y, X), ((0, half), (half, 0)))


def test_a_strategy_may_need_the_variation_so_far():
    variation = word("42") - word("24")
    parts = decompose(variation * word(2), 1)
    assert verify(parts.strategy, variation, "grids") and parts.variance_leg == word(2)


@pytest.mark.parametrize(("assets", "level", "stride"), [(1, 4, 3), (2, 4, 29)])
def test_the_parts_recompose(assets, level, stride):
    words = itertools.product(range(1, 2 * assets + 3), repeat=level)
    for w in itertools.islice(words, 0, None, stride):
        parts = decompose(word(w), T, assets)
        strategy = [parts.strategy] if assets == 1 else parts.strategy
        variance = [[parts.variance_leg]] if assets == 1 else parts.variance_leg
        total = parts.capital + sum(h @ word(assets + 3 + i) for i, h in enumerate(strategy))
        for i, j in itertools.product(range(assets), repeat=2):
            # ∫ g d⟨X,Y⟩ is ∫ (∫ g dX) ∘ dY less the same integral in Itô's sense, doubled.
            gains = variance[i][j] @ word(assets + 3 + i)
            total += 2 * gains @ (word(2 + j) - word(assets + 3 + j))
        # The maturity is the time that has passed.
        at_maturity = 0
        for factor, part in (word() * total).parts().items():
            at_maturity += part * t ** int(sp.degree(factor, T))
        assert not as_integral(at_maturity - word(w), assets)


@pytest.mark.parametrize("maturity", [0, -1, float("nan"), None, word(1), -T])
def test_a_bad_maturity_is_refused(maturity):
    with pytest.raises(SigsymError):
        decompose(X, maturity)
