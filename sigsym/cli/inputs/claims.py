"""Payoffs and baskets, built from the fields of their dataclasses."""

import re
from collections.abc import Collection, Sequence
from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import numpy as np

from sigsym import checks, payoffs
from sigsym.cli import options
from sigsym.cli.declaring import flag_of
from sigsym.cli.inputs import values
from sigsym.cli.inputs.money import Money
from sigsym.errors import SigsymError
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import Book
from sigsym.payoffs.expiring import Expiring

# The option that sets each field. A field that is itself a payoff lists the names that it takes.
OPTIONS = {
    "option": "barrier_on",
    "kind": "barrier_kind",
    "level": "barrier",
    **{name: name for name in ("strike", "average", "reset", "periods", "floor", "cap", "weights")},
    **{name: name for name in ("observations", "trigger", "coupon", "barrier", "asset")},
}
# The fields that a payoff's name sets.
NAMED = {"forward-start-call": {"kind": "call"}, "forward-start-put": {"kind": "put"}}
INNER = {"option": ("call", "put")}
# The fields that are prices, each as a strike or as a level that is watched.
PRICES = {"strike": "strike", "level": "level", "trigger": "level", "barrier": "level"}
NOT_PRICES = {(name, "strike") for name in ("variance-swap", *NAMED)}
MOST_IN_RANGE = 200

_ENTRY = re.compile(
    r"([^:@/]+)(?:/(\d{1,9}))?(?::([^:@]+?)(?:\.\.([^:@]+):([^:@]+))?)?(?:@([^:@]+))?"
)


def sold(asked: SimpleNamespace, money: Money) -> Payoff:
    given = {o: value for o in OPTIONS.values() if (value := getattr(asked, o)) is not None}
    if "weights" in given:
        given["weights"] = values.numbers("--weights", given["weights"])
    payoff = _built("--payoff", asked.payoff, given, money)
    values.refuse_beside(asked, f"--payoff {asked.payoff}", *given)
    if isinstance(payoff, payoffs.Barrier):
        up = payoff.kind.startswith("up")
        if payoff.level <= 1 if up else payoff.level >= 1:
            raise SigsymError(
                f"The {payoff.kind} barrier at {payoff.level * money.spot:g} is touched from the "
                f"start. Give a --barrier {'above' if up else 'below'} the spot, {money.spot:g}."
            )
    return payoff


def check_assets(
    asked: SimpleNamespace,
    count: int,
    money: Money,
    sold: Payoff,
    basket: Sequence[Payoff] = (),
    held: object = None,
) -> None:
    file = (
        "--quotes"
        if getattr(asked, "quotes", None)
        else "--history"
        if getattr(asked, "history", None)
        else ""
    )
    source = file or (f"--model {asked.model}" if asked.model else "")
    has = f"{source or 'the market'} has {count}"
    if (needs := sold.assets or count) != count:
        sigmas = ",".join(["0.2"] * needs)
        model = "correlated" if needs > 1 else "black-scholes"
        which = "Say which with --asset, choose" if hasattr(sold, "asset") else "Choose"
        raise SigsymError(
            f"--payoff {asked.payoff} is on {needs} asset(s), and {has}. {which} another "
            f"payoff, or --model {model} --param sigma={sigmas}{file and f' without {file}'}."
        )
    for payoff in basket:
        if payoff.assets not in (None, count):
            which = ", or say which, as in put/0:0.9" if hasattr(payoff, "asset") else ""
            raise SigsymError(
                f"The {described(payoff, money)} of --basket is on {payoff.assets} "
                f"asset(s), and {has}. Leave it out{which}."
            )
    for payoff in (sold, *basket):
        if (asset := getattr(payoff, "asset", None) or 0) >= count:
            raise SigsymError(
                f"There is no asset {asset} for the {described(payoff, money)}: {has}, counted "
                "from 0. Choose one of those, or a market of several such as --model correlated."
            )
    if isinstance(held, list) and len(held) != count:
        raise SigsymError(
            f"--initial-position lists {len(held)} assets, and {has}. Give one number for each."
        )


def _kind(flag: str, name: str) -> Any:
    return getattr(payoffs, values.named(flag, name, options.PAYOFFS))


def _is_price(name: str, field: str) -> bool:
    return field in PRICES and (name, field) not in NOT_PRICES


def _settable(name: str, kind: Any) -> list[str]:
    return [f.name for f in fields(kind) if f.name in OPTIONS and f.name not in NAMED.get(name, ())]


def _built(flag: str, name: str, given: dict[str, Any], money: Money) -> Payoff:
    """The payoff of that name. The options that it uses are taken out of `given`."""
    name = options.SHORT_NAMES.get(name, name)
    kind, terms = _kind(flag, name), dict[str, Any](NAMED.get(name, {}))
    for field in _settable(name, kind):
        option = OPTIONS[field]
        if field in INNER:
            inner = given.pop(option, INNER[field][0])
            checks.one_of(flag_of(option), inner, INNER[field])
            terms[field] = _built(flag, inner, given, money)
        elif option in given:
            terms[field] = given.pop(option)
            if _is_price(name, field):
                terms[field] = checks.number(f"The {option}", terms[field], least=0) / money.spot
    payoff: Payoff = kind(**terms)
    return payoff


def _name(payoff: Any) -> str:
    """Its name on the command line. Empty for one that only Python can make."""
    names = (
        name
        for name, kind in options.PAYOFFS.items()
        if kind == type(payoff).__name__
        and all(getattr(payoff, field) == value for field, value in NAMED.get(name, {}).items())
    )
    return next(names, "") if type(payoff).__module__.startswith("sigsym.") else ""


def described(payoff: Any, money: Money) -> str:
    """In the command line's names and money.

    >>> described(payoffs.Barrier(payoffs.Call(1.1)), Money(spot=100))
    'barrier (call (strike 110), up-and-out, level 130)'
    """
    if isinstance(payoff, Book):
        return " ".join(f"{q:+g} x {described(leg, money)}" for q, leg in payoff.legs)
    if isinstance(payoff, Expiring):
        # One that is struck late has fractions of that day's price.
        own = f"{payoff.payoff!r} struck late" if payoff.start else described(payoff.payoff, money)
        return f"{own}, to {payoff.expiry:.4g} years"
    name, terms = _name(payoff), []
    if not name:
        return repr(payoff)
    for field in _settable(name, payoff):
        value = getattr(payoff, field)
        if field == "asset":
            continue
        if value is None:
            value = f"floating {field}"
        elif isinstance(value, Payoff):
            value = described(value, money)
        elif isinstance(value, tuple):
            value = f"{field} {','.join(f'{x:g}' for x in value)}"
        elif not isinstance(value, str):
            value = f"{field} {value * (money.spot if _is_price(name, field) else 1):g}"
        terms.append(value)
    if (asset := getattr(payoff, "asset", None)) is not None:
        rebased = f" rebased to {money.spot:g}" if asset and money.spot != 1 else ""
        terms.append(f"asset {asset}{rebased}")
    return f"{name} ({', '.join(terms)})" if terms else name


def price_levels(payoff: Any, kinds: Collection[str] = ("strike", "level")) -> list[float]:
    """Its strikes and barriers, where they are prices, as fractions of the spot."""
    if isinstance(payoff, Book):
        return [x for _, leg in payoff.legs for x in price_levels(leg, kinds)]
    if isinstance(payoff, Expiring):
        return [] if payoff.start else price_levels(payoff.payoff, kinds)
    name, levels = _name(payoff), []
    for field in _settable(name, payoff) if name else ():
        if isinstance(value := getattr(payoff, field), Payoff):
            levels += price_levels(value, kinds)
        elif value is not None and PRICES.get(field) in kinds and _is_price(name, field):
            levels.append(value)
    return levels


def basket(entries: list[str] | None, money: Money) -> list[tuple[Payoff, float | None]]:
    """Each payoff of `--basket`, with its price if one is given."""
    return [holding for entry in entries or () for holding in _holdings(entry, money)]


def _holdings(entry: str, money: Money) -> list[tuple[Payoff, float | None]]:
    if not (match := _ENTRY.fullmatch(entry)):
        raise SigsymError(
            f"Cannot read --basket {entry!r}. Write call:1.1, put:0.9@0.031 or call:0.7..1.5:9."
        )
    name, asset, first, last, count, quotes = match.groups()
    flag = f"--basket {entry}"
    strikes = [] if first is None else [values.number(flag, first)]
    if last is not None:
        size = checks.whole(f"The count in {flag}", values.number(flag, count), least=2)
        checks.number(f"The count in {flag}", size, most=MOST_IN_RANGE)
        end = checks.number(
            f"The last strike in {flag}", values.number(flag, last), above=strikes[0]
        )
        strikes = np.linspace(strikes[0], end, size).tolist()
    held = []
    for given in [{"strike": strike} for strike in strikes] or [{}]:
        given |= {} if asset is None else {"asset": int(asset)}
        held.append(_built("A payoff of --basket", name, given, money))
        if given:
            term = "a strike" if "strike" in given else "an asset"
            raise SigsymError(f"{flag} gives {term}, and {name} has none. Leave it out.")
    if quotes is None:
        return [(payoff, None) for payoff in held]
    prices = values.numbers(flag, quotes)
    if len(prices) != len(held):
        raise SigsymError(f"{flag} needs {len(held)} price(s) after the @: one for each option.")
    return [(payoff, price / money.unit) for payoff, price in zip(held, prices, strict=True)]
