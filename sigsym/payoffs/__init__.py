"""Payoffs, each with the signals that help to hedge it."""

from sigsym.payoffs.asian import AsianCall
from sigsym.payoffs.barrier import Barrier
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.exchange import Exchange
from sigsym.payoffs.vanilla import Call, Put
from sigsym.payoffs.variance_swap import VarianceSwap

__all__ = ["AsianCall", "Barrier", "Call", "Exchange", "Payoff", "Put", "VarianceSwap"]
