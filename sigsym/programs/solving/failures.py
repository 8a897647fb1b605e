"""The ways in which a minimisation ends with no optimum."""

from collections.abc import Mapping
from typing import Any, Self

import sympy as sp

from sigsym.compiled import Floats
from sigsym.errors import SigsymError


class Unbounded(SigsymError):
    """The objective falls without limit along `direction`."""

    def __init__(self, direction: Floats) -> None:
        super().__init__("The objective has no least value. Add a constraint.")
        self.direction = direction


class NegativeCurvature(Unbounded):
    """A quadratic objective curves down along `direction`."""


class Infeasible(SigsymError):
    """No point meets all the constraints."""


class Stalled(SigsymError):
    """The solver failed, on a problem that may well have an optimum."""

    @classmethod
    def because(cls, cause: str) -> Self:
        return cls(
            f"The solver did not reach an optimum: {cause}. "
            "Lower the level, use more paths, loosen the constraints, or check that the objective "
            "is bounded."
        )


class Unsupported(Stalled):
    """The solver that was named takes no problem of this kind."""


class NotConvex(SigsymError):
    """The objective curves down along `direction`, which has an amount for each unknown."""

    def __init__(self, direction: Mapping[sp.Symbol, float]) -> None:
        super().__init__(
            f"The objective is not convex: it has negative curvature along {described(direction)}. "
            "Check the signs, since it is made least, or add a variance or a cost."
        )
        self.direction = direction

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.direction,)


def described(direction: Mapping[sp.Symbol, float], most: int = 12) -> str:
    """Its largest entries, scaled so that the largest is 1 in size."""
    largest = max(map(abs, direction.values()), default=0) or 1
    kept = [s for s, x in direction.items() if abs(x) > 1e-6 * largest]
    shown = set(sorted(kept, key=lambda s: -abs(direction[s]))[:most])
    entries = [f"{s} = {direction[s] / largest:.4g}" for s in kept if s in shown]
    return ", ".join(entries + ["..."] * (len(kept) > most))
