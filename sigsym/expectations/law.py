"""What an expected signature asks of the engine behind it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional
from sigsym.algebra.words import Word
from sigsym.compiled import Floats

Complexes = NDArray[np.complex128]


def written_out(formula: sp.Expr, definitions: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """With each short symbol's meaning. A root that was found in numbers keeps a float's digits."""
    return formula.xreplace(
        {s: x.evalf() if x.has(sp.Float) else x for s, x in definitions.items()}
    )


class Law(ABC):
    """A model over a given time, on a grid or in the limit. Its prices begin at `start`."""

    start: tuple[sp.Expr, ...]
    is_exact: ClassVar[bool] = True
    """Otherwise its numbers have the digits of a float, and it has no formulas."""

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """The meaning of each symbol that `formulas` has used for short."""
        return {}

    @abstractmethod
    def formulas(self, functionals: Sequence[Functional]) -> list[sp.Expr]:
        """The expectation of each."""

    @abstractmethod
    def numbers(self, functionals: Sequence[Functional], digits: int) -> list[Any]:
        """The same as `mpmath.mpf`, where nothing is a symbol."""

    def check_moment(self, power: int) -> None:  # noqa: B027 (most models have every moment)
        """Refuse a power of the price whose mean is infinite."""


class PriceLaw(Law):
    """The law of one positive price from 1, of which complex powers have known means."""

    most_nodes: ClassVar[int]
    """How many powers `transforms` can take."""

    @abstractmethod
    def has_moment(self, power: float) -> bool: ...

    @abstractmethod
    def log_sizes(self, powers: Complexes) -> Floats:
        """`log |E X_T^z|`, roughly and for very many powers at once."""

    @abstractmethod
    def transforms(self, powers: Complexes, words: Sequence[Word]) -> Complexes:
        """`E[X_T^z·⟨w, S⟩]`, shaped (powers, words), for imaginary `z` that rise."""
