"""The shuffle Hopf algebra and its relatives. Each function is a method of `Functional`."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

from sigsym.algebra import words
from sigsym.algebra.scalars import Scalar
from sigsym.algebra.words import Terms, Word
from sigsym.errors import SigsymError

if TYPE_CHECKING:
    from sigsym.algebra.functional import Functional


def half_shuffle(f: Functional, g: Functional | Scalar) -> Functional:
    """The integral `f ≻ g = ∫ f dg`. On words, `u ≻ va = (u * v) @ a` and `u ≻ 1 = 0`.

    Integration by parts reads `f * g = f ≻ g + g ≻ f + f(∅)g(∅)`. So it is Stratonovich's
    integral, which sees half of each move. For gains, use `ito`.

    >>> from sigsym import word
    >>> word("1").half_shuffle(3 * word("23"))
    3*[123] + 3*[213]
    """
    return f._bilinear(_half_shuffle, g)


def _half_shuffle(f: Terms, g: Terms) -> Terms:
    before: dict[Word, Terms] = {}
    for w, c in g.items():
        if w:
            before.setdefault(w[-1:], {})[w[:-1]] = c
    return {w + a: c for a, v in before.items() for w, c in words.shuffle(f, v).items()}


def shift(f: Functional, ending: Any) -> Functional:
    """The words that end in that letter or word, without it: the derivative along that letter.

    >>> from sigsym import parse
    >>> parse("1 + 3*[2] + [12] + [21]").shift("2")
    3 + [1]
    """
    if isinstance(ending, type(f)):
        if list(ending.terms().values()) != [1]:
            raise SigsymError(f"shift takes one letter or word, not {ending}.")
        (ending,) = ending.terms()
    n = len(end := words.as_word(ending))
    return f._linear(lambda x: {w[: len(w) - n]: c for w, c in x.items() if w[len(w) - n :] == end})


def area(f: Functional, g: Functional | Scalar) -> Functional:
    """`∫ f dg − ∫ g df`: twice the signed area that the curve (f, g) sweeps about the origin.

    >>> from sigsym import word
    >>> word("1").area(word("2"))
    [12] - [21]
    """
    return half_shuffle(f, g) - half_shuffle(f.sum([g]), f)


def bracket(f: Functional, g: Functional | Scalar) -> Functional:
    """The Lie bracket `f @ g − g @ f`.

    >>> from sigsym import word
    >>> word("1").bracket(word("1").bracket(word("2")))
    [112] - 2*[121] + [211]
    """
    other = f.sum([g])
    return f @ other - other @ f


def antipode(f: Functional) -> Functional:
    """Each word reversed, times `(−1)^length`: the value of `f` on the path run backwards.

    >>> from sigsym import parse
    >>> parse("[12] + [123]").antipode()
    [21] - [321]
    """
    return f._linear(lambda terms: {w[::-1]: (-1) ** len(w) * c for w, c in terms.items()})


def coproduct(f: Functional) -> dict[tuple[Word, Word], Scalar]:
    """Deconcatenation, `Δw = Σ_{uv = w} u ⊗ v`, as the coefficient of each pair (u, v).

    It is dual to Chen's product: `⟨f, S @ T⟩ = Σ c·S[u]·T[v]`.

    >>> from sigsym import word
    >>> (3 * word("12")).coproduct()
    {((), (1, 2)): 3, ((1,), (2,)): 3, ((1, 2), ()): 3}
    """
    return {(w[:k], w[k:]): c for w, c in f.terms().items() for k in range(len(w) + 1)}


def substitute(f: Functional, images: Mapping[Any, Any]) -> Functional:
    """Replace letters, all at once: the value of `f` on a path with other coordinates.

    An image is a letter, 0, or a functional. A linear combination of letters is multiplied out in
    each word. In general `φ(wa) = ∫ φ(w) dφ(a)`, so `φ(f * g) = φ(f) * φ(g)`.

    >>> from sigsym import word
    >>> word("12").substitute({1: 2, 2: word("1") + 3 * word("3")})
    [21] + 3*[23]
    """
    if not isinstance(images, Mapping):
        raise SigsymError(f"substitute takes a dict, such as {{1: word('2')}}, not {images!r}.")
    kind = type(f)
    image = {a: kind({(a,): 1}) for a in f.letters}
    for old, new in images.items():
        letter = _letter(old, kind)
        if isinstance(new, kind):
            image[letter] = new
        elif isinstance(new, Integral) and int(new) == 0:
            image[letter] = kind()
        else:
            image[letter] = kind({(_letter(new, kind),): 1})

    terms = f.terms()
    of: dict[Word, Functional] = {(): f.sum([1])}
    for w in terms:
        for k in range(1, len(w) + 1):
            if w[:k] not in of:
                of[w[:k]] = half_shuffle(of[w[: k - 1]], image[w[k - 1]])
    return f.sum(of[w] * c for w, c in terms.items())


def _letter(x: Any, kind: type[Functional]) -> int:
    if isinstance(x, kind):
        if len(x.letters) == 1 and x == kind({tuple(x.letters): 1}):
            return min(x.letters)
    elif isinstance(x, Integral | str | tuple) and len(w := words.as_word(x)) == 1:
        return w[0]
    raise SigsymError(
        f"{x!r} is not a letter. substitute replaces single letters, each by a letter, 0 or a "
        "functional. To replace symbols in the coefficients, use subs."
    )
