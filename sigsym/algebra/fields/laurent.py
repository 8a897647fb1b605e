"""Series in one symbol, which know how far they are right."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import sympy as sp

from sigsym.algebra.fields.balls import Imprecise
from sigsym.algebra.fields.field import Field
from sigsym.algebra.fields.ratios import Lacking, Ratio, Ratios, atoms_of


class NoSeries(ArithmeticError):
    """The expression is not made of whole powers and exponentials of the symbol."""


@dataclass(frozen=True)
class Laurent:
    """`Σ terms[k]·x^k + O(x^order)`. A series that goes on for ever is cut after `depth` terms."""

    terms: dict[int, Ratio]
    order: float
    depth: int

    @property
    def lowest(self) -> float:
        return min(self.terms, default=self.order)

    def _new(self, terms: Iterable[tuple[int, Ratio]], order: float) -> "Laurent":
        total: dict[int, Ratio] = {}
        for k, c in terms:
            if k < order:
                total[k] = total[k] + c if k in total else c
        return Laurent({k: c for k, c in total.items() if c.above}, order, self.depth)

    def __add__(self, other: "Laurent") -> "Laurent":
        return self._new([*self.terms.items(), *other.terms.items()], min(self.order, other.order))

    def __neg__(self) -> "Laurent":
        return replace(self, terms={k: -c for k, c in self.terms.items()})

    def __sub__(self, other: "Laurent") -> "Laurent":
        return self + -other

    def __mul__(self, other: "Laurent") -> "Laurent":
        order = min(self.order + other.lowest, other.order + self.lowest)
        pairs = product(self.terms.items(), other.terms.items())
        return self._new(((i + j, a * b) for (i, a), (j, b) in pairs if i + j < order), order)

    def __truediv__(self, other: "Laurent") -> "Laurent":
        return self * other**-1

    def __pow__(self, n: int) -> "Laurent":
        if n > 0:
            return reduce(operator.mul, [self] * n)
        if not self.terms:
            raise Imprecise
        first = min(self.terms)
        inverse, is_exact = (
            [self.terms[first] ** -1],
            len(self.terms) == 1 and self.order == math.inf,
        )
        count = 1 if is_exact else int(min(self.order - first, self.depth))
        for k in range(1, count):
            earlier = (
                c * inverse[k - i + first] for i, c in self.terms.items() if 0 < i - first <= k
            )
            inverse.append(-sum(earlier, inverse[0] - inverse[0]) * inverse[0])
        order = math.inf if is_exact else count - first
        return self._new(enumerate(inverse, start=-first), order) ** -n

    def trimmed(self, count: int) -> "Laurent":
        """With only that many powers from its lowest, unless it is exact."""
        order = self.order if self.order == math.inf else min(self.order, self.lowest + count)
        return self._new(self.terms.items(), order)

    def __len__(self) -> int:
        return sum(map(len, self.terms.values()))


class Laurents(Field):
    """Series in `symbol` about 0, whose coefficients are rational functions of all the rest."""

    def __init__(self, symbol: sp.Symbol, depth: int, coefficients: Ratios) -> None:
        super().__init__()
        self._symbol, self._depth, self.coefficients = symbol, depth, coefficients

    def _exact(self, c: Ratio, power: int = 0) -> Laurent:
        return Laurent({power: c} if c.above else {}, math.inf, self._depth)

    def rational(self, numerator: int, denominator: int = 1) -> Laurent:
        return self._exact(self.coefficients.rational(numerator, denominator))

    def atom(self, expr: sp.Expr) -> Laurent:
        field = self.coefficients
        if expr == self._symbol:
            return self._exact(field.rational(1), 1)
        if not expr.has(self._symbol):
            return self._exact(field.of(expr))
        if not isinstance(expr, sp.exp) or (exponent := self.of(expr.exp)).lowest < 0:
            raise NoSeries(expr)
        if exponent.order < 1:
            raise Imprecise
        # From (exp f)′ = f′·exp f.
        zero = field.rational(0)
        terms = [field.of(sp.exp(field.expanded(exponent.terms.get(0, zero))))]
        for k in range(1, count := int(min(exponent.order, self._depth))):
            slopes = (
                (field.rational(i, k) * c, i) for i, c in exponent.terms.items() if 0 < i <= k
            )
            terms.append(sum((slope * terms[k - i] for slope, i in slopes), zero))
        return Laurent({k: c for k, c in enumerate(terms) if c.above}, count, self._depth)

    def is_zero(self, x: Laurent) -> bool:
        return not x.terms and x.order == math.inf


def series_of(
    given: Sequence[Any],
    work: Callable[[list[Laurent], Laurents], Sequence[Laurent]],
    symbol: sp.Symbol,
    order: int,
) -> list[dict[int, sp.Expr]]:
    """The coefficients below `order` of what `work` makes from the series of those expressions.

    Each further power makes that work much harder, so it gets no more than it turns out to need.
    """
    kept, spare, constants = max(order, 1), 4, list(_constant_parts(given, symbol))
    while kept + spare < 200 + 2 * order:
        field = Laurents(symbol, kept + spare, Ratios(constants))
        try:
            whole = list(map(field.of, given))
            if any(x.terms and x.order < x.lowest + kept for x in whole):
                raise Imprecise  # Their terms have cancelled.
        except Lacking as lacking:
            constants += lacking.args
            continue
        except Imprecise:
            spare *= 2
            continue
        try:
            found = work([x.trimmed(kept) for x in whole], field)
        except Imprecise:
            kept += 1 + kept // 4
            continue
        if (short := order - min(x.order for x in found)) <= 0:
            written = field.coefficients.factored
            return [{k: written(c) for k, c in x.terms.items() if k < order} for x in found]
        kept += int(short)
    raise NoSeries(symbol)


def _constant_parts(expressions: Iterable[Any], symbol: sp.Symbol) -> Iterator[sp.Expr]:
    for atom in atoms_of(expressions):
        if not atom.has(symbol):
            yield atom
        elif isinstance(atom, sp.exp):
            yield from _constant_parts([atom.exp], symbol)
