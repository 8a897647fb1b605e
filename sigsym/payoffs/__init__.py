"""Contracts to price and hedge, each with the signals that help to hedge it.

Called on `Paths`, a payoff gives what each path pays, not discounted. `S` is the price as a
fraction of the spot, so it starts at 1, and `T` is the maturity in years. Amounts are fractions of
the spot too. Payoffs add and scale, and a number is cash at maturity.

>>> from sigsym import Paths
>>> spread = Call(1.0) - Call(1.1)
>>> spread(Paths([[200, 210], [200, 260]], times=[0, 1]))
array([0.05, 0.1 ])
"""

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
