"""What `Hedge.report` returns."""

from sigsym.trading.report import Outcome, Report

__all__ = ["Outcome", "Report"]
