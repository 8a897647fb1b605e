"""Sums and multiples of payoffs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sigsym import checks
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.scalars import Scalar, decimal
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.pieces import Pieces, Terminal, total
from sigsym.paths.dated import NEAR
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.payoffs.adapters import WordPayoff, as_payoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.cash import Cash
from sigsym.payoffs.expiring import Expiring, unwrapped
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal


@dataclass(frozen=True, repr=False)
class Book(Payoff):
    """Pays `Σ quantity·payoff`, and is hedged as one. Adding and scaling payoffs makes it.

    >>> from sigsym.payoffs import Call, Put
    >>> Call(1.1) - 2 * Put(0.9) + 1
    Call(strike=1.1) - 2*Put(strike=0.9) + 1
    """

    legs: tuple[tuple[float, Payoff], ...]

    @classmethod
    def of(cls, legs: Iterable[tuple[Any, Any]]) -> "Book":
        flat: list[tuple[float, Payoff]] = []
        for quantity, payoff in legs:
            inner = payoff.legs if isinstance(payoff, Book) else [(1.0, as_payoff(payoff))]
            flat += [(checks.number("A quantity", quantity) * q, leg) for q, leg in inner]
        return cls(tuple(leg for leg in flat if leg[1].functional != 0) or tuple(flat))

    def __post_init__(self) -> None:
        if len({payoff.assets for _, payoff in self.legs} - {None}) > 1:
            raise SigsymError(
                f"The payoffs of {self!r} must be written on the same assets. Among several, give "
                "a payoff on one its asset=."
            )

    @property
    def assets(self) -> int | None:
        return max(payoff.assets or 0 for _, payoff in self.legs) or None

    @property
    def functional(self) -> Functional | None:
        words = [(q, payoff.functional) for q, payoff in self.legs]
        known = [f * q for q, f in words if f is not None]
        return Functional.sum(known) if len(known) == len(words) else None

    def __call__(self, paths: Paths) -> Floats:
        return sum((q * payoff(paths) for q, payoff in self.legs), np.zeros(len(paths)))

    def discounted(self, paths: Paths) -> Floats:
        return sum((q * payoff.discounted(paths) for q, payoff in self.legs), np.zeros(len(paths)))

    @property
    def counts_dates(self) -> bool:
        return any(payoff.counts_dates for _, payoff in self.legs)

    @property
    def learns(self) -> bool:
        return any(payoff.learns for _, payoff in self.legs)

    def _pieces(self, terminal: Terminal) -> Pieces | None:
        legs = [(decimal(quantity), payoff._pieces(terminal)) for quantity, payoff in self.legs]
        if any(pieces is None for _, pieces in legs):
            return None
        return total({p: q * f for p, f in (pieces or {}).items()} for q, pieces in legs)

    def fitted(self, paths: Source) -> Self:
        return replace(self, legs=tuple((q, payoff.fitted(paths)) for q, payoff in self.legs))

    def expiring(self, expiry: float) -> Payoff:
        return Book(tuple((q, payoff.expiring(expiry)) for q, payoff in self.legs))

    def ends(self, paths: Paths) -> Any:
        """With its last leg. Cash needs no hedge, so it keeps no book alive."""
        ends = [payoff.ends(paths) for q, payoff in self.legs if q and not _is_cash(payoff)]
        if not ends or any(end is None for end in ends):
            return None
        return np.max(np.array(ends), axis=0)

    @property
    def has_greeks(self) -> bool:
        risky = [payoff.has_greeks for _, payoff in self.legs if not _is_cash(payoff)]
        return bool(risky) and all(risky) and self.functional is None

    def greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        delta, vega = np.zeros((2, *paths.by_asset.shape))
        for quantity, payoff in (leg for leg in self.legs if not _is_cash(leg[1])):
            greeks = payoff.greeks(paths, market)
            delta += quantity * greeks.delta
            vega += quantity * greeks.vega
        return Greeks(delta, vega)

    def signals(self, assets: int) -> tuple[Signal, ...]:
        """The greeks of the legs that have them, summed, and what the legs need besides."""
        known = Book(tuple(leg for leg in self.legs if leg[1].has_greeks))
        signals = list(Payoff.signals(known, assets)) if known.legs else []
        for _, payoff in self.legs:
            usual = Payoff.signals(payoff, assets) if payoff.has_greeks else ()
            for signal in payoff.signals(assets):
                extra = replace(signal, depth=min(signal.depth or 2, 2)) if known.legs else signal
                if signal not in usual and signal not in signals and extra not in signals:
                    signals.append(extra)
        return tuple(signals)

    def _underlyings(self, assets: int) -> Sequence[int]:
        risky = (payoff for _, payoff in self.legs if not _is_cash(payoff))
        return sorted({i for payoff in risky for i in payoff._underlyings(assets)})

    def __repr__(self) -> str:
        terms = (f"{q:+g}*{payoff!r}".replace("1*", "", abs(q) == 1) for q, payoff in self.legs)
        return " ".join(f"{t[0]} {t[1:]}" for t in terms).removeprefix("+ ")


def _is_cash(payoff: Payoff) -> bool:
    words = unwrapped(payoff).functional
    return isinstance(unwrapped(payoff), Cash) or (words is not None and words.degree == 0)


def legs_of(payoff: Payoff) -> list[Payoff]:
    """The payoffs of which a book is made, or else the payoff itself."""
    return [leg for _, leg in payoff.legs] if isinstance(payoff, Book) else [payoff]


def in_words(payoff: Payoff, discount: Scalar, maturity: Any) -> Payoff:
    """The payoff for an expected signature to that maturity.

    Its cash is a functional, which is in the money of time 0.
    """
    if isinstance(payoff, Book):
        return Book(tuple((q, in_words(leg, discount, maturity)) for q, leg in payoff.legs))
    if isinstance(payoff, Expiring):
        if payoff.start or not (maturity.is_number and abs(maturity - payoff.expiry) < NEAR):
            raise SigsymError(
                f"An expected signature knows one maturity, and {payoff!r} has dates of its own. "
                "Solve on sample paths."
            )
        payoff = payoff.payoff
    return (
        WordPayoff(as_functional(payoff.amount) * discount) if isinstance(payoff, Cash) else payoff
    )


def is_ours(payoff: Payoff) -> bool:
    """Whether it is all the library's, whose ends and signals the tests hold to be causal."""
    return all(type(unwrapped(leg)).__module__.startswith("sigsym.") for leg in legs_of(payoff))


def may_end(payoff: Payoff) -> bool:
    return any(type(leg).ends is not Payoff.ends for leg in legs_of(payoff))
