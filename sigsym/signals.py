"""Signals: functions of the past that join a path as extra letters."""

from sigsym.payoffs.lognormal import Volatility
from sigsym.payoffs.signals import Delta, RunningVolatility, Signal, Vega

__all__ = ["Delta", "RunningVolatility", "Signal", "Vega", "Volatility"]
