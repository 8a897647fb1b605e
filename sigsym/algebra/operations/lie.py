"""Coordinates of a dense Lie series in the Lyndon basis, with iisignature's order and signs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigsym.algebra.operations.lyndon import bracketing, lyndon_words
from sigsym.algebra.words import Word, position

_Levels = Sequence[NDArray[Any]]


def coordinates(levels: _Levels, letters: int) -> tuple[NDArray[Any], _Levels]:
    """The c_w of L = Σ c_w·P_w + rest, and the rest, which is 0 just if L is a Lie series.

    P_w is `w` plus greater words, so in increasing order each c_w can be read off what is left.
    """
    rest = [level.copy() for level in levels]
    found = []
    for w in lyndon_words(letters, len(levels) - 1):
        found.append(rest[len(w)][position(w, letters)])
        _add_bracket(rest[len(w)], w, -found[-1], letters)
    return np.array(found, dtype=levels[0].dtype), rest


def lie_series(values: NDArray[Any], basis: list[Word], letters: int, level: int) -> _Levels:
    """The levels of Σ c_w·P_w."""
    kind = object if values.dtype == object else float
    levels = [np.zeros(letters**n, dtype=kind) for n in range(level + 1)]
    for w, c in zip(basis, values.astype(kind), strict=True):
        _add_bracket(levels[len(w)], w, c, letters)
    return levels


def _add_bracket(level: NDArray[Any], w: Word, c: Any, letters: int) -> None:
    for u, n in bracketing(w).items():
        level[position(u, letters)] += n * c
