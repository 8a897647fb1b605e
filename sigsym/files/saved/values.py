"""Numbers, words and exact expressions in a saved hedge, each written and read."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional
from sigsym.algebra.parsing import parse
from sigsym.algebra.words import Word
from sigsym.errors import SigsymError
from sigsym.hedging.projection import Projection, as_projection

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def expect(data: Any, what: str, *types: type) -> Any:
    if type(data) not in types:
        raise SigsymError(f"expected {what}, not {data!r:.40}.")
    return data


def with_keys(data: Any, keys: Iterable[str]) -> dict[str, Any]:
    """An object that has exactly these keys."""
    record: dict[str, Any] = expect(data, "an object", dict)
    for fault, names in (("missing", {*keys} - {*record}), ("unknown", {*record} - {*keys})):
        if names:
            raise SigsymError(f"the key {min(names)!r:.40} is {fault}.")
    return record


def _write_number(x: Any) -> int | float:
    return int(x) if isinstance(x, Integral) else float(x)


def _read_number(data: Any) -> Any:
    if not abs(expect(data, "a number", int, float)) <= np.finfo(float).max.item():
        raise SigsymError("a number is not finite.")
    return data


def _write_limit(x: Any) -> Any:
    return _write_number(x) if math.isfinite(x) else str(float(x))


def _read_limit(data: Any) -> Any:
    return _INFINITIES[data] if data in tuple(_INFINITIES) else _read_number(data)


def _read_text(data: Any) -> str:
    if not expect(data, "text", str).isprintable():
        raise SigsymError(f"{data!r:.40} is not plain text.")
    return str(data)


def _write_scalar(x: Any) -> Any:
    if isinstance(x, float | np.floating | sp.Float | int | np.integer):
        return _write_number(x)
    x = sp.S.One * x
    symbols = sorted(x.free_symbols, key=str)
    # `parse` reads a decimal as a fraction, so each float goes beside the text, under a name.
    prefix = "float" + "_" * max((len(str(s)) for s in symbols if "float" in str(s)), default=0)
    floats = {f: sp.Symbol(f"{prefix}{i}") for i, f in enumerate(sorted(x.atoms(sp.Float)))}
    return {
        "exact": str(x.xreplace(floats)),
        "symbols": {str(s): _assumptions(s) for s in symbols},
        "floats": {str(name): float(f) for f, name in floats.items()},
    }


def _assumptions(symbol: sp.Symbol) -> dict[str, bool]:
    """The one fact from which the others follow, or else all of them."""
    facts = dict(sorted(symbol.assumptions0.items()))
    fewer = [{}, *({fact: True} for fact, holds in facts.items() if holds)]
    return next((few for few in fewer if sp.Symbol("x", **few).assumptions0 == facts), facts)


def _read_scalar(data: Any) -> Any:
    if not isinstance(data, dict):
        return _read_number(data)
    with_keys(data, ("exact", "symbols", "floats"))
    symbols = []
    for name, facts in expect(data["symbols"], "an object", dict).items():
        for holds in expect(facts, "an object", dict).values():
            expect(holds, "true or false", bool)
        symbols.append(sp.Symbol(_read_text(name), **facts))
    given = expect(data["floats"], "an object", dict)
    floats = {sp.Symbol(name): sp.Float(_read_number(x)) for name, x in given.items()}
    f = parse(_read_text(data["exact"]), [*symbols, *floats])
    if f.degree or f.free_symbols - {*symbols, *floats}:
        raise SigsymError(f"{data['exact']!r:.40} is not a scalar in the symbols listed.")
    return (sp.S.One * f.coeff(())).xreplace(floats)


def _write_word(w: Word) -> str:
    if max(w, default=0) <= 9:
        return f"[{''.join(map(str, w))}]"
    return f"[{','.join(map(str, w))}{',' * (len(w) == 1)}]"


def _read_word(text: str) -> Word:
    letters = re.findall("[1-9][0-9]{0,8}" if "," in text else "[1-9]", text)
    if _write_word(w := tuple(map(int, letters))) != text:
        raise SigsymError(f"{text!r:.40} is not a word such as [12].")
    return w


def _write_terms(terms: Mapping[Word, Any]) -> dict[str, Any]:
    return {_write_word(w): _write_scalar(c) for w, c in terms.items()}


def _read_terms(data: Any) -> dict[Word, Any]:
    return {_read_word(w): _read_scalar(c) for w, c in expect(data, "an object", dict).items()}


def _write_functional(f: Functional) -> dict[str, Any]:
    errors = [f.error, f.relative_error] if isinstance(f, Projection) else None
    return {"terms": _write_terms(f.terms()), "projection_errors": errors}


def _read_functional(data: Any) -> Functional:
    f = Functional(_read_terms(with_keys(data, ("terms", "projection_errors"))["terms"]))
    if data["projection_errors"] is None:
        return f
    error, relative = map(_read_number, expect(data["projection_errors"], "a list", list))
    return as_projection(f, error, relative)


def _write_prices(prices: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(price, dtype=float).tolist() for name, price in prices.items()}


def _read_prices(data: Any) -> dict[str, Any]:
    def numbers(x: Any) -> Any:
        return np.array([numbers(y) for y in x]) if isinstance(x, list) else _read_number(x)

    return {_read_text(name): numbers(x) for name, x in expect(data, "an object", dict).items()}


VALUES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "flag": (bool, lambda data: expect(data, "true or false", bool)),
    "whole": (int, lambda data: _read_number(expect(data, "a whole number", int))),
    "number": (_write_number, _read_number),
    "limit": (_write_limit, _read_limit),
    "text": (str, _read_text),
    "date": (str, lambda data: datetime.date.fromisoformat(_read_text(data))),
    "scalar": (_write_scalar, _read_scalar),
    "terms": (_write_terms, _read_terms),
    "functional": (_write_functional, _read_functional),
    "prices": (_write_prices, _read_prices),
}
"""For each type, how it is written and how it is read."""
