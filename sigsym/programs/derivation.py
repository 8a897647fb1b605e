"""The stationary point of an exact quadratic under linear equalities, in three arithmetics.

Rational functions give its formulas, balls its numbers and Laurent series its expansions. Each
solves the same linear system, so neither of the last two waits for the formulas.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from sigsym import limits
from sigsym.algebra.fields.balls import Balls, Imprecise, Result, precisely
from sigsym.algebra.fields.elimination import Pivots, Rows, eliminate, find_pivots, substitute_back
from sigsym.algebra.fields.field import Element, Field
from sigsym.algebra.fields.ratios import Ratios
from sigsym.algebra.parameters import matched
from sigsym.errors import SigsymError
from sigsym.programs.formulas import Formulas, Point, TooLarge
from sigsym.progress import announce, working


class Derivation(Formulas):
    """Where `(θ, 1)·form·(θ, 1)` is stationary, and each constraint times `(θ, 1, 0)` is 0.

    Where the system is singular, the later unknowns that add nothing are 0. `sample` has values of
    the symbols at which nothing coincides.
    """

    def __init__(
        self,
        form: sp.Matrix,
        constraints: Mapping[str, sp.Matrix],
        definitions: Mapping[sp.Symbol, sp.Expr],
        sample: Mapping[Any, Any],
    ) -> None:
        self.definitions, self._count = dict(definitions), form.rows - 1
        self._sample = {**sample, **definitions}
        self.equalities, shifts = self._equalities(constraints)
        # The Lagrangian is a quadratic form too, in (θ, multipliers, 1).
        self._size = form.rows + self.equalities.rows
        ours, whole = [*range(self._count), -1], np.full((self._size,) * 2, sp.S.Zero)
        whole[np.ix_(ours, ours)] = form
        if self.equalities.rows:
            whole[self._count : -1, ours] = self.equalities
            whole[ours, self._count : -1] = self.equalities.T
        rates = np.full((len(shifts), self._size), sp.S.Zero)
        for row, (first, column) in zip(rates, shifts.values(), strict=True):
            row[self._count + first :][: len(column)] = [2 * x for x in column]
        self._expressions = list(matched([*whole.ravel(), *rates.ravel()]))
        self._shape = Point([0] * self._count, 0, dict.fromkeys(shifts, 0))
        self.advice: Callable[[], str] = "Use fewer words, or give some symbols values.".format
        """What would fit, where the formulas do not."""
        self._formulas: Point | TooLarge | None = None
        self._pivots = self._in_numbers(self._expressions, self._stationary_pivots)

    @working("Deriving")
    def short(self) -> Point:
        if self._formulas is None:
            field = Ratios(self._expressions)
            try:
                found = self._solved(list(map(field.of, self._expressions)), field)
                self._check(sum(map(len, found)), field)
                self._formulas = self._shape.like(list(map(field.factored, found)))
            except TooLarge as refusal:
                self._formulas = refusal
        if isinstance(self._formulas, TooLarge):
            raise self._formulas
        return self._formulas

    def _check(self, terms: float, field: Field) -> None:
        def way_out() -> str:
            if not isinstance(field, Ratios):
                return "Ask for fewer powers or a lower level, or give some symbols values."
            return f"{self.advice()} subs, lambdify and series need no formula, and still work."

        try:
            limits.check("formula", terms, "The answer", way_out)
        except SigsymError as error:
            raise TooLarge(*error.args) from None

    def _solved(self, elements: list[Element], field: Field) -> list[Element]:
        count, longest = len(self._pivots), list[int]()

        def before(step: int, left: Rows) -> None:
            """Each unknown's formula is made of the last entries. Exact ones grow ever faster."""
            longest.append(max(len(x) for row in left for x in row))
            growth = (
                (longest[-1] - longest[0]) / step if step > 2 and isinstance(field, Ratios) else 0
            )
            self._check(count * (longest[-1] + growth * (count - 1 - step)), field)
            announce("Solving exactly", step + 1, count)

        size = self._size
        rows = [elements[first : first + size] for first in range(0, len(elements), size)]
        system, rates = rows[:size], rows[size:]
        if isinstance(field, Balls):  # At these values, other entries may vanish.
            pivots = self._stationary_pivots(elements, field, system)
        else:
            eliminate(system, field, pivots := self._pivots, before)
        point = [zero := field.rational(0)] * size
        for (_, column), x in zip(pivots, substitute_back(system, pivots, size - 1), strict=True):
            point[column] = -x
        prices = (sum(map(operator.mul, row, point), zero) for row in rates)
        return [*point[: self._count], system[-1][-1], *prices]

    def _stationary_pivots(
        self, elements: list[Element], field: Balls, rows: Rows | None = None
    ) -> Pivots:
        size = self._size
        rows = rows or [elements[first : first + size] for first in range(0, size * size, size)]
        pivots = find_pivots(rows, field, size - 1, size - 1)
        unused = set(range(size - 1)) - {row for row, _ in pivots}
        if any(field.is_nonzero(rows[i][-1]) for i in unused):
            raise SigsymError(
                "The objective is unbounded: it is linear, and not constant, along some direction. "
                "Add a variance, a cost or an equality."
            )
        return pivots

    def _in_numbers(
        self, expressions: Sequence[Any], work: Callable[[list[Element], Balls], Result]
    ) -> Result:
        def at(bits: int) -> Result:
            with (field := Balls(bits, self._sample)).active():
                return work(list(map(field.of, expressions)), field)

        try:
            return precisely(at)
        except Imprecise:
            raise SigsymError(
                "The moments of this market have no finite value. Check its parameters."
            ) from None

    def _equalities(self, constraints: Mapping[str, sp.Matrix]) -> tuple[sp.Matrix, dict[str, Any]]:
        """Independent rows for each; and if its bound can move, its first row and their rates."""
        count, rows, shifts = self._count, sp.zeros(0, self._count + 1), {}
        for name, matrix in constraints.items():
            pivots = self._echelon_pivots(matrix)
            kept = _reduced(matrix, [pivot for pivot in pivots if pivot[1] <= count])
            if count + 1 not in (column for _, column in pivots):
                shifts[name] = rows.rows, list(kept[:, -1])
            rows = rows.col_join(kept[:, :-1])
            if count in (column for _, column in self._echelon_pivots(rows)):
                alone = any(column == count for _, column in pivots)
                raise SigsymError(
                    f"The constraints are infeasible: {name} cannot hold"
                    f"{' beside the constraints before it' * (not alone)}. Loosen it, or give the "
                    "unknowns more words."
                )
        return rows, shifts

    def _echelon_pivots(self, matrix: sp.Matrix) -> Pivots:
        def work(elements: list[Element], field: Balls) -> Pivots:
            rows = [elements[i * matrix.cols : (i + 1) * matrix.cols] for i in range(matrix.rows)]
            return find_pivots(rows, field, *matrix.shape)

        return self._in_numbers(list(matrix), work)


def _reduced(matrix: sp.Matrix, pivots: Pivots) -> sp.Matrix:
    """The rows of the reduced echelon form that have these pivots."""
    field = Ratios(matrix)
    rows = [list(map(field.of, matrix[row, :])) for row, _ in pivots]
    eliminate(rows, field, pivots := [(i, column) for i, (_, column) in enumerate(pivots)])
    columns = [substitute_back(rows, pivots, j) for j in range(matrix.cols)]
    return sp.Matrix(len(pivots), matrix.cols, lambda i, j: field.factored(columns[j][i]))
