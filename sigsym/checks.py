"""Checks of scalar arguments, so that every refusal of one is worded alike."""

import math
from typing import Any

from sigsym.errors import SigsymError


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    below: float | None = None,
) -> float:
    """`value` as a finite float within the bounds given."""
    try:
        result = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise SigsymError(f"{name} must be a finite number, not {value!r}.")
    for words, bound, holds in (
        ("above", above, result.__gt__),
        ("at least", least, result.__ge__),
        ("at most", most, result.__le__),
        ("below", below, result.__lt__),
    ):
        if bound is not None and not holds(float(bound)):
            raise SigsymError(f"{name} must be {words} {bound:g}, not {result:g}.")
    return result


def whole(name: str, value: Any, *, least: int = 0) -> int:
    """`value` as an integer. A float with no fractional part, such as `1e5`, will do."""
    if not number(name, value, least=least).is_integer():
        raise SigsymError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def one_of(name: str, value: Any, choices: Any) -> None:
    """Refuse a value that is not among the choices."""
    if value not in tuple(choices):
        listed = ", ".join(map(repr, choices))
        raise SigsymError(f"{name} must be one of {listed}, not {value!r}.")


def listed(name: str, values: Any) -> tuple[Any, ...]:
    """The entries of a list."""
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise SigsymError(f"{name} must be a list, not {values!r}. Put it in brackets.")
    return tuple(values)
