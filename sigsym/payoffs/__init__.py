"""Payoffs, each with the signals that help to hedge it."""

from sigsym.payoffs.base import Payoff
from sigsym.payoffs.contracts.american import AmericanPut
from sigsym.payoffs.contracts.asian import AsianCall, AsianPut
from sigsym.payoffs.contracts.autocallable import Autocallable
from sigsym.payoffs.contracts.barrier import Barrier
from sigsym.payoffs.contracts.basket import BasketCall, BasketPut
from sigsym.payoffs.contracts.cliquet import Cliquet
from sigsym.payoffs.contracts.digital import DigitalCall, DigitalPut
from sigsym.payoffs.contracts.exchange import Exchange
from sigsym.payoffs.contracts.forward import Forward
from sigsym.payoffs.contracts.forward_start import ForwardStart
from sigsym.payoffs.contracts.lookback import LookbackCall, LookbackPut
from sigsym.payoffs.contracts.vanilla import Call, Put
from sigsym.payoffs.contracts.variance_swap import VarianceSwap
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal

__all__ = [
    "AmericanPut",
    "AsianCall",
    "AsianPut",
    "Autocallable",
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
    "Greeks",
    "Lognormal",
    "LookbackCall",
    "LookbackPut",
    "Payoff",
    "Put",
    "VarianceSwap",
]


def __dir__() -> list[str]:
    """Tab completion shows the exports, and not the modules that they come from."""
    return __all__
