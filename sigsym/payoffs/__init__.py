"""Payoffs, each with the signals that help to hedge it."""

from sigsym.payoffs.asian import AsianCall
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.vanilla import Call, Put

__all__ = ["AsianCall", "Call", "Payoff", "Put"]
