import pickle

import pytest
import sympy as sp

import sigsym as ss

t, x = ss.word("1"), ss.word("2")
a, k = sp.symbols("a k")
PROGRAM = ss.Program(
    k * ss.variance(a * x) - ss.mean(a * x) + ss.risk(-a * x, ss.Exponential(2)) - 1,
    [a],
    [ss.always(a * t, 0, 1), a <= 3],
    given={k: 2},
)


def test_a_program_prints_as_its_formula():
    assert str(pickle.loads(pickle.dumps(PROGRAM))).splitlines() == [
        "minimise    k*Var(a*[2]) - E(a*[2]) + E(exp(2*(-a*[2]))) - 1",
        "over        a",
        "subject to  0 <= a*[1] <= 1 at every date",
        "            a <= 3",
        "given       k = 2",
    ]


def test_latex_is_whole_where_text_is_abridged():
    assert r"k\,\operatorname{Var}\left(a\,\mathbf{[2]}\right)" in PROGRAM._repr_latex_()
    v = ss.unknown("v", level=4)
    long = ss.Program(ss.variance(v), [v])
    assert "(31 terms)" in str(long) and "v_2221" not in str(long)
    assert sp.latex(long) == long.latex() and long.latex().count("v_{2221}") == 2


def test_the_formula_of_a_problems_program_is_its_objective():
    E = ss.BlackScholes(sp.Symbol("sigma", positive=True)).expected_signature(1)
    problem = ss.Problem((1 + x) ** 2, level=1, capital=1)
    assert sp.expand(problem.program.formula(E) - ss.pair(problem.objective, E)) == 0
    assert str(problem.program).startswith("minimise    E((1 - p0 + 2*[2] - l_0*[4]")


def test_a_solution_puts_its_values_into_anything():
    program = ss.Program(ss.mean((a - k) ** 2), [sp.Symbol("a", real=True)], given={"k": 2})
    solution = program.solve(ss.Bachelier().expected_signature(1))
    assert solution[[a, "a", a * k]] == pytest.approx([2, 2, 4])
    assert solution[a * x].coeff("2") == pytest.approx(2)
    with pytest.raises(ss.SigsymError, match="z is neither"):
        solution["z"]
