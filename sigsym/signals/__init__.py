"""Signals: functions of the past that join a path as extra letters."""

from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, Vega
from sigsym.signals.running import Observed, RunningAverage, RunningMax, RunningMin
from sigsym.signals.tracking import Gap
from sigsym.signals.volatility import RunningVolatility, Volatility

__all__ = [
    "Delta",
    "Gap",
    "Observed",
    "RunningAverage",
    "RunningMax",
    "RunningMin",
    "RunningVolatility",
    "Signal",
    "Vega",
    "Volatility",
]


def __dir__() -> list[str]:
    """Tab completion shows the exports, and not the modules that they come from."""
    return __all__
