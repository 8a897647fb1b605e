"""What lowering asks of a market, and what the parts of a program are lowered in."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import sympy as sp
from scipy.sparse import csr_array

from sigsym import checks
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.series import Series
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.source import Source
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.lowering.monomials import Indices, Monomials


class Market(ABC):
    @abstractmethod
    def means(self, monomials: Monomials) -> Floats:
        """The mean of each monomial's column: floats, or mpmath's if the market is exact."""

    @abstractmethod
    def columns(self, monomials: Monomials, loss: "LossNeeds | None" = None) -> Columns:
        """Their first two moments, and whatever more that loss needs."""

    @abstractmethod
    def moments_over_time(self, monomials: Monomials) -> tuple[Floats, Floats]:
        """The mean and the mean products of their running values, over paths and dates."""


class LossNeeds(Protocol):
    """What a market must know of a loss."""

    needs_paths: ClassVar[bool]

    @property
    def degree(self) -> int: ...


@runtime_checkable
class Simulated(Protocol):
    """A model."""

    def stream(self, maturity: float, steps: int, paths: int, seed: int) -> Source: ...


@dataclass(frozen=True)
class Setting:
    """A market, and the vector of symbols `θ` of which everything lowered is a function.

    Attributes:
        symbols: The unknowns, and any given amounts that keep columns of their own.
        values: Of those amounts, and 0 for the unknowns.
        free: The indices of the unknowns.
        substituted: The other given symbols, with their values.
        opaque: The symbols that the market binds path by path.
    """

    market: Market
    symbols: Sequence[sp.Symbol]
    values: Floats
    free: Indices
    substituted: Mapping[sp.Symbol, Any]
    opaque: Collection[sp.Symbol]

    @cached_property
    def position(self) -> dict[sp.Symbol, int]:
        return {symbol: i for i, symbol in enumerate(self.symbols)}

    def monomials(self, f: Functional) -> Monomials:
        f = f.subs(self.substituted) if self.substituted else f
        monomials = Monomials.of(f, self.symbols, self.opaque)
        words = *monomials.functionals, *(term.words for term in monomials.opaque)
        if loose := {str(symbol) for r in words for symbol in r.free_symbols}:
            raise SigsymError(
                f"solve needs numbers, but these are symbols: {', '.join(sorted(loose))}. They are "
                "neither unknowns nor given values. Give them values, or use derive."
            )
        return monomials

    def affine(self, name: str, monomials: Monomials) -> csr_array:
        """The matrix that gives the monomials from `(θ, 1)`. The constraint `name` needs one."""
        if monomials.degree(self.free) > 1:
            raise SigsymError(
                f"{name} is not linear in the unknowns, as a limit on every path must be. "
                "Limit a linear quantity, such as the speed and not its square, or bound a mean."
            )
        jacobian = monomials.jacobian(self.values)
        intercept = monomials(self.values) - jacobian @ self.values
        return csr_array(np.column_stack([jacobian, intercept]))

    def number(self, name: str, value: Any) -> float:
        """A scalar, with the given symbols put in."""
        scalar = as_functional(value).subs(self.substituted) if self.substituted else value
        if loose := ", ".join(sorted(map(str, as_functional(scalar).free_symbols))):
            raise SigsymError(
                f"{name} must be a number, and it depends on {loose}. Give values with given=; "
                "or, for an unknown, move it into the functional."
            )
        return checks.number(name, as_functional(scalar).coeff(()))


def paths_or_series(market: Any, **grid: Any) -> Source | Series:
    """A model's stream on that grid, or else the market itself."""
    grid = {name: value for name, value in grid.items() if value is not None}
    if isinstance(market, Simulated) and not isinstance(market, type):
        return market.stream(**grid)
    if not isinstance(market, Source | Series):
        raise SigsymError(
            f"A market is sample paths or an expected signature, not {type(market).__name__}. "
            "Pass Paths(prices, times), a model such as Heston() or a Tensor."
        )
    if grid:
        raise SigsymError(
            f"{next(iter(grid))}= is for simulating a model, and this market is not one. "
            "Leave it out, or pass the model itself."
        )
    return market


def assets_of(market: Source | Series) -> int:
    if isinstance(market, Series):
        if market.letters < 4 or market.letters % 2:
            raise SigsymError(
                f"A lead-lag signature has 4, 6, 8, … letters, and this one has {market.letters}. "
                "Take the expected signature of the lead-lag path."
            )
        return market.letters // 2 - 1
    if len(market.times) < 2:
        raise SigsymError("The paths have one date, so nothing can be traded. Add dates.")
    return market.assets
