"""Arguments as exact functionals, and the alphabet that their letters belong to."""

import sympy as sp

from sigsym import checks
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.names import renaming
from sigsym.algebra.parsing import parse
from sigsym.algebra.scalars import Scalar, decimal, plain, without_floats
from sigsym.paths.alphabet import Alphabet

Expression = Functional | str | Scalar


def read(*given: Expression) -> list[Functional]:
    """Each argument with no floats, and with one symbol for each name among them all."""
    built = {i: _exact(x) for i, x in enumerate(given) if not isinstance(x, str)}
    found = set().union(*(f.free_symbols for f in built.values()))
    symbols = [s for s in found if isinstance(s, sp.Symbol)]
    if rule := renaming(symbols):
        built = {i: f.subs(rule) for i, f in built.items()}
    return [parse(x, symbols) if isinstance(x, str) else built[i] for i, x in enumerate(given)]


def _exact(x: Functional | Scalar) -> Functional:
    f = as_functional(without_floats(x) if isinstance(x, sp.Expr) else x)
    return Functional.sum(
        Functional({w: decimal(plain(c)) for w, c in part.terms().items()}) * without_floats(factor)
        for factor, part in f.parts().items()
    )


def alphabet_of(*functionals: Functional, assets: int | None) -> Alphabet:
    """The lead-lag alphabet of `assets` assets, or the least that holds every letter."""
    if assets is None:
        largest = max((letter for f in functionals for letter in f.letters), default=0)
        return Alphabet(max(1, (largest - 1) // 2))
    alphabet = Alphabet(checks.whole("assets", assets, least=1))
    for f in functionals:
        alphabet.check(f)
    return alphabet


def price_names(alphabet: Alphabet) -> list[str]:
    """X, or X1, X2, ... for several assets."""
    return ["X"] if alphabet.assets == 1 else [f"X{i + 1}" for i in range(alphabet.assets)]


def legend(alphabet: Alphabet) -> str:
    """What each letter stands for.

    >>> legend(Alphabet(assets=1))
    '1 asset: 1 = t, 2 = X, 3 = lead t, 4 = lead X'
    """
    names = ["t", *price_names(alphabet)]
    meanings = zip(alphabet.lag + alphabet.lead, names + [f"lead {x}" for x in names], strict=True)
    listed = ", ".join(f"{letter} = {name}" for letter, name in meanings)
    return f"{alphabet.assets} asset{'s' * (alphabet.assets > 1)}: {listed}"
