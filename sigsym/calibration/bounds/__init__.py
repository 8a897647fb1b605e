"""The range of prices that the quotes allow, and the hedges that enforce it."""

from sigsym.calibration.bounds.portfolio import Bounds, Portfolio

__all__ = ["Bounds", "Portfolio"]
