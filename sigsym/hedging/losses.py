"""What a loss of one's own is made of. The losses are in `sigsym.programs.losses`."""

from sigsym.programs.losses import ExpectedShortfall, Exponential, Loss, Polynomial, Quadratic
from sigsym.programs.solving.objectives import Criterion, Start

__all__ = [
    "Criterion",
    "ExpectedShortfall",
    "Exponential",
    "Loss",
    "Polynomial",
    "Quadratic",
    "Start",
]
