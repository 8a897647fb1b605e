"""The hedge of `level=math.inf`, as formulas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.fields.balls import Imprecise
from sigsym.algebra.functional import Functional
from sigsym.algebra.operations.lyndon import word_symbols
from sigsym.algebra.parameters import exact
from sigsym.algebra.series import Series
from sigsym.errors import SigsymError, warn
from sigsym.expectations.kunita_watanabe import KunitaWatanabe, decomposed
from sigsym.expectations.signature import ExpectedSignature
from sigsym.expectations.steps import price_letters
from sigsym.models.diffusion import PolynomialDiffusion
from sigsym.paths.paths import Paths
from sigsym.programs.formulas import Formulas, Point
from sigsym.signals.formula import Formula

DIGITS = 30
PATHS, STEPS = 20_000, 200
"""For a variance with no closed form. They leave it an error of about one per cent."""


class OptimalFormulas(Formulas):
    """The capital, unless it is given, and the mean square that is left, with the `positions`."""

    def __init__(self, f: Functional | None, capital: Any, expected: Series) -> None:
        if f is None or not isinstance(expected, ExpectedSignature) or expected.steps is not None:
            cause = "the payoff is no functional" if f is None else "this market is not that"
            raise SigsymError(
                "level=math.inf hedges a functional in continuous time, on a model's "
                f"expected_signature(maturity) with no steps, and {cause}. Use a finite level."
            )
        self.power = 2 * max(price_letters(f.terms(), len(expected.start)), 1)
        expected.checked([f])
        expected.law.check_moment(self.power)
        given = expected.conditioning(f.free_symbols)
        self._found = found = decomposed(f, given)
        market, self._model = found.market, expected.model
        if capital is not None and market is not given:
            raise SigsymError(
                "The price has a drift, so with a given capital the best strategy depends on its "
                "own wealth, and bets on the drift. Leave out capital=, or use a finite level."
            )
        bias = 0 if capital is None else (found.capital - exact(capital)) ** 2
        rate = market.dated(found.variance_rate)
        self._unevaluated = sp.Integral(sp.Function("E")(rate), (market.time, 0, market.maturity))
        variance = self._unevaluated if found.variance is None else _tidy(found.variance)
        super().__init__(Point([_tidy(found.capital)] * (capital is None), variance + bias, {}))
        self.definitions = market.generator.definitions
        self.positions = [market.dated(_tidy(position)) for position in found.positions]
        self.signals = [_signal(x, found, asset) for asset, x in enumerate(found.positions)]
        self._own = {market.time, *market.state}

    @property
    def symbols(self) -> set[sp.Symbol]:
        formulas = sp.Tuple(*self._expressions, *self.positions).xreplace(self.definitions)
        return set(formulas.free_symbols) - self._own - set(word_symbols(formulas))

    def numbers(self, values: Mapping[str, Any]) -> Point:
        if values:  # A position can be 0/0 where the capital is not, so derive it all again.
            raise Imprecise
        if self._found.variance is not None:
            return super().numbers(values)
        known = self._shape._replace(value=self._shape.value - self._unevaluated)
        formulas = Formulas(known)
        formulas.definitions = self.definitions
        point = formulas.numbers({})
        return point._replace(value=point.value + self._simulated_variance())

    def _simulated_variance(self) -> float:
        market, equation = self._found.market, self._model.diffusion()  # type: ignore[attr-defined]
        terms = equation.state, equation.drift, equation.covariance, equation.start
        states = PolynomialDiffusion(*terms, assets=len(market.state))
        rate, totals = _signal(self._found.variance_rate, self._found, 0), list[float]()
        for chunk in states.stream(float(market.maturity), STEPS, PATHS).chunks():
            prices = np.moveaxis(chunk.by_asset[: market.assets], 0, 2)
            hidden = dict(zip(rate.state, chunk.by_asset, strict=True))
            rates = rate(Paths.trusted(prices, chunk.times).beside(hidden))
            totals.extend(np.ravel(np.trapezoid(rates, chunk.times)))
        warn(
            "The variance that this hedge leaves has no closed form. The value is a simulation's, "
            f"with a standard error of {np.std(totals) / PATHS**0.5:.2g}. The capital and the "
            "position are exact."
        )
        return float(np.mean(totals))


def _signal(expr: sp.Expr, found: KunitaWatanabe, asset: int) -> Formula:
    market = found.market
    # Cumulants and roots become fractions that keep more than a float's digits.
    constants = {x: c for x, c in market.generator.definitions.items() if c.is_number}
    digits = {x: exact(c.evalf(DIGITS)) for x, c in constants.items()}
    names = tuple(map(str, market.state))
    return Formula(market.written(expr.xreplace(digits)), market.time.name, names, asset=asset)


def _tidy(expr: sp.Expr) -> sp.Expr:
    """Factored if that is shorter, and otherwise collected by its exponentials."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(sp.expand(expr, denom=False)):
        term = sp.factor_terms(term)
        growth = sp.Mul(*(x for x in sp.Mul.make_args(term) if isinstance(x, sp.exp)))
        groups.setdefault(sp.powsimp(growth), []).append(term / growth)
    names: Sequence[sp.Dummy] = [sp.Dummy() for _ in groups]
    whole = sp.Add(
        *(sp.factor(sp.Add(*x)) * z for x, z in zip(groups.values(), names, strict=True))
    )
    back = {
        z: g.func(sp.factor(g.exp)) if g != 1 else g for z, g in zip(names, groups, strict=True)
    }
    forms = whole, sp.factor_terms(whole), sp.factor(whole)
    return min((x.xreplace(back) for x in forms), key=sp.count_ops)
