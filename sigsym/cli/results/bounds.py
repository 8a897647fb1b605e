"""What `sigsym price --bounds` prints."""

from typing import Any

from sigsym.calibration.bounds import Bounds
from sigsym.cli.console import Lines
from sigsym.cli.inputs.money import Money

RANGE = "the range over the measures on the prior's paths that fit the quotes"


def described(found: Bounds, money: Money) -> tuple[dict[str, Any], Lines]:
    """The facts of `--json`, and the same as text."""
    low, high = found.low * money.spot, found.high * money.spot
    facts = {"low": low, "high": high, "meaning": RANGE}
    return facts, [("Bounds", f"{low:.6g} to {high:.6g}: {RANGE}")]
