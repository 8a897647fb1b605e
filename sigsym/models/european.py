"""The price of a payoff of the last price, under a model with a characteristic function."""

import math
from numbers import Real
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.errors import SigsymError
from sigsym.models.instruments import Instrument, Part, is_european, legs_in
from sigsym.models.inversion import HasTransform, Inversion, rough_variances

DECIMALS = 14
"""What parity leaves beyond these is rounding, which could make a worthless option negative."""


def european_price(
    model: HasTransform, payoff: Any, maturity: float, forward: float, discount: float
) -> float:
    parts = _parts(payoff)
    if not any(part.strike for part in parts):  # A forward needs only a martingale.
        rough_variances(model, np.array([maturity]))
    # A put pays `1 − min(S, strike)/strike`, and a digital put `1 − (S > strike)`. The cash is
    # summed first, so that a high strike cancels exactly.
    cash = math.fsum(amount for part, amount in parts.items() if part.kind != "share")
    value = cash + parts.get(Part("share"), 0) * forward
    for kind in "put", "digital":
        if held := [(p.strike / forward, amount) for p, amount in parts.items() if p.kind == kind]:
            strikes, amounts = np.transpose(held)
            maturities = np.full(len(held), maturity)
            _, means = Inversion.adapted(model, maturities, strikes, kind == "digital")
            value -= amounts @ (means if kind == "digital" else means / strikes)
    return round(float(discount * value), DECIMALS) + 0.0


def _parts(payoff: Any) -> dict[Part, float]:
    if isinstance(payoff, Real):
        return {Part("cash"): checks.number("payoff", payoff)}
    for _, leg in legs_in(payoff):
        if not is_european(leg):
            raise SigsymError(
                "Fourier's method prices a Call, Put, DigitalCall, DigitalPut or Forward, and sums "
                f"of them, but not {leg!r}. Take the mean of payoff.discounted(paths) on the "
                "paths of simulate, or for a functional use pair and expected_signature."
            )
        if getattr(leg, "asset", None):
            raise SigsymError(f"{leg!r} is not on the model's one asset. Leave out asset=.")
    return Instrument.of(payoff, assets=1).parts
