"""sympy's habits, applied to each coefficient. `Functional` has them as methods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigsym.algebra import names, scalars
from sigsym.algebra.floats import in_doubles
from sigsym.algebra.parts import Parts
from sigsym.algebra.scalars import Scalar, is_scalar, plain, split, to_sympy
from sigsym.algebra.words import Word, add_into
from sigsym.errors import SigsymError

if TYPE_CHECKING:
    from sigsym.algebra.functional import Functional


def subs(f: Functional, *args: Any) -> Functional:
    """Substitute in the coefficients, as sympy does: `(old, new)`, a dict, or a list of pairs.

    >>> from sigsym import parse
    >>> parse("a**2 * [1]").subs({"a": 0.5})
    0.25*[1]
    """
    pairs = _substitutions(args, f)
    numeric = all(old.is_Symbol and new.is_Number for old, new in pairs)
    values = {old: plain(new) for old, new in reversed(pairs)} if numeric else {}
    floats = {old for old, c in values.items() if isinstance(c, float)}
    rule = dict(pairs) if isinstance(args[0], Mapping) else pairs
    if not all(old.is_Symbol for old, _ in pairs):
        # An expression such as a + b may be spread over several factors.
        return type(f)({w: to_sympy(c).subs(rule) for w, c in f.terms().items()})
    # sympy would search each long value for every other symbol.
    olds = {old for old, _ in pairs}
    whole = {} if numeric else {old: new for old, new in pairs[::-1] if not new.free_symbols & olds}
    parts: Parts = {}
    for factor, terms in f._parts.items():
        value = scalars.evaluate(factor, values) if numeric else whole.get(factor)
        value = factor.subs(rule) if value is None else value
        if isinstance(value, sp.Expr) and value.is_number and floats & factor.free_symbols:
            value = in_doubles(value.evalf(17))
        for new, c in split(value):
            add_into(parts.setdefault(new, {}), terms, c)
    return f._from_parts(parts)


def diff(f: Functional, *variables: Any) -> Functional:
    """Differentiate the coefficients, by symbols or their names, each with an optional order.

    >>> from sigsym import parse
    >>> parse("a**3 * [1] + [2]").diff("a", 2)
    6*a*[1]
    """
    flat = [x for v in variables for x in (v if isinstance(v, tuple | list) else [v])]
    if not flat and len(f.free_symbols) <= 1:
        flat = list(f.free_symbols) or [sp.Dummy()]
    orders: list[tuple[Any, int]] = []
    for i, x in enumerate(flat):
        if not isinstance(x, int | sp.Integer):
            orders.append((_symbol(x, f), 1))
        elif i and x >= 0 and not isinstance(flat[i - 1], int | sp.Integer):
            orders[-1] = (orders[-1][0], int(x))
        else:
            raise SigsymError(f"An order follows its symbol and is 0 or more. {x} is misplaced.")
    if not orders:
        raise SigsymError("There are several symbols. Name the one to differentiate by.")
    return f.sum(part * sp.diff(factor, *orders) for factor, part in f.parts().items())


def simplify(f: Functional, **options: Any) -> Functional:
    """`sympy.simplify` of each coefficient.

    >>> from sigsym import parse
    >>> parse("(sin(a)**2 + cos(a)**2) * [1]").simplify()
    [1]
    """
    return f._written({w: sp.simplify(to_sympy(c), **options) for w, c in f.terms().items()})


def factor(f: Functional, **options: Any) -> Functional:
    """The same functional, with each coefficient written as a product.

    >>> from sigsym import parse
    >>> parse("(a**2 - 1) * [1]").factor()
    (a - 1)*(a + 1)*[1]
    """
    return f._written({w: sp.factor(to_sympy(c), **options) for w, c in f.terms().items()})


def expand(f: Functional, **options: Any) -> Functional:
    """The same functional, with each coefficient multiplied out.

    >>> from sigsym import parse
    >>> parse("(a**2 - 1) * [1]").factor().expand()
    (a**2 - 1)*[1]
    """
    return type(f)({w: sp.expand(to_sympy(c), **options) for w, c in f.terms().items()})


def evalf(f: Functional, n: int = 17, **options: Any) -> Functional:
    """The coefficients in floats, to `n` digits and at most double precision.

    >>> from sigsym import parse
    >>> parse("[1] / 4").evalf()
    0.25*[1]
    """
    values = {w: to_sympy(c).evalf(n, **options) for w, c in f.terms().items()}
    return type(f)({w: in_doubles(value) for w, value in values.items()})


def collect(f: Functional, symbols: Any, *, evaluate: bool = True) -> Any:
    """The same functional, with each coefficient grouped by powers of the symbols.

    With `evaluate=False`, a dict from each power to the functional that multiplies it.

    >>> from sigsym import parse
    >>> f = parse("(a*b + a + 1) * [1] + a*[2]")
    >>> f.collect("a")
    (a*(b + 1) + 1)*[1] + a*[2]
    >>> f.collect("a", evaluate=False)[sp.Symbol("a")]
    (b + 1)*[1] + [2]
    """
    several = isinstance(symbols, Iterable) and not isinstance(symbols, str)
    by = [_pattern(x, f) for x in (symbols if several else [symbols])]
    if evaluate:
        return f._written({w: sp.collect(to_sympy(c), by) for w, c in f.terms().items()})
    groups: dict[Any, dict[Word, Scalar]] = {}
    for w, c in f.terms().items():
        for power, rest in sp.collect(sp.expand(to_sympy(c)), by, evaluate=False).items():
            groups.setdefault(power, {})[w] = rest
    return {power: type(f)(terms) for power, terms in groups.items()}


def of_power(f: Functional, x: Any, n: int) -> Functional:
    """The functional that multiplies xⁿ in `f`."""
    if not is_scalar(n):
        raise SigsymError(f"The power must be a number, not {n!r}.")
    x = _pattern(x, f)
    return type(f)({w: sp.expand(to_sympy(c)).coeff(x, n) for w, c in f.terms().items()})


def _by_name(symbols: Iterable[Any]) -> dict[str, Any]:
    return {x.name: x for symbol in symbols for x in names.named_in(symbol)}


def _among(x: Any, known: dict[str, Any]) -> Any:
    """The expression in the known symbols of the same names, unless they contradict its own."""
    rule = {s: known[s.name] for s in names.named_in(x) if known.get(s.name, s) != s}
    for pair in rule.items():
        names.merged(*pair)
    return names.renamed(x, rule)


def _pattern(x: Any, f: Functional) -> Any:
    if isinstance(x, sp.Expr) and not x.is_Number:
        return _among(x, _by_name(f._parts))
    return _symbol(x, f)


def _symbol(x: Any, f: Functional) -> Any:
    """The symbol in `f` with the name of `x`, which is a symbol or text. Text is not evaluated."""
    if isinstance(x, sp.Symbol | sp.Indexed):
        return _pattern(x, f)
    if not isinstance(x, str):
        raise SigsymError(f"Expected a sympy symbol or its name, not {x!r}.")
    found = [symbol for symbol in f.free_symbols if str(symbol) == x]
    if len(found) > 1:
        raise SigsymError(f"Two different symbols are named {x}. Pass the symbol itself.")
    return found[0] if found else sp.Symbol(x)


def _substitutions(args: tuple[Any, ...], f: Functional) -> list[tuple[Any, Any]]:
    """The arguments of `subs` as sympy pairs. Text is a symbol's name, and is never evaluated."""
    usage = SigsymError(
        "subs takes (old, new), a dict or a list of pairs, where old is a symbol, its name or an "
        "expression, and new is a number or an expression."
    )
    try:
        (given,) = [[args]] if len(args) == 2 else args
        pairs = [(old, new) for old, new in (given.items() if hasattr(given, "items") else given)]
    except (TypeError, ValueError):
        raise usage from None
    if not all(isinstance(old, str | sp.Expr) and is_scalar(new) for old, new in pairs):
        raise usage
    named: dict[str, list[Any]] = {}
    if any(isinstance(old, str) for old, _ in pairs):
        for symbol in f.free_symbols:
            named.setdefault(str(symbol), []).append(symbol)
    # A later pair may replace what an earlier one brought in.
    known = _by_name([*(new for _, new in pairs if isinstance(new, sp.Expr)), *f._parts])
    return [
        (target, to_sympy(new))
        for old, new in pairs
        for target in (named.get(old, []) if isinstance(old, str) else [_among(old, known)])
    ]
