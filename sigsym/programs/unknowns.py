"""Functionals whose coefficients are unknown."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import sympy as sp

from sigsym import checks, limits
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.parameters import is_sequence, symbols_in
from sigsym.algebra.words import as_word
from sigsym.errors import SigsymError, warn
from sigsym.paths.alphabet import Alphabet
from sigsym.programs.lowering.monomials import name_of


def unknown(
    name: str, *, letters: Iterable[int] | str = (1, 2), level: int, assets: int | None = None
) -> Functional:
    """A functional with a symbol of its own for each word in `letters`, up to length `level`.

    It warns of a lead letter, with which it is no position. The letter 4 counts as one, unless
    `assets` says how many there are.

    >>> unknown("v", letters=[1, 2], level=1)
    v_0 + v_1*[1] + v_2*[2]
    """
    if not isinstance(name, str) or not name.isidentifier():
        raise SigsymError(f'name must be a name such as "v", not {name!r}.')
    alphabet, level = sorted(set(as_word(letters))), checks.whole("level", level)

    leads = (4,) if assets is None else Alphabet(checks.whole("assets", assets, least=1)).lead[1:]
    if level and (found := sorted({*alphabet} & {*leads})):
        warn(
            f"{name} has the lead letter {found[0]}, so `{name} @ ...` sees part of the coming "
            f"move, and it is no position. Write its gains as ito({name}, word('2')). If "
            f"{found[0]} is a price, give assets=."
        )

    def count(n: int) -> int:
        return n + 1 if len(alphabet) < 2 else (len(alphabet) ** (n + 1) - 1) // (len(alphabet) - 1)

    limits.check_growth("unknowns", count, level, f"Level {level}", "Level")
    words = (w for length in range(level + 1) for w in product(alphabet, repeat=length))
    return Functional({w: sp.Symbol(f"{name}_{subscript(w)}") for w in words})


def subscript(w: Sequence[int]) -> str:
    if max(w, default=0) > 9:
        return "_".join(map(str, w)) + "_" * (len(w) == 1)
    return "".join(map(str, w)) or "0"


def symbols_of(over: Any) -> tuple[sp.Symbol, ...]:
    """The symbols of each symbol or functional in turn, shorter words first, each once."""
    found: dict[Any, sp.Symbol] = {}
    for entry in over if is_sequence(over) else [over]:
        if not isinstance(entry, Functional | sp.Symbol) or not entry.free_symbols:
            raise SigsymError(
                f"over must list symbols, or functionals whose symbols are unknown, not {entry!r}. "
                "Make them with sympy.symbols or sigsym.unknown."
            )
        for coefficient in as_functional(entry).terms().values():
            for symbol in sorted(symbols_in(coefficient), key=str):
                found.setdefault(name_of(symbol), symbol)
    return tuple(found.values())
