"""The shortfall collected by monomial of its symbols: `R = Σ θ^a r_a`."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.hedging.shortfall import Shortfall

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Monomials:
    """Monomial `a` is `θ[left[a]] · θ[right[a]]`, where `θ` ends with a slot that holds 1.

    The first `size` monomials are the symbols themselves, in order. The column of monomial `a`
    is `functionals[a]`, plus the opaque payoffs that `opaque` lists as (a, symbol, factor).
    """

    position: dict[sp.Symbol, int]
    left: Indices
    right: Indices
    functionals: list[Functional]
    opaque: list[tuple[int, sp.Symbol, float]]

    @classmethod
    def of(cls, shortfall: Shortfall) -> "Monomials":
        position = {symbol: i for i, symbol in enumerate(shortfall.symbols)}
        opaque = {*shortfall.opaque, *(s for pairs in shortfall.pairs for s in pairs.values())}
        return cls._collect(shortfall.general, position, opaque)

    def like(self, functional: Functional) -> "Monomials":
        """Another functional of the same symbols, collected in the same way."""
        return self._collect(functional, self.position, ())

    @classmethod
    def _collect(
        cls, functional: Functional, position: dict[sp.Symbol, int], payoffs: Container[sp.Symbol]
    ) -> "Monomials":
        one = len(position)
        number = {(i, one): i for i in range(one)}
        parts, opaque = defaultdict(list), []
        for factor, part in functional.parts().items():
            powers = factor.as_powers_dict()
            ours = [s for s in powers if s in position for _ in range(powers[s])]
            left, right = [*sorted(position[s] for s in ours), one][:2]
            a = number.setdefault((left, right), len(number))
            rest = sp.Mul(*(s**n for s, n in powers.items() if s not in position))
            if rest in payoffs:
                opaque.append((a, rest, float(part.coeff(()))))
            else:
                parts[a].append(part if rest == 1 else rest * part)
        left, right = np.array(list(number)).T
        functionals = [Functional.sum(parts[a]) for a in range(len(number))]
        return cls(position, left, right, functionals, opaque)

    @property
    def size(self) -> int:
        return len(self.position)

    def __len__(self) -> int:
        return len(self.left)

    def indices(self, symbols: Iterable[sp.Symbol]) -> Indices:
        return np.array([self.position[s] for s in symbols], dtype=np.intp)

    def __call__(self, theta: Floats) -> Floats:
        padded = np.append(theta, 1.0)
        values: Floats = padded[self.left] * padded[self.right]
        return values

    def jacobian(self, theta: Floats) -> Floats:
        """Shaped (monomials, symbols)."""
        padded, rows = np.append(theta, 1.0), np.arange(len(self))
        slopes = np.zeros((len(self), self.size + 1))
        slopes[rows, self.left] += padded[self.right]
        slopes[rows, self.right] += padded[self.left]
        return slopes[:, :-1]

    def curvature(self, weights: Floats) -> Floats:
        """The Hessian of `Σ weights[a] · θ^a`."""
        half = np.zeros((self.size + 1, self.size + 1))
        half[self.left, self.right] = weights
        return (half + half.T)[:-1, :-1]
