"""A model's exact expected lead-lag signature, word by word on demand."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, Protocol, Self

import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.algebra.fields.balls import as_float
from sigsym.algebra.functional import Functional, as_functional, exactly, word, words_of
from sigsym.algebra.names import renamed, renaming
from sigsym.algebra.parameters import exact, has_floats, parameter, symbols_in, with_values
from sigsym.algebra.scalars import ONE, Scalar, without_floats
from sigsym.algebra.series import Series, by_name
from sigsym.algebra.tensor import Tensor
from sigsym.algebra.words import Word
from sigsym.errors import SigsymError
from sigsym.expectations.closed_form import ClosedForm
from sigsym.expectations.conditional import Conditioning
from sigsym.expectations.law import Law, written_out
from sigsym.expectations.steps import price_letters
from sigsym.markup import Shown
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.given import checked_yields
from sigsym.paths.paths import Paths
from sigsym.paths.signature import check_dense

_LONGEST_WORD = 60


class Solvable(Protocol):
    """A model that has an expected signature."""

    rate: Any
    dividend: Any

    def expected_signature(self, maturity: Scalar, steps: Any) -> "ExpectedSignature": ...

    def continued(self, observed: Paths) -> Self: ...

    def _in_own_units(self, observed: Paths) -> Paths: ...

    def _parameters(self) -> dict[str, Any]: ...

    def _with_values(self, values: Mapping[Any, Any]) -> Self: ...

    def _law(self, years: sp.Expr, steps: Any) -> Law: ...


class ExpectedSignature(Series, Shown):
    """A model's expected lead-lag signature: on a grid of even steps, or in the limit.

    `pair(f, E)` is exact, a sum of terms `c·exp(λT)`. If the model or the maturity has a float
    and nothing is a symbol, it is that sum rounded to a float, however its terms cancel. Under
    Heston it is always a float, right to about twelve digits.

    With symbolic rates `λ`, the result holds for generic values: it may divide by a difference of
    two rates. Where two coincide, as at `kappa = 0`, give the model that value instead of
    substituting it afterwards.

    Attributes:
        maturity: `T`, as given.
        steps: Their number, which may be a symbol, or None for the limit.
        start: The assets' first prices, exact. The letters measure changes from them.
        free_symbols: The symbols in the model, the maturity and the steps.

    >>> from sigsym import BlackScholes, pair, word
    >>> sigma, T = sp.symbols("sigma T", positive=True)
    >>> pair(word("42"), BlackScholes(sigma).expected_signature(T))
    exp(T*sigma**2) - 1
    >>> pair(word("42"), BlackScholes(1e-10).expected_signature(1))
    1e-20
    """

    _card = "markets.expected_signature"

    def __init__(self, model: Solvable, maturity: Scalar, steps: Any = None) -> None:
        """Made by `Model.expected_signature`."""
        maturity = parameter("maturity", maturity, above=0)
        if steps is not None:
            steps = (
                parameter("steps", steps, above=0)
                if symbols_in(steps)
                else checks.whole("steps", steps, least=1)
            )
        given = tuple(model._parameters().values())
        rule = renaming(symbols_in((given, maturity, steps)))
        self.model = model._with_values(rule) if rule else model
        given, self.maturity, self.steps = renamed((given, maturity, steps), rule)
        self.free_symbols = symbols_in((given, self.maturity, self.steps))
        if "t" in map(str, symbols_in(given)):
            raise SigsymError(
                f"A parameter of {model} has the symbol t, and would be taken as constant in time. "
                "For a coefficient that depends on the time, make t a state of a "
                "PolynomialDiffusion, with a drift of 1. For a constant, give it another name."
            )
        self.law = self.model._law(
            exact(self.maturity), None if steps is None else exact(self.steps)
        )
        self.start, self._alphabet = self.law.start, Alphabet(len(self.law.start))
        self.letters, self.level = self._alphabet.size, None
        has_roots = isinstance(self.law, ClosedForm) and self.law.generator.has_numerical_rates
        self._has_floats = has_floats((given, self.maturity)) or has_roots
        inexact = self._has_floats or not self.law.is_exact
        self._rounded = inexact and not self.free_symbols

    def __reduce__(self) -> tuple[Any, ...]:
        return ExpectedSignature, (self.model, self.maturity, self.steps)

    def __repr__(self) -> str:
        grid = "" if self.steps is None else f", {self.steps} steps"
        return f"<ExpectedSignature: {self.letters} letters, maturity {self.maturity}{grid}>"

    @property
    def rates(self) -> dict[str, Any]:
        """The `rate` and the `dividend` of its market, which are 0 unless known as numbers."""
        rate, dividend = (
            0.0 if symbols_in(x) else x for x in (self.model.rate, self.model.dividend)
        )
        return {"rate": float(rate), "dividend": checked_yields(dividend, len(self.start))}

    def subs(self, values: Mapping[Any, Any]) -> "ExpectedSignature":
        """The same, with those values for symbols. They are checked as the model checks them."""
        maturity, steps = (with_values(x, values) for x in (self.maturity, self.steps))
        return ExpectedSignature(self.model._with_values(values), maturity, steps)

    def after(self, observed: Paths) -> tuple[Paths, "ExpectedSignature"]:
        """The observed path in the market's units, and the expected signature of what follows."""
        observed = self.model._in_own_units(observed)
        model = self.model.continued(observed)
        return observed, self if model is self.model else ExpectedSignature(
            model, self.maturity, self.steps
        )

    def discount(self, elapsed: float) -> Any:
        """The exact value at time 0 of 1 at maturity, where it began after `elapsed` years."""
        rate, maturity, before = exact((self.model.rate, self.maturity, elapsed))
        return sp.exp(-rate * (maturity + before))

    def exact(self, f: Functional | Scalar) -> Any:
        """`E⟨f, S⟩` as a sympy expression, with each float read as its shortest decimal."""
        (formula,) = self.law.formulas(self.checked([f]))
        return by_name(written_out(formula, self.law.definitions), as_functional(f), self)

    def conditional(self, f: Functional | Scalar) -> Functional:
        """`E[f | the past]`: the value of `f` on any date, as a functional of the path so far.

        Its coefficients are exact formulas in the time `t` and in any hidden states, which have
        the model's names. The prices are in its words. A name that is taken gets an underscore.

        >>> from sigsym import Bachelier, word
        >>> Bachelier(sigma=3).expected_signature(maturity=2).conditional(word("2") ** 2)
        18 - 9*t + 2*[22]
        """
        (f,) = self.checked([f])
        market = self.conditioning(f.free_symbols)
        return market.written(market.value(f).to_lyndon())

    def conditioning(self, taken: Iterable[sp.Symbol]) -> Conditioning:
        """The model as a Markov process, in symbols that are not its own or `taken`."""
        if not isinstance(self.law, ClosedForm):
            raise SigsymError(
                f"The price of {self.model} is no polynomial process, so it has no conditional "
                "formulas. Use returns().expected_signature(maturity), which is that of its return."
            )
        return Conditioning.of(self.law, [*self.free_symbols, *taken])

    def precise(self, f: Functional | Scalar, digits: int) -> Any:
        """`E⟨f, S⟩` as an `mpmath.mpf` with `digits` significant digits. It needs numbers."""
        digits = checks.whole("digits", digits, least=1)
        if symbols := self.free_symbols | as_functional(f).free_symbols:
            names = ", ".join(sorted(map(str, symbols)))
            raise SigsymError(f"precise needs numbers. Give values to {names}, or use exact.")
        if not self.law.is_exact and digits > 12:
            raise SigsymError(f"{self.model} is computed in floats. Ask for 12 digits at most.")
        return self.law.numbers(self.checked([f]), digits)[0]

    def to_tensor(self, level: int) -> Tensor:
        """Every word up to `level`, as `pair` gives it."""
        level = checks.whole("level", level)
        check_dense(self.letters, level, cost=10)
        letters, levels = range(1, self.letters + 1), []
        for n in range(level + 1):
            words = [word(w) for w in product(letters, repeat=n)]
            found = self._floats(words) if self._rounded else [self.exact(w) for w in words]
            levels.append(np.array(found, dtype=float if self._rounded else object))
        return Tensor(levels, self.letters)

    def coefficient(self, word: Word) -> Scalar:
        return self.paired(Functional({word: 1}))

    def paired(self, f: Functional) -> Scalar:
        if not self._rounded:
            return self.exact(f)
        groups: dict[Any, list[Functional]] = defaultdict(list)
        for factor, part in f.parts().items():
            constant, symbolic = factor.as_independent(*factor.free_symbols, as_Add=False)
            if factor.is_number:
                constant, symbolic = factor, ONE
            groups[symbolic].append(
                part if constant == 1 else exactly(part) * without_floats(constant)
            )
        means = self._floats([Functional.sum(parts) for parts in groups.values()])
        values = dict(zip(groups, means, strict=True))
        if values.keys() <= {ONE}:
            return values.get(ONE, 0.0)
        return sp.Add(*(sp.Float(value) * symbolic for symbolic, value in values.items()))

    def checked(self, functionals: Iterable[Functional | Scalar]) -> list[Functional]:
        """The functionals, unless one has a letter, a length or a moment that is out of reach."""
        found = list(map(as_functional, functionals))
        for f in found:
            self._alphabet.check(f)
            if f.degree > _LONGEST_WORD:
                raise SigsymError(
                    f"Closed forms reach words of {_LONGEST_WORD} letters, and this one has "
                    f"{f.degree}. Use simulate, and average over the paths."
                )
        words = set[Word]().union(*map(words_of, found))
        self.law.check_moment(price_letters(words, self._alphabet.assets))
        return found

    def _floats(self, functionals: Sequence[Functional]) -> list[float]:
        return [as_float(x) for x in self.law.numbers(self.checked(functionals), 20)]
