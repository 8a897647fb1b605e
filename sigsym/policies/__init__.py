"""Families of strategies. A `Problem` finds the best hedge within one of them.

>>> from sigsym import LinearCosts, Problem, payoffs
>>> Problem(payoffs.Call(1), costs=LinearCosts(0.001)).terms.policy
NoTradeBand()
"""

from sigsym.policies.base import Policy
from sigsym.policies.mandate import Mandate
from sigsym.policies.minimum_variance_delta import MinimumVarianceDelta
from sigsym.policies.no_trade_band import NoTradeBand
from sigsym.policies.signature import Signature
from sigsym.policies.trading_speed import TradingSpeed
from sigsym.policies.variance_optimal import VarianceOptimal

__all__ = [
    "Mandate",
    "MinimumVarianceDelta",
    "NoTradeBand",
    "Policy",
    "Signature",
    "TradingSpeed",
    "VarianceOptimal",
]


def __dir__() -> list[str]:
    """Tab completion shows the exports, and not the modules that they come from."""
    return __all__
