"""The constraints that the options describe."""

from types import SimpleNamespace
from typing import Any, NamedTuple

from sigsym import checks
from sigsym.cli.declaring import flag_of
from sigsym.cli.inputs import values
from sigsym.cli.inputs.money import Money
from sigsym.errors import SigsymError
from sigsym.hedging import constraints as c

NORMS = {"1": 1, "2": 2, "inf": float("inf")}


class Limit(NamedTuple):
    flag: str
    constraint: c.Constraint
    unit: float = 1.0
    """What the library's 1 of this bound is to the user."""


def chosen(asked: SimpleNamespace, money: Money) -> list[Limit]:
    if not asked.basket and getattr(asked, "quoted_basket", None) is None:
        names = "long_only", "box", "budget", "gross"
        values.refuse_beside(asked, "a hedge without --basket", *names)
    if asked.coefficient_bound is None:
        values.refuse_beside(asked, "a hedge without --coefficient-bound", "norm")
    checks.one_of("--norm", norm := asked.norm or "2", NORMS)

    limits = [Limit("--long-only", c.BasketLimit(low=0))] if asked.long_only else []
    if asked.box is not None:
        for side, end in zip(("low", "high"), _interval("--box", asked.box), strict=True):
            if end is not None:
                limits.append(Limit(f"--box ({side} end)", c.BasketLimit(**{side: end})))
    if asked.budget is not None:
        budget = checks.number("--budget", asked.budget) / money.unit
        limits.append(Limit("--budget", c.BasketLimit(budget=budget), money.unit))
    bounds: dict[str, Any] = {
        "gross": lambda bound: c.BasketLimit(gross=bound),
        "coefficient_bound": lambda bound: c.CoefficientBound(bound, NORMS[norm]),
        "rms_speed": c.RmsSpeedBound,
        "speed_limit": c.SpeedLimit,
    }
    for name, make in bounds.items():
        if (bound := getattr(asked, name)) is not None:
            flag = flag_of(name)
            limits.append(Limit(flag, make(checks.number(flag, bound, least=0))))
    if asked.position_limit is not None:
        ends = _interval("--position-limit", asked.position_limit)
        limits.append(Limit("--position-limit", c.PositionLimit(*ends)))
    return limits


def in_flags(message: str, limits: list[Limit]) -> str:
    """A message of the library, with each constraint named as the user gave it."""
    for limit in limits:
        message = message.replace(repr(limit.constraint), limit.flag)
    return message


def _interval(flag: str, text: str) -> list[Any]:
    ends = text.split("..")
    if len(ends) != 2 or not any(ends) or "..." in text:
        raise SigsymError(f"{flag} needs LOW..HIGH, such as -1..1 or 0.., not {text!r}.")
    low, high = (values.number(flag, end) if end else None for end in ends)
    if low is not None and high is not None and low > high:
        raise SigsymError(f"{flag} {text} has its low end above its high end. Swap them.")
    return [low, high]
