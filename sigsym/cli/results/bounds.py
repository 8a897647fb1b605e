"""What `sigsym price --bounds` prints."""

from typing import Any

from sigsym.calibration.bounds import Bounds, Portfolio
from sigsym.cli.console import Lines
from sigsym.cli.inputs.money import Money

RANGE = "the prices that allow no arbitrage against the quotes"


def described(found: Bounds, money: Money) -> tuple[dict[str, Any], Lines]:
    """The facts of `--json`, and the same as text."""
    low, high = found.low * money.spot, found.high * money.spot
    facts: dict[str, Any] = {"low": low, "high": high, "meaning": RANGE}
    lines = [("Bounds", f"{low:.6g} to {high:.6g}: {RANGE}")]
    for name, hedge in ("sub", found.sub_hedge), ("super", found.super_hedge):
        if hedge is not None:
            facts[f"{name}_hedge"] = _portfolio(hedge, money.spot)
            lines.append(("", f"The {name}-hedge: {hedge}"))
    return facts, lines


def _portfolio(hedge: Portfolio, spot: float) -> dict[str, Any]:
    options = hedge.to_frame()
    options[["strike", "bid", "ask", "price"]] *= spot
    return {
        "cash": hedge.cash * spot,
        "options": options.astype(object).where(options.notna(), None).to_dict("records"),
        "failure_rate": hedge.failure_rate,
        "stress_failure_rate": hedge.stress_failure_rate,
        "worst_shortfall": hedge.worst_shortfall * spot,
        "range_limited": hedge.range_limited,
    }
