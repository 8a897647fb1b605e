"""How formulas are printed."""

import re

import pytest
import sympy as sp

import sigsym as ss

T, m, sigma = sp.symbols("T m sigma", positive=True)
X, a = 1 + ss.word("2"), ss.unknown("a", level=0)


def test_a_series_rises_and_shows_what_it_leaves_out():
    solution = ss.Program(ss.mean((X**2 - a) ** 2), [a]).derive(
        ss.BlackScholes(1).expected_signature(T)
    )
    assert str(solution.series(T, 3)).splitlines()[0] == "a_0 = 1 + T + T**2/2 + O(T**3)"
    assert r"\text{value} &= O{\left(T \right)}" in solution.series(T, 1).latex()


def test_a_multiplier_is_the_derivative_of_the_value():
    program = ss.Program(ss.mean((a - ss.word("1")) ** 2), [a], [ss.mean(a) == m])
    solution, (name,) = program.derive(ss.Bachelier().expected_signature(T)), program.subject_to
    assert sp.expand(solution.multipliers[name] - solution.value.diff(m)) == 0
    assert solution.shadow_prices[name] == 2 * abs(T - m)
    assert "multiplier of" in solution.latex()
    numbers = solution.subs({T: 2, m: 1})
    assert (numbers.multipliers[name], numbers.shadow_prices[name]) == (-2, 2)


@pytest.mark.parametrize(
    "model", [ss.BlackScholes(0.1 * 3), ss.Bachelier(0.2134567891), ss.Merton(0.1 * 3)], ids=str
)
def test_floats_print_as_short_decimals(model):
    hedge = ss.Problem(X**2, 0).derive(model.expected_signature(T))
    for shown in hedge, hedge.series(T, 3), hedge.latex():
        assert not re.search(r"[1-9]\d{11}", str(shown))


def test_a_float_that_is_a_simple_fraction_counts_as_it():
    assert ss.pair(X**2, ss.BlackScholes(sigma).expected_signature(1 / 252)) == sp.exp(
        sigma**2 / 252
    )


def test_a_log_signature_prints_as_baker_campbell_hausdorff():
    series = ss.signature([[0, 0], [m, 0], [m, -1]], level=3).brackets()
    assert str(series) == "m*e1 - e2 - m/2*[e1, e2] - m**2/12*[e1, [e1, e2]] + m/12*[[e1, e2], e2]"
    assert series.latex().startswith(r"m\,e_{1} - e_{2} - \frac{m}{2}\,[e_{1}, e_{2}]")
