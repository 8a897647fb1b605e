"""A hedge's first orders, in whole contracts and in money."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sigsym import checks
from sigsym.algebra.parameters import is_sequence
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.hedging.constraints import BasketLimit
from sigsym.hedging.formulas import names_of
from sigsym.paths.paths import Paths
from sigsym.payoffs import Call, DigitalCall, DigitalPut, Forward, Put
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.expiring import Expiring, unwrapped
from sigsym.trading.costs import LinearCosts
from sigsym.trading.strategy import Strategy
from sigsym.trading.trader import NO_WEIGHT, Trader

COLUMNS = "expiry", "type", "strike", "contracts", "price", "cost"
MOST_GROWTH = 1.2
"""Rounding that multiplies the risk by more than this costs more than most fits gain on delta."""
LISTED: dict[type, str] = {
    Call: "call",
    Put: "put",
    Forward: "forward",
    DigitalCall: "digital call",
    DigitalPut: "digital put",
}


class Ticket(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that prints the risk in its `attrs` underneath."""

    @property
    def risk(self) -> str:
        if (before := self.attrs.get("std_before")) is None:
            return "The risk is not known for a hedge that was derived, or saved before 0.3.0."
        return (
            f"The P&L's standard deviation is {before:,.2f} before rounding, and "
            f"{self.attrs['std_after']:,.2f} after."
        )

    def __repr__(self) -> str:
        return f"{self.to_string(na_rep='')}\n{self.risk}"

    def _repr_html_(self) -> str:
        return f"{self.to_html(na_rep='')}<p>{self.risk.replace('&', '&amp;')}</p>"


@dataclass(frozen=True)
class Orders:
    """What a ticket is made from.

    Attributes:
        trader: It runs the hedge.
        limits: Those on the basket.
        covariance: That of the shortfall and its derivatives by the weights that are not zero.
        position: From the basket's weights and today's path to the units to hold.
    """

    trader: Trader
    limits: Sequence[BasketLimit]
    covariance: Floats | None
    tickers: Sequence[str]
    position: Callable[[Floats, Paths], Floats]

    def ticket(
        self, spots: Floats, quantity: float, multiplier: float, now: Paths | None
    ) -> Ticket:
        """See `Hedge.ticket`."""
        quantity = checks.number("quantity", quantity, above=0, most=1e15)
        multiplier = checks.number("multiplier", multiplier, above=0)
        strategy = self.trader.strategy
        if now is None:
            first = np.reshape(strategy.starts or np.ones(strategy.assets), (1, 1, -1))
            now = strategy.observed or Paths.trusted(
                first, np.zeros(1), unstated=("rate", "dividend")
            )
        path = self.trader.whole(now, to_maturity=False).chunk(0)
        units = spots / path.by_asset[:, 0, 0]  # The money of each asset's price of 1.
        today, growth = path.by_asset[:, 0, -1], math.exp(path.interest[-1])
        names = names_of(strategy.assets, strategy.traded - strategy.assets, self.tickers)

        # A contract is on `multiplier` shares, and a payoff on the worth of one of the first.
        assets = [getattr(unwrapped(x.payoff), "asset", None) or 0 for x in strategy.basket]
        weights = np.array([x.weight * (abs(x.weight) > NO_WEIGHT) for x in strategy.basket])
        lots = quantity / multiplier * units[0] / units[assets]
        contracts, rows = self._rounded(weights * lots, lots), []
        for count, (_, payoff, price), i in zip(contracts, strategy.basket, assets, strict=True):
            struck = units[i] * (today[0] if getattr(payoff, "start", 0) else 1)
            kind, strike = _contract(payoff, struck, names[i] * (strategy.assets > 1))
            price, due = _clean(price * growth * units[i]), _expiry(strategy, payoff)
            rows.append((due, kind, strike, count, price, _clean(count * multiplier * price)))
        rows.sort(key=lambda row: row[:3])

        held = self.position(contracts / lots, now).ravel()
        values = [*today, *(() if path.instruments is None else path.instruments[0, -1])]
        costs = strategy.costs if isinstance(strategy.costs, LinearCosts) else LinearCosts(0)
        for i, (name, before) in enumerate(zip(names, strategy.first_positions, strict=True)):
            unit, half = units[i if i < strategy.assets else 0], costs._per_share(path, i)[0, -1]
            count = round((held[i] - float(before or 0)) * quantity * units[0] / unit)
            price = _clean((values[i] + math.copysign(half * growth, count)) * unit)
            rows.append((None, name, math.nan, count, price, _clean(count * price)))

        orders = pd.DataFrame([row for row in rows if row[3]], columns=COLUMNS)
        frame = Ticket(orders.astype({"contracts": int}))
        frame.attrs = {"spot": units[0] * today[0], "quantity": quantity, "multiplier": multiplier}
        if self.covariance is not None:
            moves = np.append(1, (contracts / lots - weights)[weights != 0])
            variances = np.clip([self.covariance[0, 0], moves @ self.covariance @ moves], 0, None)
            before, after = (np.sqrt(variances) * quantity * units[0] * growth).tolist()
            frame.attrs |= {"std_before": before, "std_after": after}
            if after > MOST_GROWTH * before + 1e-6 * quantity * units[0]:
                warn(
                    f"Rounding to whole contracts raises the P&L's standard deviation from "
                    f"{before:,.2f} to {after:,.2f}. A quantity of {quantity:,g} is too small for "
                    "this basket: raise it, or hedge with fewer options."
                )
        return frame

    def _rounded(self, exact: Floats, lots: Floats) -> Floats:
        """The nearest whole numbers of contracts, or the next nearest where a limit needs that."""
        contracts, prices = np.rint(exact), np.array([x.price for x in self.trader.strategy.basket])

        def excess(contracts: Floats) -> float:
            return sum(limit._excess(contracts / lots, prices) for limit in self.limits)

        while (least := excess(contracts)) > NO_WEIGHT:
            steps = np.diag(np.sign(exact - contracts))[np.argsort(-np.abs(exact - contracts))]
            if (step := next((x for x in steps if excess(contracts + x) < least), None)) is None:
                warn("No rounding to whole contracts keeps the basket's limits. Raise quantity.")
                break
            contracts += step
        return contracts


def first_spots(spot: Any, strategy: Strategy) -> Floats:
    """The price of each asset on the option's first day."""
    observed, count, quoted = strategy.observed, strategy.assets, strategy.quoted_spot
    known = None if observed is None or observed.spots is None else observed.spots[0]
    if spot is None and (spot := quoted if observed is None else known) is None:
        raise SigsymError("A ticket is in money. Give spot=, the price on the option's first day.")
    given = spot if is_sequence(spot) else [spot]
    spots = np.array([checks.number("spot", x, above=0) for x in given])
    if len(spots) != count:
        raise SigsymError(f"spot must list a price for each of the {count} asset(s).")
    if observed is not None:
        moved = observed.by_asset[:, 0, -1] / observed.by_asset[:, 0, 0]
        if known is None or (known == observed.by_asset[:, 0, 0]).all():  # It is not in money.
            return spots
        if not any(np.allclose(spots, x) for x in (known, known * moved)):
            raise SigsymError(
                f"The observed path runs from {known[0]:g} to {known[0] * moved[0]:g}, and spot is "
                f"{spots[0]:g}. Leave out spot=, or fit again on a path that ends at today's price."
            )
        return np.asarray(known)
    if quoted is not None and not math.isclose(spots[0], quoted, rel_tol=1e-6):
        warn(
            f"The quotes were at a spot of {quoted:g}. At {spots[0]:g}, the strikes and prices "
            "move in proportion, and are not the listed ones. Leave out spot= to keep those."
        )
    return spots


def _contract(payoff: Payoff, unit: float, asset: str) -> tuple[str, float]:
    """Its type, and its strike in money if that says all."""
    own: Any = unwrapped(payoff)
    if type(own) not in LISTED:
        return repr(own), math.nan
    return LISTED[type(own)] + f" on {asset}" * bool(asset), _clean(own.strike * unit)


def _expiry(strategy: Strategy, payoff: Payoff) -> Any:
    """Its day if the hedge has dates, and otherwise the years from now."""
    if (times := strategy.times) is None:
        return math.nan
    years = payoff.expiry if isinstance(payoff, Expiring) else times[-1]
    if strategy.dates is not None:
        return pd.Timestamp(strategy.dates[np.abs(times - years).argmin()])
    return float(years) - (0 if (past := strategy.observed) is None else past.maturity)


def _clean(money: float) -> float:
    """Without the rounding error of a fraction of the spot, so that a strike of 190 is 190."""
    return float(f"{money:.12g}")
