"""A hedge's first orders, in whole contracts and in money."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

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
from sigsym.trading.trader import NO_WEIGHT

if TYPE_CHECKING:
    from sigsym.hedging.hedge import Hedge

COLUMNS = "expiry", "type", "strike", "contracts", "price", "cost"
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


def ticket(
    hedge: Hedge, spot: Any, quantity: float, multiplier: float, now: Paths | None
) -> Ticket:
    """See `Hedge.ticket`."""
    quantity = checks.number("quantity", quantity, above=0)
    multiplier = checks.number("multiplier", multiplier, above=0)
    trader, terms = hedge._trader, hedge.problem.terms
    if now is None:
        first = np.reshape(hedge.starts or np.ones(terms.assets), (1, 1, -1))
        now = terms.observed or Paths.trusted(first, np.zeros(1), unstated=("rate", "dividend"))
    path = trader.whole(now, to_maturity=False).chunk(0)
    units = _spots(hedge, spot) / path.by_asset[:, 0, 0]  # The money of each asset's price of 1.
    today, growth = path.by_asset[:, 0, -1], math.exp(path.interest[-1])

    # A contract is on `multiplier` shares, and a payoff on as much as is worth one of the first.
    assets = [getattr(unwrapped(g), "asset", None) or 0 for g, _ in terms.holdings]
    scales = np.array([today[0] if getattr(g, "start", 0) else 1 for g, _ in terms.holdings])
    lots = quantity / multiplier * units[0] / units[assets]
    contracts = _rounded(hedge, lots)
    weights = dict(zip(terms.weights, (contracts / lots).tolist(), strict=True))
    held = replace(hedge, solution=hedge.solution | weights).position(now).ravel()

    rows, names = [], names_of(terms.assets, terms.instruments, hedge.tickers)
    for i in np.flatnonzero(contracts).tolist():
        payoff, unit = terms.holdings[i][0], units[assets[i]]
        kind, strike = _contract(payoff, scales[i] * unit, names[assets[i]] * (terms.assets > 1))
        price = _clean(hedge.basket_prices[i] * growth * unit)
        cost = _clean(contracts[i] * multiplier * price)
        rows.append((_expiry(hedge, payoff), kind, strike, int(contracts[i]), price, cost))
    rows.sort(key=lambda row: row[:3])
    values = [*today, *(() if path.instruments is None else path.instruments[0, -1])]
    for i, (name, before) in enumerate(zip(names, terms.first_positions, strict=True)):
        unit = units[i if i < terms.assets else 0]
        if shares := round((held[i] - float(before or 0)) * quantity * units[0] / unit):
            costs = terms.costs if isinstance(terms.costs, LinearCosts) else LinearCosts(0)
            half = costs._per_share(path, i)[0, -1] * growth
            price = _clean((values[i] + math.copysign(half, shares)) * unit)
            rows.append((None, name, math.nan, shares, price, _clean(shares * price)))
    frame: Ticket = Ticket(rows, columns=COLUMNS).astype({"contracts": int})
    frame.attrs = {"spot": units[0] * today[0], "quantity": quantity, "multiplier": multiplier}
    if (covariance := hedge._covariance) is not None:
        moves = np.append(1, (contracts / lots - hedge.basket)[np.abs(hedge.basket) > NO_WEIGHT])
        variances = np.clip([covariance[0, 0], moves @ covariance @ moves], 0, None)
        before, after = (np.sqrt(variances) * quantity * units[0] * growth).tolist()
        frame.attrs |= {"std_before": before, "std_after": after}
    return frame


def _spots(hedge: Hedge, spot: Any) -> Floats:
    """The price of each asset on the option's first day."""
    observed, count = hedge.problem.observed, hedge.problem.asset_count
    known = None if observed is None or observed.spots is None else observed.spots[0]
    quoted = hedge.quoted_spot if observed is None else None
    if spot is None and (spot := hedge.spot or quoted or known) is None:
        raise SigsymError("A ticket is in money. Give spot=, the price on the option's first day.")
    spots = np.array(
        [checks.number("spot", x, above=0) for x in (spot if is_sequence(spot) else [spot])]
    )
    if len(spots) != count:
        raise SigsymError(f"spot must list a price for each of the {count} asset(s).")
    if observed is not None and known is not None:
        latest = known * observed.by_asset[:, 0, -1] / observed.by_asset[:, 0, 0]
        return known if np.allclose(spots, latest) else spots
    if quoted is not None and not math.isclose(spots[0], quoted, rel_tol=1e-6):
        warn(
            f"The quotes were at a spot of {quoted:g}. At {spots[0]:g}, the strikes and prices "
            "move in proportion, and are not the listed ones. Leave out spot= to keep those."
        )
    return spots


def _rounded(hedge: Hedge, lots: Floats) -> Floats:
    """The nearest whole numbers of contracts, or the next nearest where a limit needs that."""
    limits = [c for c in hedge.problem.conditions if isinstance(c, BasketLimit)]
    exact = np.where(np.abs(hedge.basket) > NO_WEIGHT, hedge.basket * lots, 0)
    contracts, prices = np.rint(exact), hedge.basket_prices

    def excess(contracts: Floats) -> float:
        return sum(limit._excess(contracts / lots, prices) for limit in limits)

    while (least := excess(contracts)) > NO_WEIGHT:
        steps = np.diag(np.sign(exact - contracts))[np.argsort(-np.abs(exact - contracts))]
        if (step := next((x for x in steps if excess(contracts + x) < least), None)) is None:
            warn("No rounding to whole contracts keeps the limits on the basket. Raise quantity.")
            break
        contracts += step
    return contracts


def _contract(payoff: Payoff, unit: float, asset: str) -> tuple[str, float]:
    """Its type, and its strike in money if that says all."""
    own: Any = unwrapped(payoff)
    if type(own) not in LISTED:
        return repr(own), math.nan
    return LISTED[type(own)] + f" on {asset}" * bool(asset), _clean(own.strike * unit)


def _expiry(hedge: Hedge, payoff: Payoff) -> Any:
    """Its day if the hedge has dates, and otherwise the years from now."""
    if (times := hedge.times) is None:
        return math.nan
    years = payoff.expiry if isinstance(payoff, Expiring) else times[-1]
    if hedge.dates is not None:
        return pd.Timestamp(hedge.dates[np.abs(times - years).argmin()])
    return float(years) - (0 if (past := hedge.problem.observed) is None else past.maturity)


def _clean(money: float) -> float:
    """Without the rounding error of a fraction of the spot, so that a strike of 190 is 190."""
    return float(f"{money:.12g}")
