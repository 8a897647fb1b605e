from fractions import Fraction
from functools import reduce
from itertools import accumulate, pairwise
from math import factorial

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import sigsym as ss
from sigsym import covariation, ito, parse, verify, word

t, W = word("1"), word("2")
RATIONALS = st.fractions(-3, 3, max_denominator=4)


def functionals(assets, longest):
    words = st.lists(st.integers(1, 2 * assets + 2), max_size=longest).map(tuple)
    return st.dictionaries(words, RATIONALS, min_size=1, max_size=3).map(ss.Functional)


@st.composite
def cases(draw):
    assets, steps = draw(st.integers(1, 2)), draw(st.integers(1, 3))
    prices = draw(
        st.lists(st.tuples(*[RATIONALS] * assets), min_size=steps + 1, max_size=steps + 1)
    )
    gaps = draw(st.lists(RATIONALS.filter(lambda x: x > 0), min_size=steps, max_size=steps))
    f, g = (draw(functionals(assets, 4 - assets)) for _ in "fg")
    return f, g, assets, ss.lead_lag(prices, list(accumulate(gaps, initial=Fraction(0))))


def running(f, points):
    """On each date, by Chen's identity for each word alone."""

    def value(w, points):
        sums = [1] + [0] * len(w)
        for a, b in pairwise(points):
            for n in reversed(range(1, len(w) + 1)):
                for k in range(n):
                    moves = (b[i - 1] - a[i - 1] for i in w[k:n])
                    sums[n] += reduce(lambda x, y: x * y, moves, sums[k]) / factorial(n - k)
        return sums[-1]

    terms = {w: Fraction(str(c)) for w, c in f.terms().items()}
    return [
        sum(c * value(w, points[: k + 1]) for w, c in terms.items())
        for k in range(0, len(points), 2)
    ]


@given(cases())
def test_they_are_the_plain_sums_on_any_grid(case):
    f, g, assets, points = case
    steps = list(zip(pairwise(running(f, points)), pairwise(running(g, points)), strict=True))
    assert running(ito(f, g, assets), points)[-1] == sum(a * (d - c) for (a, _), (c, d) in steps)
    products = sum((b - a) * (d - c) for (a, b), (c, d) in steps)
    assert running(covariation(f, g, assets), points)[-1] == products


@given(cases())
def test_the_product_rule_is_proved_on_grids(case):
    f, g, n, _ = case
    f = sp.Symbol("a") * f
    parts = f.coeff(()) * g.coeff(()) + ito(f, g, n) + ito(g, f, n) + covariation(f, g, n)
    assert verify(f * g, parts, on="grids", assets=n)


def iterated(n):
    return reduce(lambda f, _: ito(f, W), range(n), word()) if n >= 0 else 0 * W


@pytest.mark.parametrize("n", range(1, 6))
def test_hermite_and_kailath_segall(n):
    coefficients = sp.Poly(sp.hermite_prob(n, sp.Symbol("x"))).all_coeffs()[::2]
    hermite = ss.Functional.sum(c * W ** (n - 2 * k) * t**k for k, c in enumerate(coefficients))
    assert verify(factorial(n) * iterated(n), hermite, on="brownian")
    assert bool(verify(factorial(n) * iterated(n), hermite, on="semimartingales")) == (n == 1)
    recursion = iterated(n - 1) * W - iterated(n - 2) * covariation(W, W)
    assert verify(n * iterated(n), recursion, on="semimartingales")
    assert bool(verify(n * iterated(n), recursion, on="grids")) == (n < 3)


def test_brownian_motions_are_independent():
    assert verify("covariation([2], [3])", 0, on="brownian", assets=2)
    assert verify("covariation([3], [3]) + [6] - [3]", "[1]", on="brownian")  # 6 means two assets.


@pytest.mark.parametrize("on", ["paths", "grids", "semimartingales", "brownian"])
def test_a_fixed_maturity_is_a_constant(on):
    assert verify("[1]**2 * [24]", "T**2 * [24]", on=on, maturity="T")
    assert verify("[21] + [12]", "[2]/4", on=on, maturity=0.25)
    assert not verify("[21] + [12]", "[2]/4", on=on)
    assert not verify("[21]", "T*[2]/2", on=on, maturity="T")


@given(functionals(1, 3), st.sampled_from(["paths", "grids"]))
def test_a_counterexample_ends_at_the_maturity_and_shows_its_gap(f, on):
    if verdict := verify(f, t, on=on, assets=1, maturity=Fraction(1, 3)):
        return
    example = verdict.counterexample
    points = example if on == "paths" else ss.lead_lag(*example)
    assert points[-1][0] == sp.Rational(1, 3)
    assert ss.pair(f - t, ss.signature(points, 3)) == verdict.gap != 0


def test_shift_undoes_a_concatenation_and_text_knows_all_three():
    f = parse("a + [12] - 3*[21]")
    assert (f @ W + f @ t).shift("2") == f == (f @ word("22")).shift(word("22"))
    assert parse("shift(ito([2], [2]) + covariation([2], [2]), [2])") == word("4")
    with pytest.raises(ss.SigsymError, match="ito cannot take these arguments"):
        parse("ito([2])")


def test_wealth_that_is_fed_back_makes_no_sure_profit():
    wealth, market = (1 + W) @ word("4"), ss.BlackScholes(0.2).expected_signature(1, steps=4)
    assert ss.pair(wealth @ word("4"), market) > 0.01
    assert ss.pair(ito(wealth, W), market) == 0


def test_an_unknown_with_a_lead_letter_warns(recwarn):
    ss.unknown("a", letters=[1, 2, 3, 4], level=1, assets=3)
    assert not recwarn
    with pytest.warns(ss.SigsymWarning, match="no position.*ito"):
        ss.unknown("a", letters=[2, 4], level=1)
