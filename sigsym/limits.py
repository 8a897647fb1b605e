"""Sizes beyond which work is refused before it starts. Each lies above real use.

To raise one, assign it, as in `sigsym.limits.memory = 32e9`, or set its variable in the
environment, as in `SIGSYM_MAX_MEMORY=32e9`.
"""

import math
import os
from collections.abc import Callable

from sigsym.errors import SigsymError

terms: float = 2e6
"""Words in one exact result."""
shuffles: float = 1e8
"""Letters written while one product or power of functionals is multiplied out."""
moments: float = 2e7
"""Steps in the exact moments of one derivation."""
formula: float = 3e4
"""Terms in the formulas of one derivation."""
digits: float = 4000
"""Digits of one exact number."""
unknowns: float = 5000
"""Unknowns in one problem, or monomials of them where there are costs."""
entries: float = 2e6
"""Numbers in one dense signature."""
paths: float = 1e10
"""Paths in one simulation."""
steps: float = 1e5
"""Steps in one simulated path."""
memory: float = 8e9
"""Bytes in the arrays that one call keeps."""
file_bytes: float = 200e6
"""Bytes in a file that is read."""


def most(name: str) -> float:
    """The limit of that name."""
    variable = f"SIGSYM_MAX_{name.upper()}"
    try:
        limit = float(os.environ.get(variable) or globals()[name])
    except (TypeError, ValueError):
        limit = math.nan
    if not limit > 0:
        raise SigsymError(f"{variable} and sigsym.limits.{name} must be numbers above 0.")
    return limit


def check(name: str, size: float, what: str, way_out: str | Callable[[], str] = "") -> None:
    """Refuse `what` if its `size` is over the limit of that name."""
    if size > most(name):
        advice = way_out if isinstance(way_out, str) else way_out()
        raise SigsymError(
            f"{what} is too large: {_amount(name, size)}, and the limit is "
            f"{_amount(name, most(name))}. {advice + ' ' * bool(advice)}"
            f"To raise the limit, set SIGSYM_MAX_{name.upper()} or sigsym.limits.{name}."
        )


def check_growth(name: str, size: Callable[[int], float], n: int, what: str, knob: str) -> None:
    """Refuse `what` if `size(n)` is over the limit, and name the largest `n` that is not."""
    limit, fits, step = most(name), -1, 1
    # Doubling and then halving never asks for a size far beyond the limit, which could be slow.
    while fits < n and size(min(fits + step, n)) <= limit:
        fits, step = min(fits + step, n), 2 * step
    if fits < n:
        while step := step // 2:
            fits += step * (fits + step < n and size(fits + step) <= limit)
        advice = f"{knob} {fits:,} would fit." if fits >= 0 else ""
        check(name, size(fits + 1) if fits + 1 == n else math.inf, what, advice)


def check_level(level: int, assets: int = 1, costs: bool = False) -> None:
    """Refuse a level with too many words in time and prices. Costs need their pairs too."""

    def count(n: int) -> int:
        words: int = ((assets + 1) ** (n + 1) - 1) // assets
        return assets * (words * (words + 3) // 2 if costs else words)

    check_growth("unknowns", count, level, f"Level {level}", "Level")


def _amount(name: str, size: float) -> str:
    unit = (
        "bytes"
        if name in ("memory", "file_bytes")
        else "steps"
        if name in ("shuffles", "moments")
        else name
    )
    unit = "terms" if name == "formula" else unit
    if size > 1e300:
        return f"it has too many {unit}"
    return f"{size:,.0f} {unit}" if size < 1e7 else f"{float(size):.3g} {unit}"
