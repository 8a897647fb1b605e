"""Parameters: numbers or sympy expressions, alone or in nested tuples."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import as_functional
from sigsym.algebra.names import named_in, renamed, renaming
from sigsym.algebra.scalars import Scalar, is_scalar, plain, to_sympy, without_floats
from sigsym.checks import number
from sigsym.errors import SigsymError


def parameter(name: str, value: Any, **bounds: float) -> Scalar:
    """A real number within bounds, or an expression with symbols. What is exact stays exact."""
    if is_scalar(value) and symbols_in(value):
        value = matched(value)
    if is_scalar(value) and symbols_in(value):
        broken = {
            "above": lambda bound: (value - bound).is_nonpositive,
            "least": lambda bound: (value - bound).is_negative,
            "below": lambda bound: (value - bound).is_nonnegative,
            "most": lambda bound: (value - bound).is_positive,
        }
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise SigsymError(f"{name} must be real and finite, not {value}.")
        if any(broken[kind](bound) for kind, bound in bounds.items()):
            raise SigsymError(
                f"{name} is {value}, which is always out of range. Check its sign and the "
                "assumptions on its symbols."
            )
        return value
    checked = number(name, value, **bounds)
    if isinstance(value, sp.Expr) and not value.has(sp.Float):
        return value
    if isinstance(value, Rational):
        ratio = plain(value)
        return to_sympy(ratio) if isinstance(ratio, Fraction) else ratio
    if isinstance(value, sp.Float) and isinstance(plain(value), Fraction):
        return value  # It has more digits than a float holds.
    return checked


def is_sequence(value: Any) -> bool:
    """Whether `value` holds several entries in order: a list, a tuple, an array or a matrix."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | sp.Tuple | sp.MatrixBase)


def vector(name: str, values: Any, size: int | None = None, **bounds: float) -> tuple[Scalar, ...]:
    """A tuple of parameters, of the size given."""
    entries = list(values) if is_sequence(values) else []
    if not entries or size not in (None, len(entries)):
        wanted = "one entry or more" if size is None else f"length {size}"
        raise SigsymError(f"{name} must be a list of {wanted}, not {values!r}.")
    return tuple(parameter(name, x, **bounds) for x in entries)


def symmetric(name: str, values: Any, size: int, **bounds: float) -> tuple[tuple[Scalar, ...], ...]:
    """A symmetric matrix of parameters, as a tuple of rows."""
    rows = values.tolist() if isinstance(values, sp.MatrixBase | np.ndarray) else values
    if not is_sequence(rows) or len(rows) != size or not all(map(is_sequence, rows)):
        raise SigsymError(
            f"{name} must be a {size} by {size} matrix, as a list of rows, not {values!r}."
        )
    matrix = [list(vector(f"Each row of {name}", row, size, **bounds)) for row in rows]
    for i in range(size):
        for j in range(i):
            if not agree(matrix[i][j], matrix[j][i]):
                raise SigsymError(
                    f"{name} must be symmetric, but it has {matrix[j][i]} above the diagonal "
                    f"and {matrix[i][j]} below. Make the two equal."
                )
            matrix[i][j] = matrix[j][i]
    return tuple(map(tuple, matrix))


def agree(a: Scalar, b: Scalar) -> bool:
    """Whether two parameters are equal, but for the rounding of floats."""
    a, b = matched((a, b))
    gap = sp.expand(exact(a) - exact(b))
    if gap == 0 or not has_floats((a, b)):
        return bool(sp.cancel(gap) == 0)
    sizes = sp.expand(exact(a)).as_coefficients_dict()
    return all(abs(c) <= 1e-14 * abs(sizes[x]) for x, c in gap.as_coefficients_dict().items())


def is_semidefinite(matrix: Any) -> bool:
    """Whether a symmetric matrix of numbers has no negative eigenvalue, but for rounding."""
    values = np.linalg.eigvalsh(np.array(matrix, dtype=float))
    return bool(values[0] >= -1e-12 * abs(values[-1]))


def exact(value: Any) -> Any:
    """Parameters as sympy expressions, with each float read as its shortest decimal."""
    if isinstance(value, tuple):
        return tuple(map(exact, value))
    return without_floats(to_sympy(value))


def symbols_in(value: Any) -> set[Any]:
    """The symbols that the parameters depend on."""
    return set().union(*(x.free_symbols for x in _leaves(value) if isinstance(x, sp.Basic)))


def matched(value: Any) -> Any:
    """The parameters, with one symbol for each name."""
    return renamed(value, renaming(symbols_in(value)))


def substituted(value: Any, values: Mapping[Any, Any]) -> Any:
    """The parameters with those values for symbols, which are matched by name."""
    if isinstance(value, tuple):
        return tuple(substituted(x, values) for x in value)
    return as_functional(value).subs(values).coeff(()) if values and symbols_in(value) else value


def with_values(value: Any, values: Mapping[Any, Any]) -> Any:
    """The same for anything of sympy's, with nothing multiplied out. Keys are symbols or names."""
    if isinstance(value, tuple):
        return tuple(with_values(x, values) for x in value)
    if not isinstance(value, sp.Basic):
        return value
    named = {str(key): x for key, x in values.items()}
    return value.xreplace({s: to_sympy(named[s.name]) for s in named_in(value) if s.name in named})


def fresh_symbol(name: str, value: Any) -> Any:
    """A symbol for a state, named differently from every symbol in the parameters."""
    taken = set(map(str, symbols_in(value)))
    while name in taken:
        name += "_"
    return sp.Symbol(name)


def has_floats(value: Any) -> bool:
    """Whether some parameter is a float, or has one in it."""
    return any(
        x.has(sp.Float) if isinstance(x, sp.Basic) else isinstance(x, float) for x in _leaves(value)
    )


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple | list):
        for entry in value:
            yield from _leaves(entry)
    else:
        yield value
