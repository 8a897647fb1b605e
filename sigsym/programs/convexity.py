"""Whether an exact quadratic is convex, where that depends on the values of its symbols."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import sympy as sp

from sigsym.algebra.fields.balls import Balls, Imprecise, precisely, typical
from sigsym.algebra.parameters import symbols_in, with_values
from sigsym.errors import SigsymError, warn
from sigsym.programs.lowering.monomials import name_of
from sigsym.programs.solving.curvature import negative_direction
from sigsym.programs.solving.failures import NotConvex

SCALES = 0.1, 1, 10, 0.001, 100, 0.1, 1, 10
"""The sizes at which free symbols are sampled: from a day in years to a large risk aversion."""


@dataclass(frozen=True)
class Convexity:
    """The test that a quadratic has no negative curvature along the steps that keep equalities.

    Attributes:
        matrix: The Hessian in the `unknowns`, above the rows of the equalities.
        definitions: Of the symbols that stand for long expressions.
        values: Of the program's and the market's symbols, by name: at first, those symbols.
        steps: The names of those that count a grid's steps, and so are whole numbers.
        check_market: Refuses values that the market cannot have.
    """

    matrix: sp.Matrix
    unknowns: Sequence[sp.Symbol]
    definitions: Mapping[sp.Symbol, sp.Expr]
    values: Mapping[Any, sp.Expr]
    steps: Collection[Any]
    check_market: Callable[[Mapping[Any, Any]], object]

    def subs(self, values: Mapping[str, Any]) -> Self:
        return replace(self, values={s: with_values(x, values) for s, x in self.values.items()})

    def check(self) -> None:
        """Refuse negative curvature at every sample of the free symbols, and warn of it at some."""
        used = set(map(name_of, symbols_in([*self.matrix, *self.definitions.values()])))
        free = symbols_in([x for name, x in self.values.items() if name in used])
        samples, found = list(self._samples()), []
        for values in (free and list(filter(self._is_market, samples))) or samples[:1]:
            with suppress(Imprecise):  # Where the formulas are 0/0, subs derives again.
                found.append(self._negative_direction(values))
        directions = [direction for direction in found if direction is not None]
        if directions and len(directions) == len(found):
            raise NotConvex(directions[0])
        if directions:
            warn(
                "The objective is convex only for some values of "
                f"{', '.join(sorted(map(str, free)))}. For the others this point is stationary, "
                "and no optimum, so subs refuses them. If a symbol is positive, make it with "
                "positive=True."
            )

    def _samples(self) -> Iterator[dict[Any, Any]]:
        """The values at each scale, and then with each symbol that may be negative made so."""
        free = sorted(symbols_in([*self.values.values()]), key=str)
        whole = symbols_in([self.values[name] for name in self.steps])
        signed = [s for s in free if not (s.is_nonnegative or s.is_nonpositive)]
        cases = [(scale, set[sp.Symbol]()) for scale in SCALES]
        cases += [(scale, {*flipped}) for flipped in (*zip(signed), signed) for scale in (1, 10)]
        for seed, (scale, flipped) in enumerate(cases if free else cases[:1]):
            sizes = typical(free, seed, scale)
            point = {s: sizes[name_of(s)] * (-1 if s in flipped else 1) for s in free}
            point |= {s: sp.ceiling(x) for s, x in point.items() if s.is_integer or s in whole}
            yield {name: x.xreplace(point) for name, x in self.values.items()}

    def _is_market(self, values: Mapping[Any, Any]) -> bool:
        try:
            self.check_market(values)
        except SigsymError:
            return False
        return True

    def _negative_direction(self, values: Mapping[Any, Any]) -> dict[sp.Symbol, float] | None:
        def entries(bits: int) -> list[Any]:
            with (field := Balls(bits, {**values, **self.definitions})).active():
                return [field.settled(field.of(x), 20) for x in self.matrix.flat()]

        # Moments can be beyond the range of floats, so they are scaled before they are rounded.
        matrix, count = np.reshape(precisely(entries), self.matrix.shape), len(self.unknowns)
        scale = np.array([abs(x) ** 0.5 or 1 for x in matrix.diagonal()])
        matrix = matrix / scale
        row_scale = [*scale, *(max(abs(row)) or 1 for row in matrix[count:])]
        scaled = (matrix.T / row_scale).T.astype(float)
        if (direction := negative_direction(scaled[:count], scaled[count:])) is None:
            return None
        direction = direction / scale
        return dict(zip(self.unknowns, map(float, direction / max(abs(direction))), strict=True))
