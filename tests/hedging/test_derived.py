"""What can be done with a derived answer: numbers, functions, series and LaTeX."""

import pickle

import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym import limits
from sigsym.progress import listening

X, t = 1 + ss.word("2"), ss.word("1")
sigma, T, kappa, lam, r = sp.symbols("sigma T kappa lam r", positive=True)
N = sp.Symbol("N", positive=True, integer=True)
E = ss.BlackScholes(sigma).expected_signature(T)


def numbers(hedge):
    return [*hedge.solution.values(), hedge.capital, *hedge.basket_prices]


@pytest.mark.parametrize("years", [1 / 252, 21 / 252, 1, 10])
@pytest.mark.parametrize(
    ("problem", "market"),
    [
        (lambda T: ss.Problem((ss.word("21") / T) ** 2, 1), lambda s: (ss.BlackScholes(s), None)),
        (lambda T: ss.Problem(X**3, 2), lambda s: (ss.BlackScholes(s), None)),
        (lambda T: ss.Problem(X**2, 1), lambda s: (ss.Merton(s), 20)),
        (lambda T: ss.Problem(X**3, 0, basket=[X**2]), lambda s: (ss.Kou(s, rate=0.03), 3)),
        (lambda T: ss.Problem(X**3, 1), lambda s: (ss.CIR(2, 1.1, s), None)),
    ],
)
def test_subs_and_lambdify_agree_with_solve(problem, market, years):
    model, steps = market(sigma)
    derived = problem(T).derive(model.expected_signature(T, steps))
    solved = problem(years).solve(market(0.2)[0].expected_signature(years, steps))
    for found in derived.subs({sigma: 0.2, T: years}), derived.lambdify(sigma, T)(0.2, years):
        assert numbers(found) == pytest.approx(numbers(solved), rel=1e-9, abs=1e-12)
        assert found.value == pytest.approx(solved.value, rel=1e-9, abs=0)
        assert (found.rate, list(found.times)) == (solved.rate, list(solved.times))


def test_every_digit_is_right_where_the_formula_cancels():
    derived = ss.Problem((ss.word("21") / T) ** 2, 1).derive(E)
    at = {sigma: sp.Rational(1, 5), T: sp.Rational(21, 252)}
    hedge = pickle.loads(pickle.dumps(derived)).subs(at)
    assert round(hedge.strategy.coeff("2"), 4) == 0.4981
    for symbol, formula in derived.solution.items():
        assert hedge.solution[symbol] == float(formula.subs(at).evalf(40, maxn=2000))


def test_arrays_give_a_table_and_some_symbols_can_stay():
    derived = ss.Problem(X**2, 0).derive(E)
    table = derived.lambdify(sigma, T)([[0.1], [0.2]], [1, 2, 3])
    np.testing.assert_allclose(table.capital, np.exp(np.outer([0.01, 0.04], [1, 2, 3])), rtol=1e-15)
    np.testing.assert_allclose(table["l_0"], table.capital + table.capital**2, rtol=1e-15)
    assert derived.subs(sigma, 0.5).capital == sp.exp(T / 4)
    assert sp.diff(derived.capital, sigma) == 2 * sigma * T * sp.exp(sigma**2 * T)


def test_values_at_which_the_formula_is_0_over_0():
    derived = ss.Problem(X**2, 1).derive(ss.OrnsteinUhlenbeck(kappa, 1, 1).expected_signature(1))
    assert derived.subs({kappa: 0}).strategy == 2 * X
    daily = ss.Problem(X**2, 1).derive(ss.BlackScholes(0.2).expected_signature(1, N))
    once = ss.Problem(X**2, 0).solve(ss.BlackScholes(0.2).expected_signature(1, 1))
    assert daily.subs({N: 1}).value == pytest.approx(once.value, rel=1e-14)


def test_a_saved_formula_still_takes_values(tmp_path):
    derived = ss.Problem(X**2, 1).derive(E)
    derived.save(tmp_path / "hedge.json")
    at = {"sigma": 0.2, "T": 0.01}
    assert ss.load(tmp_path / "hedge.json").subs(at).solution == derived.subs(at).solution


def test_a_series_is_the_formulas_own():
    derived = ss.Problem(X**2, 0).derive(ss.Merton(sigma, lam).expected_signature(T))
    for symbol in T, lam:
        series = derived.series(symbol, 2)
        assert series.status == "approximate"
        small = {sigma: 0.2, lam: 1, T: 1} | {symbol: 1e-4}
        assert numbers(series.subs(small)) == pytest.approx(numbers(derived.subs(small)), abs=1e-9)
    assert sp.expand(ss.Problem(X**2, 0).derive(E).series(T, 4).value) == sp.expand(
        2 * (sigma**2 * T) ** 2 + 9 * (sigma**2 * T) ** 3
    )


def test_the_error_of_trading_on_n_dates():
    derived = ss.Problem(X**2, 1).derive(ss.Bachelier(sigma).expected_signature(T, N))
    assert derived.value == derived.series(1 / N, 5).value == 2 * sigma**4 * T**2 / N
    derived = ss.Problem(X**2, 1).derive(ss.BlackScholes(sigma).expected_signature(1, N))
    at = {sigma: 0.2, N: 1000}
    assert derived.series(1 / N, 3).subs(at).value == pytest.approx(derived.subs(at).value, 1e-6)


def test_a_formula_that_is_too_large_is_refused_and_its_series_is_not(monkeypatch):
    monkeypatch.setattr(limits, "formula", 3000)
    seen = []
    with listening(lambda task, *_: seen.append(task)):
        derived = ss.Problem(X**2, 3).derive(E)
        with pytest.raises(ss.SigsymError, match=r"Level 1 would fit.*series"):
            derived.strategy  # noqa: B018
    assert {"Taking moments", "Solving exactly"} <= set(seen) and "too large" in repr(derived)
    # The true delta is 2·X·exp(σ²(T − t)).
    delta = 2 * X * (1 + sigma**2 * (T - t))
    gap = derived.series(T, 2).strategy - delta
    assert [sp.expand(gap.coeff(w)) for w in ((), "2")] == [0, 0]
    assert derived.subs({sigma: 0.2, T: 1}).value == pytest.approx(8.83529e-17, rel=1e-5)
    with pytest.raises(ss.SigsymError, match=r"moments exactly is too large.*Level 5 would fit"):
        ss.Problem(X**2, 8).derive(E)


def test_a_programs_solution_has_the_same_methods():
    alpha, v = sp.Symbol("alpha", positive=True), ss.unknown("v", letters=[1], level=2)
    stock = 1 - v @ t
    program = ss.Program(ss.mean((alpha * v**2 + stock**2) @ t), [v], [ss.at_maturity(stock, 0, 0)])
    derived = program.derive(E)
    exact = sp.sqrt(alpha) * sp.coth(T / sp.sqrt(alpha))
    assert sp.expand(derived.series(T, 4).value - sp.series(exact, T, 0, 4).removeO()) == 0
    solved = program.replace(given={alpha: 0.3}).solve(ss.BlackScholes().expected_signature(2))
    found = derived.lambdify(alpha, sigma, T)(0.3, 0.2, 2)
    assert found.values == pytest.approx(solved.values) and found[alpha * v].coeff(()) > 0
    assert list(found.shadow_prices.values()) == pytest.approx(list(solved.shadow_prices.values()))
    assert derived.subs({alpha: 1}).value == derived.value.subs(alpha, 1)
    assert derived.latex().startswith(r"\begin{aligned}")


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda d: d.subs({"sgima": 1}), "no symbol sgima.*T, kappa, sigma"),
        (lambda d: d.subs({sigma: 0.2, T: -1, kappa: 0.1}), "maturity"),
        (lambda d: d.subs({sigma: 0.2, T: 1, kappa: 0.3}), "order 4.*infinite"),
        (lambda d: d.subs({sigma: "0.2"}), "finite number"),
        (lambda d: d.lambdify(sigma), "Add T, kappa"),
        (lambda d: d.series(1 / T, 2), "no series"),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    derived = ss.Problem(X**2, 0).derive(ss.Kou(sigma, up_mean=kappa).expected_signature(T))
    with pytest.raises(ss.SigsymError, match=cause):
        attempt(derived)


def test_a_constant_position_is_written_once():
    derived = ss.Problem(X**2, 0).derive(ss.Bachelier(sigma, start=1).expected_signature(T))
    assert str(derived).splitlines()[1] == "strategy = 2"
    assert derived.latex().splitlines()[2] == r"\text{strategy} &= 2 \\"
    assert "l_" not in str(derived) + derived.latex()


def test_a_series_is_written_by_rising_powers_with_what_it_leaves_out():
    short = ss.Problem(X**2, 1).derive(E).series(T, 3)
    assert " capital = 1 + T*sigma**2 + T**2*sigma**4/2 + O(T**3)\n" in str(short)
    assert r"1 + T \sigma^{2} + \frac{T^{2} \sigma^{4}}{2} + O{\left(T^{3}" in short.latex()
    grid = ss.Problem(X**2, 1).derive(ss.Bachelier(sigma).expected_signature(T, steps=N))
    twice = grid.series(T, 3).series(1 / N, 2)
    assert str(twice).endswith("value = 2*T**2*sigma**4/N + O(T**3) + O(N**(-2))")


def test_a_short_name_is_marked_only_if_a_parameter_has_it():
    def latex(name):
        model = ss.Merton(sp.Symbol(name, positive=True), lam, kappa, r)
        return ss.Problem(X**2, 0).derive(model.expected_signature(T)).latex()

    assert "\nk_{2} &= " in latex("sigma")
    assert "\n{k_{2}'} &= " in latex("k2")
