"""What a loss of one's own is made of. The losses are in `sigsym.programs.losses`."""

from sigsym.programs.losses import (
    ExpectedShortfall,
    Exponential,
    Loss,
    MeanLoss,
    Polynomial,
    Quadratic,
    Semivariance,
)
from sigsym.programs.solving.objectives import Criterion, Start

__all__ = [
    "Criterion",
    "ExpectedShortfall",
    "Exponential",
    "Loss",
    "MeanLoss",
    "Polynomial",
    "Quadratic",
    "Semivariance",
    "Start",
]
