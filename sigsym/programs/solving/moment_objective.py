"""A polynomial loss on an expected signature: a polynomial in the monomials, from shuffles."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import factorial, prod
from typing import Any

import numpy as np

from sigsym.algebra.functional import Functional, word
from sigsym.compiled import Floats
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.objectives import MeanSquare, Objective


class MomentPolynomial(Objective):
    """`E P(f) + linear_term·θ`, expanded about a good point so that its terms do not cancel."""

    def __init__(
        self,
        columns: Columns,
        coefficients: Sequence[float],
        centre: Floats,
        linear_term: Floats | None = None,
    ) -> None:
        words, self.power = columns.words, len(coefficients) - 1
        assert words is not None
        self.monomials, self.origin = columns.monomials, columns.monomials(centre)
        self.linear_term = np.zeros(len(centre)) if linear_term is None else linear_term
        shifted = words.with_means(columns.mean)
        rest = Functional.sum(
            words.number(x) * r for x, r in zip(self.origin, shifted, strict=True)
        )
        factors = {a: r for a, r in enumerate([*shifted, rest]) if r}
        products = [
            x for x in _products(factors, self.power, (), word()) if coefficients[len(x[0])]
        ]
        places, weights = [], []
        for (chosen, _), mean in zip(products, words.expect([f for _, f in products]), strict=True):
            orders = factorial(len(chosen)) / prod(map(factorial, Counter(chosen).values()))
            places.append(chosen + (len(shifted),) * (self.power - len(chosen)))
            weights.append(coefficients[len(chosen)] * orders * float(mean))
        self.places, self.weights = np.array(places), np.array(weights)

    def _factors(self, theta: Floats) -> Floats:
        factors: Floats = np.append(self.monomials(theta) - self.origin, 1.0)[self.places]
        return factors

    def __call__(self, theta: Floats) -> float:
        return float(self.weights @ self._factors(theta).prod(axis=1) + self.linear_term @ theta)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        factors, size = self._factors(theta), len(self.origin) + 1
        first, second = np.zeros(size), np.zeros((size, size))
        for i, left in enumerate(self.places.T):
            np.add.at(first, left, self.weights * np.delete(factors, i, axis=1).prod(axis=1))
            for j, right in enumerate(self.places.T[:i]):
                others = np.delete(factors, [i, j], axis=1).prod(axis=1)
                np.add.at(second, (left, right), self.weights * others)
        jacobian = self.monomials.jacobian(theta)
        hessian = jacobian.T @ (second + second.T)[:-1, :-1] @ jacobian
        hessian += self.monomials.curvature(first[:-1], theta)
        return first[:-1] @ jacobian + self.linear_term, hessian

    def degree(self, free: Indices) -> float:
        return self.power * self.monomials.degree(free)

    def is_convex(self, free: Indices) -> bool:
        return self.monomials.degree(free) <= 1


class TaylorExponential(MomentPolynomial):
    """One that stands for `E exp(λf)`, which it does only while `λf` is small."""

    def __init__(self, aversion: float, columns: Columns, *arguments: Any) -> None:
        super().__init__(columns, *arguments)
        self._aversion, self._square = aversion, MeanSquare(columns)

    def caveats(self, theta: Floats) -> list[str]:
        size = self._aversion * self._square(theta) ** 0.5
        if min(size, 1e3) ** (self.power + 1) < 0.01 * factorial(self.power + 1):
            return []
        return [
            f"An expected signature gives the exponential loss as its Taylor polynomial of degree "
            f"{self.power}, which is poor here: the exponent's root mean square is {size:.2g}. "
            "Take a constant off what it judges, raise taylor, or solve on sample paths."
        ]


def _products(
    factors: dict[int, Functional], most: int, chosen: tuple[int, ...], shuffle: Functional
) -> Iterator[tuple[tuple[int, ...], Functional]]:
    """Each choice of at most `most` factors, with repeats, and their shuffle."""
    yield chosen, shuffle
    if len(chosen) < most:
        for a, factor in factors.items():
            if a >= max(chosen, default=0):
                yield from _products(factors, most, (*chosen, a), shuffle * factor)
