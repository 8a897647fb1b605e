import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from sigsym import Functional, SigsymError, lead_lag, pair, parse, signature, word
from sigsym.identities.integrals import as_integral
from sigsym.identities.verify import verify


def random_functional(rng, letters, degree):
    words = [rng.choices(range(1, letters + 1), k=rng.randint(0, degree)) for _ in range(3)]
    return Functional({tuple(w): Fraction(rng.randint(-4, 4), 3) for w in words})


def random_grid(rng, assets):
    prices = [[Fraction(rng.randint(1, 999), 97) for _ in range(assets)] for _ in range(4)]
    return lead_lag(prices, [Fraction(t, 13) for t in sorted(rng.sample(range(999), 4))])


def value(f, points):
    """Chen's identity on the prefixes of each word, which stays cheap for long words."""
    total = 0
    for w, c in f.terms().items():
        prefixes = [sp.S.One] + [0] * len(w)
        for step in np.diff(np.array(points, dtype=object), axis=0):
            prefixes = [
                sum(
                    prefixes[k] * sp.prod(step[i - 1] for i in w[k:n]) / sp.factorial(n - k)
                    for k in range(n + 1)
                )
                for n in range(len(w) + 1)
            ]
        total += c * prefixes[-1]
    return total


def assert_refuted(verdict):
    assert not verdict
    points = verdict.counterexample
    if verdict.on == "grids":
        prices, times = points
        assert times[0] == 0 and np.all(np.array(prices)[0] == 1) and np.min(prices) > 0
        points = lead_lag(prices, times)
    gap = sp.S(value(verdict.lhs - verdict.rhs, points)).subs(verdict.substitution)
    assert sp.expand(gap - verdict.gap) == 0 and gap != 0


@pytest.mark.parametrize(
    ("on", "dimensions"),
    [("grids", [3, 10, 34, 116, 396]), ("semimartingales", [3, 8, 20, 49, 119])],
)
def test_dimensions_of_the_span(on, dimensions):
    forms = [{(): 1}]
    for level, dimension in enumerate(dimensions, start=1):
        words = itertools.product((1, 2, 3, 4), repeat=level)
        forms += [as_integral(word(w), on=on).terms for w in words]
        chains = set().union(*forms)
        matrix = np.array([[float(form.get(c, 0)) for c in chains] for form in forms])
        assert np.linalg.matrix_rank(matrix) == dimension


@pytest.mark.parametrize("assets", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_exact_evaluation_on_random_grids(seed, assets):
    rng = random.Random(seed)
    f, g = (random_functional(rng, 2 * assets + 2, degree) for degree in (3, 2))
    i = rng.randint(1, assets + 1)
    nothing = word(i) - word(i + assets + 1)
    S = signature(random_grid(rng, assets), 3)
    for other in (f + g * nothing, f + g @ nothing, f + nothing @ g, g):
        verdict = verify(f, other, "grids", assets)
        assert bool(verdict) == (pair(f, S) == pair(other, S))
        if not verdict:
            assert_refuted(verdict)
    assert verify(f, f + g * nothing, "grids", assets)


@pytest.mark.parametrize("on", ["paths", "grids"])
@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        ("[12]", "[21]"),
        ("1", "[1]"),
        ("1", "2"),
        ("[2424242424]", "[2424242442]"),
        ("[12345612]", "[21345612]"),
        ("[1]*([1]-1)*([1]-2)*[2]*([2]-1)", "0"),
        ("(a-1)*(a-2)*(a-3)*[12]", "[14]*(a-b)"),
        ("[1]/(a-1) + [2]", "[1]/(a-1)"),
        ("sqrt(a^2)*[1]", "a*[1]"),
        ("exp(a)*[22]", "(1+a)*[24]"),
        ("exp(-500)*[1]", "0"),
    ],
)
def test_a_refutation_carries_a_counterexample(lhs, rhs, on):
    assert_refuted(verify(lhs, rhs, on))


@pytest.mark.parametrize(
    "zero",
    [
        "sin(a)^2 + cos(a)^2 - 1",
        "1/(a-1) - 1/(a+1) - 2/(a^2-1)",
        "2*cosh(a) - exp(a) - exp(-a)",
        "log(6) - log(2) - log(3)",
        "sqrt(3 + 2*sqrt(2)) - 1 - sqrt(2)",
        "abs(a)^2 - a^2",
    ],
)
def test_zero_in_disguise_is_proved(zero):
    assert verify(f"({zero})*[12]", 0)


def test_an_undecided_coefficient_is_refused():
    with pytest.raises(SigsymError, match="Cannot decide"):
        verify(sp.Function("g")(sp.Symbol("a")) * word(1), 0)


def test_floats_are_their_shortest_decimals():
    assert verify(0.1 * word(2) + 0.2 * word(4), "0.3*[2]", on="grids")
    assert not verify((0.1 + 0.2) * word(2), "0.3*[2]")


def test_symbols_keep_their_assumptions():
    T, n = sp.Symbol("T", positive=True), sp.Symbol("n", negative=True)
    assert verify(T * word(1), "sqrt(T^2)*[1]")
    assert verify(n * word(1), 0).substitution[n] < 0
    assert verify(T, parse("T"))
    with pytest.raises(SigsymError, match="named T"):
        verify(T, sp.Symbol("T", negative=True))


def test_the_difference_is_written_as_ito_integrals():
    assert str(verify("[22]", "[24]", "semimartingales").difference) == "1/2 ∫ d⟨X⟩"
    verdict = verify("[2]*[3]", "[26] + [35]", "semimartingales")
    assert str(verdict.difference) == "∫ d⟨X1,X2⟩"
    assert "2 assets" in repr(verdict) and verdict.counterexample is None
    assert str(as_integral("[242]")) == "∫∫ dX d⟨X⟩ + ∫∫∫ dX dX dX"
    assert as_integral("-[14]").latex() == r"-\int_{0<t_{1}<t_{2}<T} dt_{1}\,dX_{t_{2}}"


def test_the_number_of_assets_decides_what_a_letter_means():
    assert verify("[1]", "[3]", "grids")
    assert not verify("[1]", "[3]", "grids", assets=2)
