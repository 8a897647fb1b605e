"""Arguments as exact functionals, and the alphabet that their letters belong to."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from sigsym.algebra import parsing
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.names import renaming
from sigsym.algebra.parsing import words_in
from sigsym.algebra.scalars import Scalar, decimal, plain, without_floats
from sigsym.identities.ito import covariation, ito
from sigsym.paths.alphabet import Alphabet

Expression = Functional | str | Scalar


def parse(text: str, symbols: Iterable[Any] = (), assets: int | None = None) -> Functional:
    """The functional that `text` spells. It reads what `str` prints, and decimals are exact.

    Operators bind as in Python, and `^` is `**`. `E`, `pi` and `I` are sympy's constants, and any
    other name is a plain symbol, which takes on the assumptions of any namesake that it meets.
    Pass `symbols` to give assumptions at once, or for names that would mean something else.

    `ito(f, g)`, `covariation(f, g)` and `shift(f, word)` are known too. The first two take the
    number of `assets` to be the least that holds every letter of the text, unless it is given.

    >>> parse("a*[12] @ [4] - 1/3")
    -1/3 + a*[124]
    >>> T = sp.Symbol("T", positive=True)
    >>> parse("sqrt(T^2) * [1,12] + 0.25", symbols=[T])
    1/4 + T*[1,12]
    >>> parse("ito([2], [2])")
    [24]
    """

    def on_alphabet(operation: Any) -> Any:
        return lambda f, g: operation(f, g, assets or Alphabet.containing(*words_in(text)).assets)

    operations = {x.__name__: on_alphabet(x) for x in (ito, covariation)}
    return parsing.parse(text, symbols, operations | {"shift": Functional.shift})


def read(*given: Expression, assets: int | None = None) -> tuple[list[Functional], Alphabet]:
    """Each argument with no floats, with one symbol for each name, and their alphabet."""
    built = {i: _exact(x) for i, x in enumerate(given) if not isinstance(x, str)}
    found = set().union(*(f.free_symbols for f in built.values()))
    symbols = [s for s in found if isinstance(s, sp.Symbol)]
    if rule := renaming(symbols):
        built = {i: f.subs(rule) for i, f in built.items()}
    spelt = (w for x in given if isinstance(x, str) for w in words_in(x))
    count = Alphabet.containing(*built.values(), *spelt).assets if assets is None else assets
    read = [
        parse(x, symbols, count) if isinstance(x, str) else built[i] for i, x in enumerate(given)
    ]
    return read, Alphabet.containing(*read, assets=count)


def _exact(x: Functional | Scalar) -> Functional:
    f = as_functional(without_floats(x) if isinstance(x, sp.Expr) else x)
    return Functional.sum(
        Functional({w: decimal(plain(c)) for w, c in part.terms().items()}) * without_floats(factor)
        for factor, part in f.parts().items()
    )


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
