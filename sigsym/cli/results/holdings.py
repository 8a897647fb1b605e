"""What `sigsym position` reports, in the money of the file of prices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sigsym.cli.inputs.claims import described, price_levels
from sigsym.cli.inputs.money import Money
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.hedging.hedge import Hedge, trader_of
from sigsym.payoffs import AmericanPut, Autocallable, Barrier
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of, may_end
from sigsym.payoffs.expiring import Expiring
from sigsym.trading.life import Life
from sigsym.trading.restruck import Restruck
from sigsym.trading.trader import NO_WEIGHT, Trader


def facts_of(
    hedge: Hedge, life: Life, quantity: float, fixed_strikes: bool, given: Sequence[float] | None
) -> dict[str, Any]:
    """`given` is what is held now, if the user says."""
    path, problem, now = life.path, hedge.problem, len(life.path.times) - 1
    # What the hedge's 1 of each asset is in money.
    starts = trader_of(hedge).whole(path, to_maturity=False).chunk(0).by_asset[:, 0, 0]
    units = life.spots[: path.assets] / starts
    differs = hedge.spot is not None and not math.isclose(units[0], hedge.spot, rel_tol=1e-6)
    trader, money = _struck(hedge, float(units[0]), differs, fixed_strikes)
    # One option is on as much of each asset as is worth one of the first.
    scales = quantity * np.append(units[0] / units, np.ones(path.instrument_count))
    held = trader.positions(path, only_now=True).reshape(now + 1, -1)
    if now > path.start:
        before = held[-2]
    else:
        before = np.array([float(first or 0) for first in problem.terms.first_positions])
    if given is not None:
        if len(given) != len(scales):
            raise SigsymError(f"--held needs {len(scales)} number(s): one for each position.")
        before = np.array(given) / scales
        held[-1] = trader.traded_from(before.squeeze(), path).ravel()
    edges = (
        np.array(trader.edges(path, only_now=True))[:, 0, -1].reshape(2, -1) * scales
        if trader.strategy.bands
        else None
    )
    assets = [
        _asset(life, i, held[-1], before, float(scale))
        | {"band": None if edges is None else edges[:, i]}
        for i, scale in enumerate(scales)
    ]
    totals = {
        key: assets[0][key] if len(assets) == 1 else [asset[key] for asset in assets]
        for key in ("price", "units", "money")
    }
    basket = zip(hedge.basket, problem.holdings, strict=True)
    return {
        **_terms(problem.claim, money),
        "quantity": quantity,
        "saved_spot": hedge.spot,
        "spot_differs": differs,
        "start": life.dates[0],
        "date": life.dates[-1],
        "steps_left": len(life.grid) - 1 - now,
        "days_left": life.days_left,
        "years_left": life.grid[-1] - life.grid[now],
        **_ending(trader, life, held[-1]),
        **totals,
        "assets": assets,
        "basket": [
            _terms(g, money) | {"units": quantity * float(w), "expired": _has_expired(g, life)}
            for w, (g, _) in basket
        ],
    }


def _has_expired(payoff: Payoff, life: Life) -> bool:
    return isinstance(payoff, Expiring) and payoff._dates(life.grid)[1] < len(life.path.times)


def _struck(hedge: Hedge, start: float, differs: bool, fixed: bool) -> tuple[Trader, Money]:
    """Who runs the hedge, and the spot of which its strikes are fractions."""
    payoffs = hedge.problem.claim, *(g for g, _ in hedge.problem.holdings)
    levels = [level for payoff in payoffs for level in price_levels(payoff)]
    if fixed and hedge.spot is None:
        raise SigsymError(
            "--fixed-strikes needs strikes in money, and this hedge was saved with no spot. "
            "Fit it with 'sigsym hedge --spot'."
        )
    if hedge.spot is None or not differs or not levels:
        return trader_of(hedge), Money(start)
    if fixed:
        return Restruck(trader_of(hedge).strategy, start / hedge.spot), Money(hedge.spot)
    warn(
        f"The hedge was saved at a spot of {hedge.spot:g}, and this option began at {start:g}. "
        f"Strikes and barriers move with it, so {levels[0] * hedge.spot:g} has become "
        f"{levels[0] * start:g}. Keep them with --fixed-strikes."
    )
    return trader_of(hedge), Money(start)


def _terms(payoff: Payoff, money: Money) -> dict[str, Any]:
    return {
        "payoff": repr(payoff),
        "contract": described(payoff, money),
        "strikes": [x * money.spot for x in price_levels(payoff, ["strike"])],
        "barriers": [x * money.spot for x in price_levels(payoff, ["level"])],
    }


def _asset(life: Life, i: int, held: Floats, before: Floats, scale: float) -> dict[str, Any]:
    price = float(life.latest[i])
    units, trade = float(held[i]) * scale + 0.0, float(held[i] - before[i]) * scale + 0.0
    trade = trade if abs(trade) > 1e-12 * scale else 0.0
    if not math.isfinite((abs(units) + abs(trade)) * price):
        raise SigsymError("The position is too large for a number. Lower --quantity.")
    return {
        "name": life.names[i],
        "spot": life.spots[i],
        "price": price,
        "units": units,
        "money": units * price,
        "trade_units": trade,
        "trade_money": trade * price,
    }


def _ending(trader: Trader, life: Life, held: Floats) -> dict[str, Any]:
    """When and why the payoff has ended, and why the hedge may still hold the asset."""
    if (end := trader.end(life.path)) is None:
        return dict.fromkeys(("exercised", "ended", "ended_by", "held_for"))
    ending = [leg for leg in legs_of(trader.strategy.claim) if may_end(leg)]
    causes = {AmericanPut: "exercise", Barrier: "knock-out", Autocallable: "call"}
    cause = next((c for k, c in causes.items() if all(isinstance(g, k) for g in ending)), "terms")
    reason = "basket" if any(abs(w) > NO_WEIGHT for w, _, _ in trader.strategy.basket) else "speed"
    return {
        "exercised": life.dates[end] if cause == "exercise" else None,
        "ended": life.dates[end],
        "ended_by": cause,
        "held_for": reason if held.any() else None,
    }
