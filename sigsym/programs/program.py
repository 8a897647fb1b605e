"""An objective and its constraints, as exact objects."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp

from sigsym import checks, limits
from sigsym.algebra.fields.balls import typical
from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import matched, parameter, symbols_in, with_values
from sigsym.algebra.scalars import is_scalar, to_sympy
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn, warning_once
from sigsym.expectations.signature import ExpectedSignature
from sigsym.paths import cluster
from sigsym.paths.continued import after, resumed
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source, single_threaded
from sigsym.programs.conditions import Condition
from sigsym.programs.derivation import Derivation
from sigsym.programs.derived import Origin
from sigsym.programs.exact import ExactSetting
from sigsym.programs.lowered import Lowered
from sigsym.programs.lowering.expected import Expected, check_exact
from sigsym.programs.lowering.market import Market, Setting, Simulated, assets_of, paths_or_series
from sigsym.programs.lowering.monomials import name_of
from sigsym.programs.lowering.opaque import OfPaths, Opaque
from sigsym.programs.lowering.sampled import Sampled
from sigsym.programs.printing import Printed, Style
from sigsym.programs.search import LoweredProgram
from sigsym.programs.solution import Solution
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.terms import Comparison, Term, as_term
from sigsym.programs.unknowns import symbols_of
from sigsym.progress import working
from sigsym.signals.augmented import Augmentation
from sigsym.signals.base import SignalLike, as_signal
from sigsym.signals.causality import check_causal

MOST_SHOWN = 12


@dataclass(frozen=True, eq=False, repr=False)
class Program(Printed):
    """Make a term least over some unknowns, under constraints.

    Args:
        objective: A sum of `mean`, `variance` and `risk` terms. To maximise one, negate it.
        over: The unknowns: symbols, or functionals all of whose symbols are unknown. They are
            real numbers, whatever their assumptions say.
        subject_to: Comparisons of terms, limits from `always` and `at_maturity`, and sympy
            relations between the unknowns.
        signals: Extra letters, from 5 on for one asset. The word `[5]` reads the first one's value.
        given: Values for the other symbols: numbers, or functions from `Paths` to one number for
            each path, such as payoffs.
        observed: The path so far, with which the functionals begin. The market covers the rest.
        until: A function from `Paths` to the index of the date after which prices and signals
            stand still on each path, such as a payoff's `ends`.

    >>> from sigsym import BlackScholes, mean, unknown, word
    >>> a = unknown("a", level=0)
    >>> program = Program(mean((a - word("22")) ** 2), over=[a])
    >>> program
    minimise    E(a_0**2 - 2*a_0*[22] + 6*[2222])
    over        a_0
    >>> round(program.solve(BlackScholes(0.2).expected_signature(1))["a_0"], 6)
    0.020405
    """

    objective: Term
    over: Sequence[sp.Symbol | Functional]
    subject_to: Sequence[Any] = ()
    _: KW_ONLY
    signals: Sequence[SignalLike] = ()
    given: Mapping[sp.Symbol | str, Any] = field(default_factory=dict)
    observed: Paths | None = None
    until: Callable[[Paths], Any] | None = None

    def __post_init__(self) -> None:
        def store(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        store("objective", as_term(self.objective))
        store("over", symbols_of(self.over))
        store("subject_to", checks.listed("subject_to", self.subject_to))
        store("signals", tuple(map(as_signal, checks.listed("signals", self.signals or ()))))
        if not isinstance(self.given, Mapping):
            raise SigsymError(f"given must be a dict of symbols and values, not {self.given!r}.")
        store("given", dict(map(_given, self.given.items())))
        if not (self.over or self.given):
            raise SigsymError("over is empty. Name the unknowns, or take an expectation with pair.")
        if both := set(map(name_of, self.given)) & set(map(name_of, self.over)):
            raise SigsymError(f"{min(both)} is both unknown and given. Leave it out of one.")
        if self.observed is not None and not (
            isinstance(self.observed, Paths) and len(self.observed) == 1
        ):
            raise SigsymError("observed must be one path, such as Paths([1.0, 1.1], [0, 0.5]).")
        self._conditions  # noqa: B018 (refuses what is no constraint)

    @property
    def unknowns(self) -> tuple[sp.Symbol, ...]:
        """The symbols of `over`, shorter words first."""
        return tuple(self.over)

    def formula(self, expected: Series) -> sp.Expr:
        """The objective under an expected signature, as a polynomial in the unknowns."""
        if not isinstance(expected, Series):
            raise SigsymError(
                "A formula needs an expected signature, such as model.expected_signature(T). "
                "For the numbers on sample paths, use lower(paths).quadratic()."
            )
        market, parts = self._in_words(expected), self.objective._given(self._numbers)
        total = sp.Add(*(to_sympy(w) * s.formula(market.expectation) for w, s in parts))
        return sp.expand(matched(total), power_exp=False)

    @working("Lowering")
    def lower(
        self,
        market: Source | Series | Simulated,
        *,
        maturity: float | None = None,
        steps: int | None = None,
        paths: int | None = None,
        seed: int | None = None,
        client: Any = None,
    ) -> Lowered[Solution]:
        """The program in that market's numbers. The arguments are those of `solve`."""
        market = paths_or_series(market, maturity=maturity, steps=steps, paths=paths, seed=seed)
        if getattr(market, "markets", ()):
            raise SigsymError("A Program is solved in one market. WorstCase is for Problem.solve.")
        with cluster.using(client), warning_once(), single_threaded():
            program = self._fitted(market) if isinstance(market, Source) else self
            setting = setting_of(program, market)
            names = list(zip(self.subject_to, self._conditions, strict=True))
            constraints = constraints_of(self, setting)
            return LoweredProgram(setting, self.objective, constraints, names, program._on_paths)

    @working("Solving")
    def solve(
        self,
        market: Source | Series | Simulated,
        *,
        maturity: float | None = None,
        steps: int | None = None,
        paths: int | None = None,
        seed: int | None = None,
        client: Any = None,
        solver: str | None = None,
    ) -> Solution:
        """The optimum in a market, which is taken as it is: its drift is kept, with no ridge.

        Args:
            market: `Paths`, a model or its `stream`, a `Tensor` or an exact expected signature.
            maturity: For a model, in years. None: 1.
            steps: For a model. None: 252.
            paths: For a model. They are never all in memory. None: 100,000.
            seed: For a model. None: 0.
            client: A Dask `Client`, whose workers then go through the paths.
            solver: Any that cvxpy has installed, which is then the only one used. None: DAQP for
                steps with linear constraints, and Clarabel for others.
        """
        with cluster.using(client):
            grid: dict[str, Any] = {
                "maturity": maturity,
                "steps": steps,
                "paths": paths,
                "seed": seed,
            }
            return self.lower(market, **grid).solve(solver)

    @working("Deriving")
    def derive(self, expected: Series) -> Solution:
        """The exact optimum of a quadratic objective under linear equalities.

        With symbolic parameters, it holds wherever its denominators are not zero. The formulas are
        worked out when they are first read, and `subs`, `lambdify` and `series` do not need them.
        """
        names = list(zip(self.subject_to, self._conditions, strict=True))
        return Solution._deferred(
            origin_of(self, expected),
            status="optimal",
            given=self._numbers,
            unknowns=self.unknowns,
            names=names,
            _on_paths=self._on_paths,
        )

    def latex(self) -> str:
        """The whole program in LaTeX."""
        return self._latex()

    def replace(self, **changes: Any) -> "Program":
        """The same program with some arguments changed."""
        return dataclasses.replace(self, **changes)

    @cached_property
    def _conditions(self) -> dict[str, Condition]:
        """By their text, which is numbered where it recurs."""
        found: dict[str, Condition] = {}
        for i, condition in enumerate(map(_as_condition, self.subject_to)):
            found[
                f"{condition} (subject_to[{i}])" if str(condition) in found else str(condition)
            ] = condition
        return found

    @property
    def _numbers(self) -> dict[sp.Symbol, Any]:
        return {s: x for s, x in self.given.items() if not isinstance(x, Opaque)}

    @property
    def _opaque(self) -> dict[sp.Symbol, Opaque]:
        return {s: x for s, x in self.given.items() if isinstance(x, Opaque)}

    def _in_words(self, expected: Series) -> Expected:
        assets_of(expected)
        if self.signals or self.until is not None:
            raise SigsymError(
                "An expected signature knows no signals, and stops no path. Pass signals=(), or "
                "solve on sample paths."
            )
        theirs = set(map(str, getattr(expected, "free_symbols", ())))
        if clash := theirs & set(map(str, self.over)):
            raise SigsymError(
                f"The market's symbol {min(clash)} is also the name of an unknown. Rename it."
            )
        if clash := theirs & set(map(str, self.given)):
            raise SigsymError(
                f"given does not reach the market's symbol {min(clash)}. Give the model that value."
            )
        if self.observed is not None and isinstance(expected, ExpectedSignature):
            observed, expected = expected.after(self.observed)
            self._check_observed(observed, *expected.rates.values())
        return Expected(expected, self.observed, self._opaque)

    def _check_observed(self, observed: Paths, rate: float, dividend: float) -> None:
        """The functionals may hold numbers from the observed path, so it cannot be converted."""
        assert self.observed is not None
        same_rates = (rate, dividend) in ((0, 0), (observed.rate, observed.dividend))
        if not (same_rates and np.array_equal(observed.prices, self.observed.prices)):
            raise SigsymError(
                "The observed path is not in the market's units, or lacks its rate and dividend. "
                "Give it those. A solved hedge has them in hedge.problem.program."
            )

    def _check_observed_on(self, market: Source) -> None:
        if self.observed is not None:
            pilot = market.pilot
            self._check_observed(resumed(self.observed, market)[0], pilot.rate, pilot.dividend)

    def _on_paths(self, f: Functional, paths: Source, running: bool) -> Floats:
        """The values of `f`, which has no unknowns, with this program's letters and payoffs."""
        self._check_observed_on(paths)
        setting = setting_of(self, paths)
        assert isinstance(setting.market, Sampled)
        whole = setting.market.source
        size = len(whole) * (len(whole.times) if running else 1)
        limits.check("memory", 8 * size, "The result", "Evaluate it on fewer paths.")
        monomials, letters = setting.monomials(f), setting.market.augmentation
        if running and monomials.opaque:
            raise SigsymError(
                f"{monomials.opaque[0].factors[0]} is known only at maturity. Leave it out of the "
                "functional, or leave out running=True."
            )
        columns = setting.market.evaluator(monomials).combined([monomials(setting.values)])
        read = columns.running if running else columns.final
        return np.concatenate([*whole.map(lambda x, _: read(letters(x))[0].T, "Evaluating words")])

    def _fitted(self, market: Source) -> "Program":
        """With what its signals and payoffs must learn from the market."""
        assets = assets_of(market)
        self._check_observed_on(market)
        whole = after(self.observed, market)
        if len(market) < len(self.over):
            warn(
                f"There are fewer paths ({len(market):,}) than unknowns ({len(self.over):,}), so "
                "the optimum may fit these paths alone. Use more paths, or fewer words."
            )
        for signal in map(as_signal, self.signals):
            if signal.asset >= (count := assets + market.instrument_count * signal._of_instruments):
                checks.one_of(f"The asset of {signal!r}", signal.asset, range(count))
        signals = [as_signal(signal).fitted(whole) for signal in self.signals]
        for signal in signals:
            check_causal(signal, whole.pilot)
        opaque = {symbol: x.fitted(whole) for symbol, x in self._opaque.items()}
        return self.replace(signals=signals, given=self._numbers | opaque)

    def _written(self, style: Style) -> str:
        symbols = list(map(style, self.over))
        if len(symbols) > MOST_SHOWN and not style.whole:
            symbols[MOST_SHOWN - 1 : -1] = [r"\dots" if style.latex else "..."]
        nameless = {s: x for s, x in self._numbers.items() if s.is_Dummy}
        objective = Term(tuple((w, s.given(nameless)) for w, s in self.objective.parts))
        rows = [("minimise", objective._written(style)), ("over", ", ".join(symbols))]
        conditions = [condition._written(style) for condition in self._conditions.values()]
        rows += [("" if i else "subject to", text) for i, text in enumerate(conditions)]
        meanings = [f"{style(s)} = {style(x)}" for s, x in self._numbers.items() if not s.is_Dummy]
        for text, alike in groupby(self._opaque, lambda symbol: repr(self.given[symbol])):
            first, *others = map(style, alike)
            meanings.append(
                first + style.text(" and the like") * bool(others) + f" = {style.text(text)}"
            )
        rows += [("given", ", ".join(meanings))] * bool(meanings)
        labels = ", ".join(as_signal(signal).label for signal in self.signals)
        return style.table(rows + [("signals", style.text(labels))] * bool(labels))


def setting_of(
    program: Program, market: Source | Series, symbols: Sequence[sp.Symbol] | None = None
) -> Setting:
    """Where lowering starts. `symbols` are the unknowns, and any given ones that keep columns."""
    if isinstance(market, Series):
        asked: Market = program._in_words(market)
    else:
        signals = tuple(map(as_signal, program.signals))
        letters = Augmentation(market.assets, signals, program.until, market.instrument_count)
        asked = Sampled(after(program.observed, market), letters, program._opaque)
    symbols, numbers = symbols or program.unknowns, program._numbers
    values = [checks.number(f"To solve, {s}", numbers.pop(s, 0)) for s in symbols]
    unknowns = set(program.unknowns)
    free = np.flatnonzero([symbol in unknowns for symbol in symbols])
    return Setting(asked, symbols, np.array(values), free, numbers, program._opaque)


def origin_of(program: Program, expected: Series) -> Origin:
    """The program in exact matrices, which are known to have an optimum."""
    check_exact(expected)
    setting = ExactSetting(program._in_words(expected), program.unknowns, program._numbers)
    parts = program.objective._given(program._numbers)
    rows = {name: c.exact_rows(setting, name) for name, c in program._conditions.items()}
    form, definitions = setting.quadratic_form(parts), setting.market.definitions
    market = typical(getattr(expected, "free_symbols", ()))
    for steps in symbols_in(getattr(expected, "steps", None)):
        market[name_of(steps)] += 97
    others = form.free_symbols.union(*(matrix.free_symbols for matrix in rows.values()))
    derivation = Derivation(form, rows, definitions, typical(others, seed=1) | market)
    origin = Origin(derivation, expected, max(setting.powers), partial(_derived_again, program))
    squares = (to_sympy(w * s.moments[2]) for w, s in parts)  # The weight of each E f².
    is_convex = all(x.is_number and x.is_positive for x in squares)
    return origin if is_convex else origin.checked_convex(form, program.unknowns)


def _derived_again(program: Program, market: Series, values: Mapping[str, Any]) -> Solution:
    theirs = set(map(str, getattr(market, "free_symbols", ())))
    given = {str(symbol): with_values(x, values) for symbol, x in program.given.items()}
    new = {name: x for name, x in values.items() if name not in theirs}
    return program.replace(given=given | new).derive(market)


def constraints_of(program: Program, setting: Setting) -> list[LazyConstraint]:
    return [x for name, c in program._conditions.items() for x in c.lower(setting, name)]


def _given(item: tuple[Any, Any]) -> tuple[sp.Symbol, Any]:
    key, value = item
    if not isinstance(key, sp.Symbol | str):
        raise SigsymError(f"The keys of given must be symbols or their names, not {key!r}.")
    symbol = sp.Symbol(key) if isinstance(key, str) else key
    if isinstance(value, Opaque):
        return symbol, value
    if callable(value) and not is_scalar(value):
        return symbol, OfPaths(value)
    return symbol, parameter(f"The value of {symbol}", value)


def _as_condition(x: Any) -> Condition:
    if isinstance(x, Condition):
        return x
    if isinstance(x, sp.LessThan | sp.GreaterThan | sp.Equality):
        return Comparison(as_term(x.lhs), x.rel_op, as_term(x.rhs))
    decided = isinstance(x, bool) or x is sp.true or x is sp.false
    cause = " It was decided at once, by == on a functional or by sympy's assumptions." * decided
    raise SigsymError(
        f"{x!r} is not a constraint.{cause} Write mean(a) >= 0, mean(a) == 1, always(f, low, high) "
        "or at_maturity(f, low, high)."
    )
