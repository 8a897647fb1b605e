"""A functional collected by monomial of its symbols: `f = Σ θ^a r_a`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional
from sigsym.compiled import Floats
from sigsym.errors import SigsymError

Indices = NDArray[np.intp]


class OpaqueTerm(NamedTuple):
    """A part of one monomial's column: `words` times the opaque symbols in `factors`."""

    monomial: int
    factors: tuple[sp.Symbol, ...]
    words: Functional


@dataclass(frozen=True)
class Monomials:
    """Monomial `a` is the product of `θ[places[a]]`, where `θ` ends with a slot that holds 1.

    The first `size` monomials are the symbols themselves, in order. The column of monomial `a`
    is `functionals[a]`, plus its terms in `opaque`.
    """

    position: dict[sp.Symbol, int]
    places: Indices
    functionals: list[Functional]
    opaque: list[OpaqueTerm]

    @classmethod
    def of(
        cls, f: Functional, symbols: Sequence[sp.Symbol], opaque: Iterable[sp.Symbol] = ()
    ) -> "Monomials":
        position = {symbol: i for i, symbol in enumerate(symbols)}
        ours = {name_of(symbol): symbol for symbol in (*symbols, *opaque)}
        number: dict[tuple[int, ...], int] = {(i,): i for i in range(len(symbols))}
        parts, terms = defaultdict(list), []
        for factor, part in f.parts().items():
            found, rest = _factors(factor, ours)
            a = number.setdefault(
                tuple(sorted(position[s] for s in found if s in position)), len(number)
            )
            words = part if rest == 1 else rest * part
            if factors := tuple(s for s in found if s not in position):
                terms.append(OpaqueTerm(a, factors, words))
            else:
                parts[a].append(words)
        places = np.full((len(number), max([2, *map(len, number)])), len(symbols))
        for a, indices in enumerate(number):
            places[a, : len(indices)] = indices
        return cls(position, places, [Functional.sum(parts[a]) for a in range(len(number))], terms)

    @property
    def size(self) -> int:
        return len(self.position)

    def __len__(self) -> int:
        return len(self.places)

    def degree(self, free: Indices) -> int:
        """In the symbols of those indices."""
        used = [a for a, r in enumerate(self.functionals) if r] + [a for a, _, _ in self.opaque]
        return int(np.isin(self.places[used], free).sum(axis=1).max(initial=0))

    def indices(self, symbols: Iterable[sp.Symbol]) -> Indices:
        return np.array([self.position[s] for s in symbols], dtype=np.intp)

    def __call__(self, theta: Floats) -> Floats:
        values: Floats = np.append(theta, 1.0)[self.places].prod(axis=1)
        return values

    def _without(self, theta: Floats, *slots: int) -> Floats:
        values: Floats = np.append(theta, 1.0)[np.delete(self.places, slots, axis=1)].prod(axis=1)
        return values

    def jacobian(self, theta: Floats) -> Floats:
        """Shaped (monomials, symbols)."""
        jacobian = np.zeros((len(self), self.size + 1))
        for i, place in enumerate(self.places.T):
            jacobian[np.arange(len(self)), place] += self._without(theta, i)
        return jacobian[:, :-1]

    def gradient(self, weights: Floats, theta: Floats) -> Floats:
        """The gradient of `Σ weights[a] · θ^a`, in the arithmetic of the weights."""
        total = np.zeros(self.size + 1, dtype=weights.dtype)
        for i, place in enumerate(self.places.T):
            np.add.at(total, place, weights * self._without(theta, i))
        return total[:-1]

    def curvature(self, weights: Floats, theta: Floats) -> Floats:
        """The Hessian of `Σ weights[a] · θ^a`."""
        half = np.zeros((self.size + 1, self.size + 1))
        for i, j in combinations(range(self.places.shape[1]), 2):
            pair = self.places[:, i], self.places[:, j]
            np.add.at(half, pair, weights * self._without(theta, i, j))
        return (half + half.T)[:-1, :-1]


def name_of(symbol: Any) -> Any:
    """What identifies a symbol: its name, unless it is a `Dummy`."""
    return symbol.name if symbol.is_Symbol and not symbol.is_Dummy else symbol


def _factors(factor: sp.Expr, ours: Mapping[Any, sp.Symbol]) -> tuple[list[sp.Symbol], sp.Expr]:
    """Our symbols in a product, each as often as its power, and the rest of the product."""
    found, rest = [], []
    for term in sp.Mul.make_args(factor):
        base, power = term.as_base_exp()
        if name_of(base) in ours and power.is_Integer and power > 0:
            found += [ours[name_of(base)]] * int(power)
        elif inside := [s for s in term.free_symbols if name_of(s) in ours]:
            raise SigsymError(
                f"The factor {term} is no polynomial in {inside[0]}. Only sums, products and whole "
                "powers of an unknown can be lowered, so make that factor an unknown of its own."
            )
        else:
            rest.append(term)
    return found, sp.Mul(*rest)
