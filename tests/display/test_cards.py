import dataclasses
import datetime
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import sigsym as ss
from sigsym.calibration.bounds import Bounds
from sigsym.calibration.quotes import Chain, Expiry
from sigsym.display.mathematics import scalar
from sigsym.models.base import Model
from sigsym.payoffs import Call, VarianceSwap
from tests.display.reading import Page

X, t = 1 + ss.word("2"), ss.word("1")
sigma, T = sp.symbols("sigma T", positive=True)
NAMES = ["<script>alert(1)</script>", "$x$ & $$y$$", r"\(z\) &amp; \begin{a}", '"><img src=x>']


def test_a_problem_shows_its_shortfall_and_all_its_parts():
    page = Page(
        ss.Problem(
            X**2,
            1,
            loss=ss.Exponential(50),
            basket=[Call(1.1), (Call(1.2), (0.01, 0.02))],
            costs=ss.FixedCosts(0.001),
            constraints=[ss.PositionLimit(0, 1)],
            signals=(),
        )
    )
    assert page.row("Minimise") == ["E[exp(50 R)]"]
    assert page.row("Shortfall") == [
        "R = f - p0 - ∫ ℓ dX - ∑ βi(gi - ci) + spreads + 0.001 ∫ v2 dt"
    ]
    assert page.row("Payoff sold") == ["f = 1 + 2 [2] + 2 [22]"]
    assert page.row("Position") == ["ℓ = h0 + ∫ v dt, v = v0 + v1 [1] + v2 [2]"]
    assert page.row("Subject to") == ["PositionLimit(0, 1)"]
    assert page.row("Call(strike=1.2)") == ["0.01 to 0.02"]


def test_a_problem_of_a_high_level_is_short_and_multiplies_nothing_out():
    problem = ss.Problem(X**2, level=11, basket=[Call(1 + k / 500) for k in range(500)])
    page = Page(problem)
    assert "(4,095 terms)" in page.text and "488 more" in page.text and len(page.html) < 15_000
    assert not {"general", "coefficients"} & vars(problem.terms).keys()


@pytest.mark.parametrize(
    ("x", "shown"),
    [
        (sp.Rational(-1, 3), "-1/3"),
        (1 / (sigma * T), "1/(T σ)"),
        (-(sigma**2) / (1 + T), "-σ^(2)/(T + 1)"),
        ((1 - sp.exp(-T)) * sigma, "σ (1 - e^(-T))"),
        (sp.sqrt(2 * T + 1), "(2 T + 1)^(1/2)"),
        (T / sigma**2 - 0.5, "T/σ^(2) - 0.5"),
    ],
)
def test_a_formula_keeps_its_brackets_and_signs(x, shown):
    text = re.sub("<.*?>", "", scalar(x).replace("<sup>", "^(").replace("</sup>", ")"))
    assert re.sub(r"\s", " ", text).replace("−", "-") == shown


def test_a_hedge_shows_its_own_figures(hedge):
    page = Page(hedge)
    capital, error = page.figures("Capital")
    assert capital == pytest.approx(hedge.capital, rel=1e-5)
    assert error == pytest.approx(hedge.capital_error, rel=0.05)
    weight, price = page.figures("Call(strike=1.1)")
    assert [weight, price] == pytest.approx([*hedge.basket, *hedge.basket_prices], abs=1e-4)
    ((name, shadow),) = hedge.shadow_prices.items()
    assert name in page.row("Binds")[0]
    assert page.figures("Binds")[-1] == pytest.approx(shadow, rel=5e-3)
    terms = re.findall(r"(-? ?[\d.]+(?:e-\d+)?) \[(\d+)\]", page.row("Position")[0])
    assert len(terms) >= 7
    for coefficient, word in terms:
        shown = float(coefficient.replace(" ", ""))
        assert shown == pytest.approx(hedge.strategy.coeff(word), rel=1e-3)
        for letter in set(map(int, word)) - {1, 2}:
            assert f"[{letter}] {hedge.signals[letter].label}" in page.row("Letters")[0]
    assert hedge._repr_latex_() is None and "fractions of the spot" in page.text


def test_of_a_thousand_words_those_that_move_the_position_are_shown():
    problem = ss.Problem(X**2, level=9, signals=())
    solution = dict.fromkeys(problem.unknowns, 1e-3)
    solution |= {sp.Symbol("l_121"): -70.0, sp.Symbol("l_222222222"): 1e4}
    page = Page(ss.Hedge(problem, solution, 0.0, "optimal"))
    assert page.row("Position")[0].startswith("-70 [121] + 0.001 ")
    assert "[222222222]" not in page.text and "(1,023 terms)" in page.text
    assert len(page.html) < 6000


def test_every_kind_of_hedge_shows_what_it_trades(small, tmp_path):
    def solved(paths=small[0], **options):
        return ss.Problem(Call(1), 1, **options).solve(paths, ridge=0)

    band = solved(costs=ss.LinearCosts(0.01))
    assert Page(band).figures("Costs")[-1] == pytest.approx(band.mean_costs, rel=1e-5)
    assert "NoTradeBand" in Page(band.problem).row("Policy")[0]
    assert "heuristic" in Page(band).row("Policy")[0]
    slow = solved(costs=ss.ProportionalCosts(1e-4), loss=ss.ExpectedShortfall(0.9), signals=())
    assert Page(slow).figures("Speed")[-1] == pytest.approx(slow.initial_position, rel=1e-3)
    assert Page(slow).row("Objective")[0].startswith("ES90%(R)")
    swaps = solved(ss.Heston().simulate(1, 10, 1000, instruments=[VarianceSwap(0.04)]))
    assert "of instrument 0" in Page(swaps).row("Letters")[0]
    assert Page(swaps).row("Position, instrument 0") != Page(swaps).row("Position, asset 0")
    swaps.save(tmp_path / "hedge.json")
    for again in ss.load(tmp_path / "hedge.json"), pickle.loads(pickle.dumps(swaps)):
        assert Page(again).row("Position, asset 0") == Page(swaps).row("Position, asset 0")


def test_a_derived_hedge_is_typeset_until_its_formulas_are_long(monkeypatch):
    def derived():
        return ss.Problem(X**2, level=0).derive(ss.BlackScholes(sigma).expected_signature(T))

    short = derived()
    assert short._repr_html_() is None and short.latex() in short._repr_latex_()
    assert "[2] price change" in short._repr_latex_()
    monkeypatch.setattr("sigsym.programs.derived.LONGEST_LATEX", 10)
    assert (long := derived())._repr_latex_() is None and Page(long).row("p0") == ["eT σ2"]
    monkeypatch.setattr("sigsym.limits.formula", 1)
    assert "too large" in Page(derived()).text


def test_a_program_its_arrays_and_its_answer():
    v = ss.unknown("v", level=3)
    sold = ss.at_maturity(1 - v @ t, 0, 0)
    lowered = ss.Program(ss.mean(v**2 @ t), [v], [sold]).lower(ss.Bachelier().expected_signature())
    assert "15 unknowns" in Page(lowered).text and "…, v222)" in Page(lowered).text
    page = Page(lowered.solve())
    assert page.figures("Objective") == page.figures("v0") == [1]
    assert page.figures("Binds")[-1] == 2 and page.row("3 more") == ["⋮"]
    many = ss.Program(ss.mean(v), [v], [ss.mean(v) <= k for k in range(200)])
    assert "186 more lines" in many._repr_latex_() and many.latex().count(r"\le ") == 200


def test_a_table_shows_its_first_rows():
    derived = ss.Problem(X**2, level=0).derive(ss.Bachelier(sigma, start=1).expected_signature())
    page = Page(derived.lambdify(sigma)(np.arange(1, 21) / 10))
    assert page.rows[0][:2] == ["sigma", "capital"] and page.figures("0.5")[0] == 1.25
    assert "20 rows" in page.text and len(page.rows) == 7


def test_a_report_shows_each_way(hedge, small):
    page = Page(report := hedge.report(small[1]))
    for label, way in ("This hedge", report.hedged), ("No hedge", report.unhedged):
        mean, std, tail, turnover, _ = page.figures(label)
        worst = -np.sort(way.pnl)[:150].mean()
        assert [mean, std, tail] == pytest.approx([way.pnl.mean(), way.pnl.std(), worst], abs=1e-5)
        assert turnover == pytest.approx(way.turnover, abs=0.005)


def test_a_backtest_shows_its_years():
    returns = np.random.default_rng(0).normal(0, 0.01, 700)
    history = pd.Series(np.exp(returns.cumsum()), pd.bdate_range("2020-01-01", periods=700))
    walk = ss.backtest(ss.Problem(Call(1)), history, 5, refit=500)
    page, year = Page(walk), walk.to_frame().loc["2021"]
    assert page.figures("2021")[:2] == pytest.approx([len(year), year.hedged.std(ddof=0)], abs=1e-5)
    assert f"{walk.ratio:.3f} of the delta" in page.text
    (hedge,) = walk.hedges.values()
    assert Page(hedge).row("Evidence") == [str(hedge.verdict).replace("−", "-")]
    windows = Page(ss.Paths.from_history(history, 5))
    assert windows.row("Dates") == [f"{history.index[20]:%Y-%m-%d} to {history.index[-1]:%Y-%m-%d}"]


def test_a_chain_and_its_markets(chain, market, regressed):
    assert Page(chain).figures("2024-02-01") == pytest.approx([30 / 365, 9, 180, 220, 200, 1], 1e-3)
    for fit in market, regressed:
        misses = [abs(x - q.price) for q, x in zip(fit.quotes, fit.fitted, strict=True)]
        count, _, furthest = Page(fit).figures("0.0822")
        assert count == 9 and furthest == pytest.approx(max(misses[:9]), rel=0.05)
    assert f"{market.within_spread} of 18 quotes" in Page(market).text
    assert regressed.faults[0] in Page(regressed).text
    assert Page(Bounds(0.01, 0.025)).figures("Greatest") == [0.025]


def test_five_thousand_quotes_take_a_screen(market):
    days = range(1, 101)
    expiries = tuple(Expiry(datetime.date(2000 + k, 1, 1), k, 100, 1) for k in days)
    quotes = tuple(ss.Quote(Call(1 + i / 100), k, 0.1) for k in days for i in range(50))
    chain = Chain(quotes, 100, None, expiries, ("x" * 10_000,) * 100)
    aside = [(quote, "wrong") for quote in quotes]
    large = dataclasses.replace(market, quotes=quotes, fitted=np.zeros(5000), set_aside=aside)
    for page in Page(chain), Page(large):
        assert "5,000 quotes" in page.text and len(page.rows) < 20 and len(page.html) < 20_000


def test_models_and_their_paths(small):
    page = Page(ss.Heston(v0=0.09, kappa=2 / T))
    assert page.figures("v0") == [0.09] and page.row("kappa") == ["2/T"] and "dv =" in page.text
    history = np.exp(np.random.default_rng(0).normal(0, 0.01, 5000).cumsum())
    pair = ss.BlackScholes([0.2, 0.3], correlation=0.5)
    for model in ss.Bootstrap(history), ss.LocalVolatility(), pair:
        assert len(Page(model).text) < 600
    assert Page(pair.expected_signature(T, steps=12)).figures("Steps") == [12]
    assert "1,000,000,000 paths of 2 assets" in Page(pair.stream(paths=10**9)).text
    last = small[0].prices[:, -1]
    assert Page(small[0]).figures("Last price") == pytest.approx([last.min(), last.max()], 1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text(name, chain):
    def function(paths):
        return paths.prices[:, -1] ** 2

    function.__name__ = name
    prices = ss.BlackScholes().simulate(1, 4, 200).prices
    paths = ss.Paths(prices, np.arange(5) / 4, series={name: prices})
    problem = ss.Problem(function, 1, signals=[ss.signals.Observed(name)])
    odd = sp.Symbol(name, positive=True)
    expected = ss.Bachelier(odd, start=1).expected_signature()
    derived = ss.Problem(X**2, 0).derive(expected)
    program = ss.Program(ss.mean((odd - X) ** 2), [odd])
    for result, count in [
        (paths, 1),
        (problem, 2),
        (problem.solve(paths, ridge=0), 2),
        (ss.Problem(odd * X, capital=odd, loss=ss.Exponential(odd)), 4),
        (dataclasses.replace(chain, notes=(name,)), 1),
        (expected.model, 1),
        (expected, 1),
        (derived, 2),
        (derived.lambdify(odd)([1, 2]), 1),
        (program.lower(paths), 1),
        (program.solve(paths), 1),
    ]:
        assert Page(result).text.count(name) >= count, result
    assert derived._repr_latex_() is None


def test_a_name_stays_text_in_a_programs_latex():
    odd, usual = sp.Symbol("a$b_c", positive=True), sp.Symbol(r"\hat{\sigma}_1")
    program = ss.Program(
        ss.risk(odd * usual * X, ss.Exponential(odd)),
        [usual],
        signals=[ss.signals.Observed("<i>%")],
    )
    latex = program._repr_latex_()[1:-1]
    assert latex.count(r"\text{a}\$\text{b}\_\text{c}") == latex.count("$") == 3
    assert r"{<}\text{i}{>}\%" in latex and r"\hat{\sigma}_1" in latex


def test_a_class_of_the_users_that_fails_leaves_the_plain_text():
    class NoDataclass(Model):
        def draw(self, random, times, count):
            return np.ones((count, len(times)))

    assert NoDataclass()._repr_html_() is None


def test_money_is_the_prices_own_where_they_are_not_divided():
    for start, units in (1, "fractions of the spot"), (50, "the units of the prices"):
        market = ss.Bachelier(start=start).expected_signature()
        assert units in Page(ss.Problem(X**2, 0).solve(market)).text
