"""The policy of a problem that names none."""

import math

from sigsym.policies import (
    MinimumVarianceDelta,
    NoTradeBand,
    Policy,
    Signature,
    TradingSpeed,
    VarianceOptimal,
)
from sigsym.policies.mandate import Mandate
from sigsym.policies.minimum_variance_delta import has_delta
from sigsym.trading.corrected import CorrectedDelta, followed
from sigsym.trading.costs import LinearCosts


def default_policy(mandate: Mandate, *, asks_speed: bool, is_plain_history: bool) -> Policy:
    """`is_plain_history`: the market is a history, and no level or ridge was asked for."""
    if mandate.level == math.inf:
        return VarianceOptimal()
    if isinstance(mandate.costs, LinearCosts):
        return NoTradeBand()
    if asks_speed or mandate.needs_speed:
        return TradingSpeed(continuous=mandate.signals == ())
    if mandate.signals is None:  # A history cannot choose among many words.
        return MinimumVarianceDelta() if is_plain_history and has_delta(mandate) else Signature()
    kinds = [type(followed(signal)) for signal in mandate.signals]
    is_corrected = kinds == [CorrectedDelta] and mandate.level == 1 and has_delta(mandate)
    return MinimumVarianceDelta() if is_corrected else Signature()
