"""Small exact paths on which a normal form is not zero.

On a path of fixed shape the form is a polynomial in the steps, and the shape is chosen so that it
is not the zero polynomial. One of degree `n` in a variable survives one of any `n + 1` values of
it, so the variables can be fixed one at a time.
"""

from collections.abc import Iterator
from itertools import accumulate, combinations, groupby
from math import factorial, prod
from typing import Any

import numpy as np
import sympy as sp

from sigsym.errors import SigsymError
from sigsym.identities.normal import Chain, Form
from sigsym.identities.zero import is_certainly_nonzero

Points = list[list[int]]
Grid = tuple[list[int] | Points, list[int]]
# A monomial lists its variables, each as often as its power. Coefficients are sympy numbers.
_Polynomial = dict[tuple[int, ...], Any]


def on_paths(form: Form, letters: int, maturity: Any = None) -> tuple[Points, Any]:
    """A staircase that follows the form's shortest word, and the form's value on it.

    With a maturity no chain ends in time, so a last step in time changes nothing.
    """
    axes = [letter for (letter,), _ in groupby(_shortest(form))] or [1]
    polynomial = {
        steps: c / prod(factorial(len(list(run))) for _, run in groupby(steps))
        for chain, c in form.items()
        for steps in _placements(chain, axes, 0)
    }
    sizes, value = _nonzero_point(polynomial, least=[1] * len(axes))
    points = [[0] * letters]
    for letter, size in zip(axes, sizes, strict=True):
        points.append(points[-1].copy())
        points[-1][letter - 1] += size
    if maturity is not None:
        points.append([maturity, *points[-1][1:]])
    return points, value


def _placements(chain: Chain, axes: list[int], start: int) -> Iterator[tuple[int, ...]]:
    """The ways to read a word off the steps of a staircase, in order, with repeats allowed."""
    if not chain:
        yield ()
        return
    for step in range(start, len(axes)):
        if (axes[step],) == chain[0]:
            yield from ((step, *rest) for rest in _placements(chain[1:], axes, step))


def on_grids(form: Form, assets: int, maturity: Any = None) -> tuple[Grid, Any]:
    """Prices and times with a step for each block of the shortest chain, and the value there."""
    if maturity is None:
        return _on_grid(form, assets, max(1, len(_shortest(form))))
    # The steps must add up to the maturity, so they are drawn at random, and ever more of them.
    random, width = np.random.default_rng(0), assets + 1
    for attempt in range(20 * (2 + max(len(sum(chain, ())) for chain in form))):
        moves = random.integers(1, 3 + attempt % 20, (1 + attempt // 20, width)).tolist()
        steps = [[maturity * dt / sum(x[0] for x in moves), *rest] for dt, *rest in moves]
        terms = (c * _iterated_sum(chain, steps) for chain, c in form.items())
        if is_certainly_nonzero(value := sp.Add(*terms)):
            return _grid([x for step in steps for x in step], assets), value
    raise SigsymError("The two sides differ, but no small grid shows it. Leave out maturity=.")


def _iterated_sum(chain: Chain, steps: list[list[Any]]) -> Any:
    sums = [1] + [0] * len(chain)
    for step in steps:
        for n in reversed(range(len(chain))):
            sums[n + 1] += sums[n] * prod(step[i] for i in chain[n])
    return sums[-1]


def _on_grid(form: Form, assets: int, steps: int) -> tuple[Grid, Any]:
    width = assets + 1
    polynomial = {
        tuple(k * width + i for k, block in zip(chosen, chain, strict=True) for i in block): c
        for chain, c in form.items()
        for chosen in combinations(range(steps), len(chain))
    }
    moves, value = _nonzero_point(polynomial, least=([1] + [0] * assets) * steps)
    return _grid(moves, assets), value


def _grid(moves: list[Any], assets: int) -> Grid:
    times = list(accumulate(moves[:: (width := assets + 1)], initial=0))
    columns = [list(accumulate(moves[i::width], initial=1)) for i in range(1, width)]
    prices = columns[0] if assets == 1 else [list(row) for row in zip(*columns, strict=True)]
    return prices, times


def _shortest(form: Form) -> Chain:
    return next(chain for chain in sorted(form, key=len) if is_certainly_nonzero(form[chain]))


def _nonzero_point(polynomial: _Polynomial, least: list[int]) -> tuple[list[int], Any]:
    """Whole numbers, from `least` upward, at which the polynomial is not zero, and its value."""
    point = []
    for variable, first in enumerate(least):
        degree = max(monomial.count(variable) for monomial in polynomial)
        for value in range(first, first + degree + 1):
            rest = _substitute(polynomial, variable, value)
            if any(map(is_certainly_nonzero, rest.values())):
                break
        else:
            raise SigsymError(
                "The two sides differ, but not all of their coefficients can be evaluated for a "
                "counterexample. Put symbols or numbers in place of undefined functions."
            )
        point.append(value)
        polynomial = rest
    return point, polynomial[()]


def _substitute(polynomial: _Polynomial, variable: int, value: int) -> _Polynomial:
    terms: dict[tuple[int, ...], list[Any]] = {}
    for monomial, c in polynomial.items():
        rest = tuple(x for x in monomial if x != variable)
        terms.setdefault(rest, []).append(c * value ** monomial.count(variable))
    return {monomial: c for monomial, found in terms.items() if (c := sp.Add(*found)) != 0}
