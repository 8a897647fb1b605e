"""Payoffs, each with the signals that help to hedge it."""

from sigsym.payoffs.american import AmericanPut
from sigsym.payoffs.asian import AsianCall, AsianPut
from sigsym.payoffs.barrier import Barrier
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.basket import BasketCall, BasketPut
from sigsym.payoffs.cliquet import Cliquet
from sigsym.payoffs.digital import DigitalCall, DigitalPut
from sigsym.payoffs.exchange import Exchange
from sigsym.payoffs.forward import Forward
from sigsym.payoffs.forward_start import ForwardStart
from sigsym.payoffs.lookback import LookbackCall, LookbackPut
from sigsym.payoffs.vanilla import Call, Put
from sigsym.payoffs.variance_swap import VarianceSwap

__all__ = [
    "AmericanPut",
    "AsianCall",
    "AsianPut",
    "Barrier",
    "BasketCall",
    "BasketPut",
    "Call",
    "Cliquet",
    "DigitalCall",
    "DigitalPut",
    "Exchange",
    "Forward",
    "ForwardStart",
    "LookbackCall",
    "LookbackPut",
    "Payoff",
    "Put",
    "VarianceSwap",
]
