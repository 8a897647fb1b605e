"""A program's optimum, mapped back to words."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.parameters import is_sequence, symbols_in, with_values
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.paths.source import Source
from sigsym.programs.derived import Derived, deferring
from sigsym.programs.formulas import Point, TooLarge
from sigsym.programs.lowering.monomials import name_of
from sigsym.programs.printing import Style, in_decimals, remainders, series_terms, summed
from sigsym.programs.terms import Term
from sigsym.progress import working

OnPaths = Callable[[Functional, Source, bool], Floats]


class ShadowPrices(dict[str, Any]):
    """By the text of each constraint that binds. Any constraint itself is a key too."""

    def __init__(self, prices: Mapping[str, Any], names: Sequence[tuple[Any, str]] = ()) -> None:
        super().__init__(prices)
        self._names = names

    def __missing__(self, key: Any) -> Any:
        for constraint, name in self._names:
            if constraint is key or (isinstance(key, sp.Basic) and key == constraint):
                return self.get(name, 0.0)
        raise KeyError(key)


@deferring("values", "value", "shadow_prices", "multipliers")
@dataclass(frozen=True, eq=False, repr=False)
class Solution(Derived):
    """The answer to a `Program`. `solution[f]` is `f` with the answer put in.

    Attributes:
        values: Of each unknown: floats, or expressions from `derive`.
        value: The objective there.
        status: "optimal", or "locally optimal" if the program is not known to be convex. A solve
            that fails raises an error. `Lowered.result` can also give "feasible" or "infeasible".
        shadow_prices: For each constraint that binds, how fast the objective falls as its bound is
            loosened, or an equality's moved the better way.
        given: The values that the program gave its other symbols.
        unknowns: The program's.
        names: Each constraint, with its text.
        solver: Those of cvxpy's that took its steps, or "LAPACK" if no step had a constraint. None
            if it was derived, or its values were given.
        multipliers: From `derive`, the shadow prices with their signs: the derivative of the value
            by each equality's right side.

    >>> import sigsym as ss
    >>> v, t = ss.unknown("v", level=0), ss.word("1")
    >>> sold = ss.at_maturity(1 - v @ t, 0, 0)
    >>> program = ss.Program(ss.mean(v**2 @ t), over=[v], subject_to=[sold])
    >>> solution = program.derive(ss.Bachelier().expected_signature(maturity=2))
    >>> solution[1 - v @ t], solution.value
    (1 - 1/2*[1], 1/2)
    """

    _card = "programs.solution"

    values: dict[sp.Symbol, Any]
    value: Any
    status: str
    shadow_prices: ShadowPrices
    given: Mapping[sp.Symbol, Any]
    unknowns: tuple[sp.Symbol, ...]
    names: Sequence[tuple[Any, str]]
    _on_paths: OnPaths
    solver: str | None = None
    multipliers: ShadowPrices = field(default_factory=lambda: ShadowPrices({}))

    def __getitem__(self, f: Any) -> Any:
        """A functional for a functional, a scalar for a symbol, and a list for a list."""
        if is_sequence(f):
            return [self[x] for x in f]
        if isinstance(f, Term):
            raise SigsymError(
                "A mean, a variance or a risk needs a market, and a solution keeps none. "
                "Take it of solution.evaluate(f, paths), which is f on each path."
            )
        known = {name_of(s): x for s, x in {**self.given, **self.values}.items()}
        if isinstance(f, sp.Symbol | str):
            if (name := f if isinstance(f, str) else name_of(f)) not in known:
                raise SigsymError(f"{f} is neither an unknown of this program nor given a value.")
            return known[name]
        words = as_functional(f)
        values = {s: known[name_of(s)] for s in words.free_symbols if name_of(s) in known}
        result = words.subs(values) if values else words
        return result if isinstance(f, Functional) else result.coeff(())

    # Otherwise Python would iterate by asking for the entries 0, 1, 2, ...
    __iter__ = None

    @working("Evaluating words")
    def evaluate(self, f: Functional, paths: Source, *, running: bool = False) -> Floats:
        """`f` on each path, with the answer put in and the signals as they were fitted.

        It is the value at maturity, shaped (paths,), or with `running` that at each date, shaped
        (paths, dates). The program's limits are not enforced on these paths.

        >>> import sigsym as ss
        >>> v, t = ss.unknown("v", level=0), ss.word("1")
        >>> program = ss.Program(ss.mean(v**2 @ t), [v], [ss.at_maturity(1 - v @ t, 0, 0)])
        >>> solution = program.derive(ss.Bachelier().expected_signature(maturity=2))
        >>> solution.evaluate(1 - v @ t, ss.Paths([1, 2, 3], times=[0, 1, 2]), running=True)
        array([[1. , 0.5, 0. ]])
        """
        if not isinstance(paths, Source):
            raise SigsymError(
                f"evaluate needs sample paths, not a {type(paths).__name__}. Pass Paths, or a "
                "model's simulate(). For a mean on an expected signature, use pair(solution[f], E)."
            )
        return self._on_paths(self[as_functional(f)], paths, running)

    def to_frame(self) -> pd.DataFrame:
        """A row for each unknown, by its name, with its `value`: a float, or else an expression."""
        index = pd.Index(list(map(str, self.values)), name="unknown")
        return pd.DataFrame({"value": list(self.values.values())}, index)

    def _point(self) -> Point:
        return Point(
            list(self.values.values()), self.value, dict(self.multipliers or self.shadow_prices)
        )

    def _unknowns(self) -> Sequence[sp.Symbol]:
        return self.unknowns

    def _from_point(self, point: Point) -> dict[str, Any]:
        return {
            "values": dict(zip(self.unknowns, point.theta, strict=True)),
            "value": point.value,
            "shadow_prices": ShadowPrices({c: abs(x) for c, x in point.prices.items()}, self.names),
            "multipliers": ShadowPrices(point.prices, self.names),
        }

    def _other_fields(self, values: Mapping[str, Any], market: Series | None) -> dict[str, Any]:
        given = {symbol: with_values(x, values) for symbol, x in self.given.items()}
        given |= {self._symbols[name]: x for name, x in values.items()}
        return {
            "status": self.status,
            "given": given,
            "unknowns": self.unknowns,
            "names": self.names,
            "_on_paths": self._on_paths,
        }

    def _other_symbols(self) -> set[sp.Symbol]:
        return symbols_in([*self.given.values()])

    def _rows(
        self, write: Callable[[Any], str], names: Callable[[str], str]
    ) -> list[tuple[str, str]]:
        """Each unknown, the value and each multiplier, beside its formula."""
        formulas = {write(symbol): x for symbol, x in self.values.items()} | {
            names("value"): self.value
        }
        formulas |= {names(f"multiplier of {name}"): x for name, x in self.multipliers.items()}
        rows = []
        for name, formula in formulas.items():
            parts = [c * power for power, c in series_terms(formula, self._expansions).items()]
            if self._has_floats:
                parts = [in_decimals(x, bool(self._expansions)) for x in parts]
            rows.append((name, summed(parts + remainders(self._expansions), write)))
        return rows

    def _latex(self, printer: Any = None) -> str:
        rows = (" &= ".join(row) for row in self._rows(sp.latex, Style(latex=True).text))
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        if not self._is_exact:
            return f"<Solution: {self.status}, {len(self.values)} unknowns, value {self.value:.6g}>"
        try:
            return "\n".join(" = ".join(row) for row in self._rows(str, str))
        except TooLarge as refusal:
            return f"<Solution: derived. {refusal}>"
