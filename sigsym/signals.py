"""Signals: functions of the past that join a path as extra letters."""

from sigsym.payoffs.general import RunningAverage, RunningMax, RunningMin
from sigsym.payoffs.lognormal import Volatility
from sigsym.payoffs.signals import Delta, RunningVolatility, Signal, Vega
from sigsym.payoffs.tracking import Gap

__all__ = [
    "Delta",
    "Gap",
    "RunningAverage",
    "RunningMax",
    "RunningMin",
    "RunningVolatility",
    "Signal",
    "Vega",
    "Volatility",
]
