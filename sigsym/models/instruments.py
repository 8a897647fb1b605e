"""The values of traded contracts along a model's paths.

A contract is taken apart into cash, shares, puts, digital puts and realised variance, and a model
need value only the last three. Payoffs are known here by their methods alone.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from sigsym.algebra.functional import word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.pieces import WHOLE, Pieces, Terminal
from sigsym.paths.paths import Paths

WAY_OUT = "Work out the values yourself, and pass them as Paths(prices, times, instruments=values)."


class Part(NamedTuple):
    """What pays 1, `S_T`, `(1 − S_T/strike)⁺`, 1 if `S_T < strike`, or `Σ log(S_{k+1}/S_k)²/T`."""

    kind: Literal["cash", "share", "put", "digital", "variance"]
    asset: int = 0
    strike: float = 0


class Valuation(ABC):
    """A model's means under the pricing measure, given each date but the last: (paths, steps)."""

    @abstractmethod
    def draw(self, random: np.random.Generator, count: int) -> tuple[Floats, Any]:
        """What the model's own `draw` gives, and the hidden state that the means depend on."""

    @abstractmethod
    def option(self, part: Part, moneyness: Floats, state: Any) -> Floats:
        """Of a put or a digital, where the forward is `strike·exp(moneyness)`."""

    @abstractmethod
    def squares_ahead(self, asset: int, state: Any) -> Floats:
        """Of the sum of the squared log returns that are still to come."""


@dataclass(frozen=True, eq=False)
class Instrument:
    contract: Any
    parts: dict[Part, float]
    """How much of each it holds."""

    @classmethod
    def of(cls, contract: Any, assets: int) -> "Instrument":
        parts: dict[Part, float] = defaultdict(float)
        for quantity, leg in legs_in(contract):
            for part, amount in _parts(leg, assets).items():
                parts[part] += quantity * amount
        return cls(contract, {part: amount for part, amount in parts.items() if amount})

    def values(self, paths: Paths, valuation: Valuation, state: Any) -> Floats:
        """In the money of each date: (paths, dates). The last is what it pays."""
        values = np.zeros(paths.prices.shape[:2])
        for part, amount in self.parts.items():
            values[:, :-1] += amount * _mean(part, paths, valuation, state)
        values[:, -1] = self.contract(paths)
        values *= np.exp(paths.interest - paths.interest[-1])
        return values


def _mean(part: Part, paths: Paths, valuation: Valuation, state: Any) -> Any:
    if part.kind == "cash":
        return 1.0
    carry = paths.interest - paths.payouts[part.asset]
    if part.kind == "share":
        return paths.discounted_by_asset[part.asset, :, :-1] * math.exp(carry[-1])
    logs = paths.logs[part.asset, :, :-1]
    if part.kind != "variance":
        return valuation.option(part, logs + (carry[-1] - math.log(part.strike)), state)
    squares = np.zeros(logs.shape)
    np.cumsum((np.diff(logs) + np.diff(carry[:-1])) ** 2, axis=1, out=squares[:, 1:])
    return (squares + valuation.squares_ahead(part.asset, state)) / paths.maturity


def _is_ours(contract: Any) -> bool:
    """A user's subclass may pay otherwise."""
    return type(contract).__module__.startswith("sigsym.payoffs.")


def legs_in(contract: Any) -> Sequence[tuple[float, Any]]:
    """The quantities and the payoffs of a book, or else one of the contract."""
    return (_is_ours(contract) and getattr(contract, "legs", None)) or [(1, contract)]


def is_european(leg: Any) -> bool:
    """Whether it is made of cash, shares, puts and digital puts."""
    return _pieces(leg) is not None


def _pieces(leg: Any) -> Pieces | None:
    if not _is_ours(leg) or leg.functional is not None:
        return None
    alone = leg if getattr(leg, "asset", None) is None else replace(leg, asset=None)
    # A letter stands for the last price, so that cash and shares can be told apart.
    pieces: Pieces | None = alone._pieces(Terminal(word("2"), Fraction(1), Fraction(1)))
    return pieces


def _parts(leg: Any, assets: int) -> dict[Part, float]:
    if isinstance(leg, type) or not hasattr(leg, "_pieces"):
        raise SigsymError(
            "A model's instruments are contracts, such as [VarianceSwap(0.04), Call(1)], and one "
            f"of these has the type {type(leg).__name__}. Values go to Paths(instruments=...)."
        )
    given = getattr(leg, "asset", None)
    asset, pieces = given or 0, _pieces(leg)
    is_swap = _is_ours(leg) and type(leg).__name__ == "VarianceSwap"
    if pieces is None and not is_swap:
        raise SigsymError(
            f"No model values {leg!r} along its paths: only a VarianceSwap, Call, Put, "
            f"DigitalCall, DigitalPut or Forward, and books of them. {WAY_OUT}"
        )
    if asset >= assets or (given is None and assets > 1 and leg.assets is not None):
        raise SigsymError(
            f"The instrument {leg!r} must be on one of the model's {assets} asset(s). Give it "
            f"asset=, from 0 to {assets - 1}."
        )
    if pieces is None:
        return {Part("variance", asset): 1, Part("cash"): -leg.strike}
    parts: dict[Part, float] = defaultdict(float)
    for piece, f in pieces.items():
        strike, amount = piece.strike, float(f.coeff(()))
        if piece == WHOLE:
            parts[Part("cash")] += amount
            parts[Part("share", asset)] += float(f.coeff((2,)))
        elif strike > 0:  # Below the strike, `S_T` is `strike·(1 − put)`.
            parts[Part("digital", asset, strike)] += amount * strike**piece.power
            parts[Part("put", asset, strike)] -= amount * strike * piece.power
    return parts
