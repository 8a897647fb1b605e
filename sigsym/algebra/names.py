"""Symbols of one name are one symbol, which has the assumptions of them all.

To sympy, the `T` that `parse` reads and `Symbol("T", positive=True)` are unrelated, though they
print alike. A `Dummy` is left as it is: it is made to differ from its namesakes.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import sympy as sp

from sigsym.errors import SigsymError


@lru_cache(maxsize=1 << 16)
def named_in(expr: Any) -> tuple[Any, ...]:
    """The symbols of an expression that are known by their names."""
    return tuple(x for x in expr.free_symbols if x.is_Symbol and not x.is_Dummy)


def renaming(expressions: Iterable[Any]) -> dict[Any, Any]:
    """The rule for `xreplace` that leaves one symbol of each name. It is nearly always empty.

    >>> T = sp.Symbol("T", positive=True)
    >>> ratio = T / sp.Symbol("T")
    >>> ratio, ratio.xreplace(renaming([ratio]))
    (T/T, 1)
    """
    symbols = {symbol for expr in expressions for symbol in named_in(expr)}
    chosen = {symbol.name: symbol for symbol in symbols}
    if len(chosen) == len(symbols):
        return {}
    for symbol in symbols:
        chosen[symbol.name] = merged(chosen[symbol.name], symbol)
    return {symbol: chosen[symbol.name] for symbol in symbols if symbol != chosen[symbol.name]}


def renamed(value: Any, rule: dict[Any, Any]) -> Any:
    """A scalar, or nested sequences of them as tuples, with the rule applied."""
    if isinstance(value, tuple | list):
        return tuple(renamed(x, rule) for x in value)
    return value.xreplace(rule) if rule and isinstance(value, sp.Basic) else value


def merged(a: Any, b: Any) -> Any:
    """The symbol with the assumptions of two namesakes."""
    if a == b:
        return a
    first, second = a.assumptions0, b.assumptions0
    if second.items() <= first.items():
        return a
    if first.items() <= second.items():
        return b
    if all(second.get(fact, holds) == holds for fact, holds in first.items()):
        try:
            return sp.Symbol(a.name, **first | second)
        except ValueError:
            pass
    raise SigsymError(
        f"Two symbols are named {a.name}, and their assumptions contradict each other: "
        f"{' and '.join(sorted(map(sp.srepr, (a, b))))}. Use one throughout, or rename one."
    )
