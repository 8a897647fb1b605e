"""What can be done with an answer that has symbols in it: a hedge's or a program's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.algebra.fields.balls import Imprecise
from sigsym.algebra.parameters import (
    exact,
    has_floats,
    is_sequence,
    matched,
    parameter,
    symbols_in,
    with_values,
)
from sigsym.algebra.series import Series
from sigsym.algebra.tensor import Tensor
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.expectations.signature import ExpectedSignature
from sigsym.markup import Shown
from sigsym.programs.convexity import Convexity
from sigsym.programs.derivation import Derivation
from sigsym.programs.formulas import Formulas, Point, TooLarge
from sigsym.programs.lowering.monomials import name_of
from sigsym.programs.printing import LONGEST_LATEX, is_latex
from sigsym.progress import working

Kind = TypeVar("Kind", bound=type)
NEAR_ZERO = sp.Rational(1, 10**6)
"""Where a series' convexity is tested. Its square still shows beside 1 in a float."""


class Origin(NamedTuple):
    """Where a derived answer came from. `again` derives it in a market, with values for symbols."""

    derivation: Formulas
    market: Series
    power: int
    """The highest of the price that its moments need."""
    again: Callable[[Series, Mapping[str, Any]], Any]
    convexity: Convexity | None = None
    """None if the objective is convex whatever the symbols are."""

    def checked_convex(self, form: sp.Matrix, unknowns: Sequence[sp.Symbol]) -> Origin:
        """With a test that this quadratic form is convex, now and whenever symbols get values."""
        derivation = self.derivation
        assert isinstance(derivation, Derivation)
        matrix = sp.Matrix.vstack(form[:-1, :-1], derivation.equalities[:, :-1])
        symbols = matched([*derivation.symbols, *getattr(self.market, "free_symbols", ())])
        values = {name_of(s): s for s in symbols}
        steps = set(map(name_of, symbols_in(getattr(self.market, "steps", None))))
        convexity = Convexity(
            matrix, unknowns, derivation.definitions, values, steps, partial(_market_at, self)
        )
        convexity.check()
        return self._replace(convexity=convexity)


@dataclass(frozen=True, eq=False)
class Table(Shown):
    """What `lambdify` gives for arrays: an array of their shape for each number.

    Attributes:
        solution: The values of each unknown. `table[symbol]` is `table.solution[symbol]`.
        value: The objective at the optimum.
        capital: A hedge's, in fractions of the spot. None for a program.

    >>> import sigsym as ss
    >>> sigma = sp.Symbol("sigma", positive=True)
    >>> market = ss.Bachelier(sigma, start=1).expected_signature(maturity=1)
    >>> derived = ss.Problem((1 + ss.word("2")) ** 2, level=0).derive(market)
    >>> derived.lambdify(sigma)([0.1, 0.2]).to_frame()
           capital   value    p0  l_0
    sigma
    0.1       1.01  0.0002  1.01  2.0
    0.2       1.04  0.0032  1.04  2.0
    """

    _card = "programs.values"

    solution: dict[sp.Symbol, Floats]
    value: Floats
    capital: Floats | None
    _arguments: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each point, indexed by the arguments: `capital`, `value` and each unknown."""
        own = [("capital", self.capital)] * (self.capital is not None) + [("value", self.value)]
        names, arrays = zip(*own, *((str(s), x) for s, x in self.solution.items()), strict=True)
        points = pd.DataFrame({name: x.ravel().tolist() for name, x in self._arguments.items()})
        index = points.set_index(list(points)).index if self._arguments else None
        return pd.DataFrame(np.column_stack(list(map(np.ravel, arrays))), index, list(names))

    def __getitem__(self, symbol: Any) -> Floats:
        if (found := {str(key): x for key, x in self.solution.items()}.get(str(symbol))) is None:
            names = ", ".join(map(str, self.solution))
            raise SigsymError(f"A table has an array for each unknown. Name one of {names}.")
        return found


class Derived(Shown, ABC):
    _origin: Origin | None = None
    _convexity: Convexity | None = None
    _expansions: tuple[tuple[sp.Expr, int], ...] = ()
    _has_floats = False
    """Whether floats went into it, so that its long fractions are printed as decimals."""

    @abstractmethod
    def _point(self) -> Point: ...

    @abstractmethod
    def _unknowns(self) -> Sequence[sp.Symbol]: ...

    @abstractmethod
    def _from_point(self, point: Point) -> dict[str, Any]:
        """The fields that a point fills."""

    @abstractmethod
    def _other_fields(self, values: Mapping[str, Any], market: Series | None) -> dict[str, Any]:
        """The others, with those values for symbols. `market` has them already."""

    @abstractmethod
    def _other_symbols(self) -> set[sp.Symbol]: ...

    @abstractmethod
    def _latex(self, printer: Any = None) -> str: ...

    def subs(self, *values: Any) -> Self:
        """With values for symbols: a dict, a list of pairs, or a symbol and its value.

        If no symbol is left, its numbers are floats with every digit right, however the formulas
        cancel. A float counts as its shortest decimal. Values at which the objective is not convex
        are refused.
        """
        given = self._checked(pairs := _pairs(values))
        left = self._symbols.keys() - given.keys() | set(map(str, symbols_in([*given.values()])))
        origin = self._origin
        market = None if origin is None else _market_at(origin, given)
        convexity = self._convexity and self._convexity.subs(given)
        if convexity and (origin is None or not left):  # Otherwise, deriving again checks it.
            convexity.check()
        if not left:
            # The formulas can be 0/0 where two rates meet, and a new derivation is not.
            with suppress(Imprecise):
                return self._new(self._formulas.numbers(given), given, market)
            if origin is None or not given:
                raise SigsymError(
                    "The formulas divide by zero at these values. Give the model these values, "
                    "and derive again."
                )
        if origin is None or market is None:
            point = self._point()
            answer = self._new(point.like([with_values(x, given) for x in point.flat]), given, None)
            vars(answer)["_convexity"] = convexity
            return answer
        again: Self = origin.again(market, given)
        vars(again)["_has_floats"] = self._has_floats or has_floats([*pairs.values()])
        return again if left else again.subs({})

    def lambdify(self, *symbols: Any) -> Callable[..., Any]:
        """A function of those symbols, in that order, that gives what `subs` does.

        For arrays, which broadcast, it gives a table of arrays: `capital`, `solution` and `value`.
        """
        names = [
            str(s)
            for s in (symbols[0] if len(symbols) == 1 and is_sequence(symbols[0]) else symbols)
        ]
        self._checked(dict.fromkeys(names, 1))
        if missing := sorted(self._symbols.keys() - set(names)):
            raise SigsymError(
                f"lambdify needs every symbol. Add {', '.join(missing)}, or use subs first."
            )

        @working("Evaluating")
        def function(*arguments: Any) -> Any:
            if len(arguments) != len(names):
                raise SigsymError(
                    f"This function takes {', '.join(names)}, not {len(arguments)} value(s)."
                )
            arrays = np.broadcast_arrays(*(np.asarray(x, dtype=object) for x in arguments))
            rows = zip(*(array.ravel() for array in arrays), strict=True) if arrays else [()]
            found = [self.subs(dict(zip(names, row, strict=True))) for row in rows]
            is_table = arrays and arrays[0].ndim
            return (
                self._table(found, dict(zip(names, arrays, strict=True))) if is_table else found[0]
            )

        return function

    @working("Expanding")
    def series(self, symbol: Any, order: int) -> Self:
        """Each formula's powers below `symbol**order`, about 0. For a large `N`, pass `1/N`.

        It needs only the moments, so it works where the formulas are too large. Its status is
        "approximate". It is refused if the objective is not convex near 0.
        """
        order = checks.whole("order", order)
        is_inverse = isinstance(symbol, sp.Pow) and symbol.exp == -1
        name = str(symbol.base if is_inverse else symbol)
        self._checked({name: 1})
        own = self._symbols[name]
        variable = 1 / own if is_inverse else own
        near = {name: 1 / NEAR_ZERO if is_inverse else NEAR_ZERO}
        if (convexity := self._convexity) is not None:
            convexity.subs(near).check()
        point = self._formulas.series(own, variable, order)
        answer = self._new(point, {}, None, status="approximate")
        vars(answer)["_expansions"] = (*self._expansions, (variable, order))
        if convexity is not None:
            vars(answer)["_convexity"] = convexity.subs({} if name in answer._symbols else near)
        return answer

    def latex(self) -> str:
        """The formulas in LaTeX, with no dollar signs."""
        return self._latex()

    @classmethod
    def _deferred(cls, origin: Origin, **fields: Any) -> Self:
        """One whose formulas are worked out when they are first read."""
        answer = object.__new__(cls)
        known = vars(cls)["__dataclass_fields__"].values()
        usual = {f.name: f.default_factory() for f in known if callable(f.default_factory)}
        usual = {
            name: x for name, x in usual.items() if not isinstance(vars(cls).get(name), _Deferred)
        }
        vars(answer).update(usual | fields, _origin=origin, _convexity=origin.convexity)
        vars(answer)["_has_floats"] = getattr(origin.market, "_has_floats", False)
        return answer

    @cached_property
    def _formulas(self) -> Formulas:
        return Formulas(self._point()) if self._origin is None else self._origin.derivation

    @cached_property
    def _symbols(self) -> dict[str, sp.Symbol]:
        market = getattr(self._origin and self._origin.market, "free_symbols", ())
        return {str(s): s for s in (*self._other_symbols(), *market, *self._formulas.symbols)}

    @property
    def _is_exact(self) -> bool:
        return self._origin is not None or not isinstance(self._point().value, float)

    def _repr_latex_(self) -> str | None:
        return self._typeset

    @cached_property
    def _typeset(self) -> str | None:
        """None for numbers, for long formulas and for names that are not LaTeX: those get HTML."""
        if self._is_exact and all(map(is_latex, [*self._symbols, *self._unknowns()])):
            with suppress(TooLarge):
                nodes = sp.preorder_traversal(sp.Tuple(*self._formulas.short().flat))
                if any(True for _ in islice(nodes, LONGEST_LATEX, None)):
                    return None  # Laying them out would take long, only to be thrown away.
                latex = self._captioned(self._latex())
                return f"${latex}$" if len(latex) <= LONGEST_LATEX else None
        return None

    def _captioned(self, latex: str) -> str:
        return latex

    def _checked(self, pairs: Mapping[Any, Any]) -> dict[str, Any]:
        for name in map(str, pairs):
            if name not in self._symbols:
                known = ", ".join(sorted(self._symbols)) or "none"
                raise SigsymError(f"There is no symbol {name} here. The symbols are: {known}.")
        return {str(key): exact(parameter(f"The value of {key}", x)) for key, x in pairs.items()}

    def _new(
        self, point: Point, values: Mapping[str, Any], market: Series | None, **changes: Any
    ) -> Self:
        answer = type(self)(
            **self._other_fields(values, market) | self._from_point(point) | changes
        )
        vars(answer)["_has_floats"] = self._has_floats
        return answer

    def _table(self, found: Sequence[Derived], arguments: Mapping[str, Any]) -> Table:
        shape = next(iter(arguments.values())).shape
        points = [each._point() for each in found]
        theta = np.reshape([point.theta for point in points], (*shape, -1))
        capitals = [getattr(each, "capital", None) for each in found]
        return Table(
            {symbol: theta[..., i] for i, symbol in enumerate(self._unknowns())},
            np.reshape([point.value for point in points], shape),
            None if None in capitals else np.array(capitals, dtype=float).reshape(shape),
            dict(arguments),
        )


class _Deferred:
    """A field that a derived answer fills from its formulas. Once filled, it hides this."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, answer: Derived | None, kind: type) -> Any:
        if answer is None:
            return self
        vars(answer).update(answer._from_point(answer._formulas.written()))
        return vars(answer)[self.name]


def deferring(*names: str) -> Callable[[Kind], Kind]:
    """Let those fields of a dataclass be left out by `Derived._deferred`."""

    def decorate(kind: Kind) -> Kind:
        for name in names:
            setattr(kind, name, _Deferred(name))
        return kind

    return decorate


def _pairs(arguments: Sequence[Any]) -> dict[Any, Any]:
    try:
        return {arguments[0]: arguments[1]} if len(arguments) == 2 else dict(*arguments)
    except (TypeError, ValueError):
        raise SigsymError("subs takes a dict of symbols and their values.") from None


def _market_at(origin: Origin, values: Mapping[str, Any]) -> Series:
    """Values that the model refuses, or at which a moment is infinite, are refused."""
    if isinstance(market := origin.market, ExpectedSignature):
        (market := market.subs(values)).law.check_moment(origin.power)
        return market
    assert isinstance(market, Tensor)
    put = np.frompyfunc(lambda x: with_values(x, values), 1, 1)
    return Tensor([np.asarray(put(level), dtype=object) for level in market.levels], market.letters)
