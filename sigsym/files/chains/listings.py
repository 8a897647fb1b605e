"""Which listings can be used, and the quotes that they make."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigsym import payoffs
from sigsym.calibration.black import black_deviation
from sigsym.calibration.quotes import Quote
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.files.chains.dividends import Cash
from sigsym.files.chains.parity import Pairs
from sigsym.files.chains.table import Listing

VANILLA = ("call", "put")
_STYLES = {
    "": (payoffs.Call, payoffs.Put),
    "digital": (payoffs.DigitalCall, payoffs.DigitalPut),
    "asian": (payoffs.AsianCall, payoffs.AsianPut),
    "lookback": (payoffs.LookbackCall, payoffs.LookbackPut),
}
Board = dict[tuple[str, float, float | None], Listing]
"""The listings of one expiry by kind, strike (0 if there is none) and barrier."""


def fault(listing: Listing) -> str | None:
    """Why a listing cannot be used, if it cannot."""
    kind, strike, barrier, bid, ask = listing[3:8]
    signed = kind in ("forward", "variance swap")
    if any(x and not 1e-30 < abs(x) < 1e15 for x in (strike, barrier, bid, ask)):
        return "with a number out of range"
    if strike is None and not kind.startswith("lookback"):
        return "without a strike"
    if strike is not None and (strike < 0 or (strike == 0 and not signed)):
        return "with a strike that is not positive"
    if "-and-" in kind and (barrier is None or barrier <= 0):
        return "without a barrier"
    if bid is None or (bid <= 0 and not signed):
        return "without a bid"
    if ask is None or (ask <= 0 and not signed):
        return "without an ask"
    return "crossed, with the bid above the ask" if bid > ask else None


def prices(listing: Listing) -> tuple[float, float]:
    return listing.bid or 0.0, listing.ask or 0.0


def _overlap(one: Listing, other: Listing) -> bool:
    (a, b), (c, d) = prices(one), prices(other)
    return max(a, c) <= min(b, d)


def _agree(one: Listing, other: Listing) -> bool:
    (a, b), (c, d) = prices(one), prices(other)
    return a <= (c + d) / 2 <= b or c <= (a + b) / 2 <= d


def board_of(listings: list[Listing], dropped: Counter[str]) -> Board:
    """The listings of one date: those of its fullest root, and of roots that agree."""
    roots: dict[str, Board] = {}
    for each in listings:
        key = (each.kind, each.strike or 0.0, each.barrier if "-and-" in each.kind else None)
        first = roots.setdefault(each.root, {}).setdefault(key, each)
        if first is not each:
            dropped["repeated" if _overlap(first, each) else "repeated at another price"] += 1
    board, *others = sorted(roots.values(), key=len, reverse=True) or [{}]
    for other in others:
        # Roots settle at different hours, which shows in the prices close to expiry.
        shared = [_agree(board[key], other[key]) for key in other if key in board]
        fresh = {key: each for key, each in other.items() if key not in board}
        if sum(shared) < 0.9 * len(shared):
            fresh = {}
        dropped["of a second root on the same date"] += len(other) - len(fresh)
        board |= fresh
    return board


def pairs(board: Board) -> Pairs | None:
    strikes = sorted(K for kind, K, _ in board if kind == "call" and ("put", K, None) in board)
    if not strikes:
        return None
    call, put = (np.array([prices(board[side, K, None]) for K in strikes]) for side in VANILLA)
    slack = (np.ptp(call, axis=1) + np.ptp(put, axis=1)) / 2
    return Pairs(np.array(strikes), call.mean(axis=1), put.mean(axis=1), slack)


def series(listings: list[Listing]) -> list[Board]:
    """The calls and puts of one date by root. A contract's repeats each go to a further board."""
    boards: dict[tuple[str, int], Board] = {}
    seen = Counter[object]()
    # Of repeats at two prices of the asset, the cheaper call goes with the dearer put.
    for each in sorted(listings, key=lambda x: (x.ask or 0) * (1 if x.kind == "call" else -1)):
        if each.kind in VANILLA:
            key = (each.kind, each.strike or 0.0, None)
            boards.setdefault((each.root, seen[each.root, key]), {})[key] = each
            seen[each.root, key] += 1
    return list(boards.values())


def recent(listings: list[Listing]) -> list[Listing]:
    """Those that traded within a week of the last trade, if they are a few. Otherwise all."""
    last = max((each.traded for each in listings if each.traded), default=None)
    fresh = [x for x in listings if last and x.traded and (last - x.traded).days < 7]
    return fresh if len(fresh) >= 6 else listings


class Vanillas(NamedTuple):
    """Calls and puts as arrays. A sign is 1 for a call and −1 for a put."""

    strike: Floats
    sign: Floats
    bid: Floats
    ask: Floats

    @classmethod
    def of(cls, listings: Iterable[Listing]) -> "Vanillas":
        rows = [(x.strike, 1 if x.kind == "call" else -1, x.bid, x.ask) for x in listings]
        return cls(*np.array(rows, dtype=float).reshape(-1, 4).T)

    def deviations(self, forward: float | Floats) -> Floats:
        """The `σ√T` of each middle, undiscounted, or NaN."""
        middles = (self.bid + self.ask) / 2
        return black_deviation(middles / forward, self.strike / forward, self.sign)

    def beyond_bounds(self, forward: float, maturity: float) -> NDArray[np.bool_]:
        """Where no likely rate or dividend would allow the price."""
        doubt = 0.02 + 0.15 * maturity
        least = self.sign * (forward - self.strike) - doubt * np.maximum(forward, self.strike)
        most = np.where(self.sign > 0, forward, self.strike) * (1 + doubt)
        return (self.ask < least) | (self.bid > most)


def quote(
    listing: Listing,
    spot: float,
    maturity: float,
    forward: float | None,
    discount: float | None,
    american: bool,
    cash: Cash | None,
) -> Quote:
    """A listing in fractions of the spot. Digitals and variance swaps are per unit already."""
    style, _, side = listing.kind.rpartition(" ")
    put, strike = side == "put", (listing.strike or 0.0) / spot
    payoff: payoffs.Payoff
    try:
        if side == "swap":
            payoff = payoffs.VarianceSwap(listing.strike or 0.0)
        elif side == "forward":
            payoff = payoffs.Forward(strike)
        elif style == "geometric":
            payoff = (payoffs.AsianPut if put else payoffs.AsianCall)(strike, "geometric")
        elif style not in _STYLES:
            option = (payoffs.Put if put else payoffs.Call)(strike)
            payoff = payoffs.Barrier(option, style, (listing.barrier or 0.0) / spot)
        else:
            payoff = _STYLES[style][put](strike) if strike else _STYLES[style][put]()
        bid, ask = (x / (1 if style in ("digital", "variance") else spot) for x in prices(listing))
        if style == "digital" and bid > 1.5:
            raise SigsymError("A digital pays 1. Divide its price by what it pays.")
        if side == "swap" and (listing.strike or 0.0) > 4:
            raise SigsymError("The strike of a variance swap is a variance: write 0.04 for 20%.")
        early = american and listing.kind in VANILLA
        value = None
        if early and cash:
            value = cash.premium(spot * (bid + ask) / 2, spot * strike, 1.0 - 2 * put) / spot
        return Quote(
            payoff,
            maturity,
            bid=bid,
            ask=ask,
            forward=forward,
            discount=discount,
            american=early,
            exercise_value=value,
        )
    except SigsymError as error:
        raise SigsymError(f"line {listing.line}: {error}") from None
