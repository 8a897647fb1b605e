"""Itô's integral and the covariation as functionals, exact on every grid.

By Chen's identity, the change of a functional over a step is `Δf = Σ_b F_b·Δ^b`. Each block `b` is
a monomial in the step's increments, and each `F_b` is a functional at the step's first date. So
both operations are sums `Σ_k f_k·Δ^b`, which `_summed` writes in words again.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import product
from math import factorial

from sigsym.algebra.functional import Functional, as_functional, plain_parts
from sigsym.algebra.scalars import Scalar
from sigsym.algebra.words import Terms, Word, add_into
from sigsym.paths.alphabet import Alphabet, Block


def ito(f: Functional | Scalar, g: Functional | Scalar, assets: int | None = None) -> Functional:
    """Itô's integral `Σ f_k·(g_{k+1} − g_k)`: the gains of holding `f` units of `g`.

    It is exact on the lead-lag path of every grid. `f @ word("4")` is the same only if `f` has no
    lead letter. `assets` is by default the least number that holds the letters. In a market of
    several assets always give it, since the result has lead letters, which depend on it.

    >>> import sigsym as ss
    >>> X = 1 + ss.word("2")
    >>> ito(X, X)
    [4] + [24]
    >>> round(float(ss.Paths([1, 1.2, 0.9, 1.3], [0, 1, 2, 3]).evaluate(ito(ito(X, X), X))[0]), 6)
    -0.124
    """
    f, g = as_functional(f), as_functional(g)
    alphabet = Alphabet.containing(f, g, assets=assets)
    return Functional.sum(_summed(f * G, b, alphabet) for b, G in increments(g, alphabet).items())


def covariation(
    f: Functional | Scalar, g: Functional | Scalar, assets: int | None = None
) -> Functional:
    """`Σ Δf·Δg`, exact on every grid. `assets` is as for `ito`.

    The product rule is `f*g = f₀·g₀ + ito(f, g) + ito(g, f) + covariation(f, g)`.

    >>> import sigsym as ss
    >>> covariation(ss.word("2"), ss.word("2"))
    -[24] + [42]
    """
    f, g = as_functional(f), as_functional(g)
    alphabet = Alphabet.containing(f, g, assets=assets)
    pairs = product(increments(f, alphabet).items(), increments(g, alphabet).items())
    return Functional.sum(
        _summed(F * G, tuple(sorted(a + b)), alphabet) for (a, F), (b, G) in pairs
    )


def increments(f: Functional, alphabet: Alphabet) -> dict[Block, Functional]:
    """The `F_b` of `Δf = Σ_b F_b·Δ^b`."""
    found: dict[Block, dict[object, Terms]] = defaultdict(dict)
    for factor, terms in plain_parts(f).items():
        for w, c in terms.items():
            for u, block, weight in alphabet.last_steps(w):
                add_into(found[block].setdefault(factor, {}), {u: c * weight})
    return {block: f._from_parts(parts) for block, parts in found.items()}


def _summed(f: Functional, block: Block, alphabet: Alphabet) -> Functional:
    """`Σ_k f_k·Δ^block`."""

    def summed(terms: Terms) -> Terms:
        total: Terms = {}
        for w, c in terms.items():
            add_into(total, _word_summed(w, block, alphabet), c)
        return total

    return f._linear(summed)


@lru_cache(maxsize=1 << 14)
def _word_summed(w: Word, block: Block, alphabet: Alphabet) -> Terms:
    """`w` followed by words that are worth `Δ^block` on one step, and 0 if they are cut.

    A product of letters `lead − lag` is worth 0 on a step. After one lag letter, and scaled, it
    is worth `Δ^block`. What is left over is where the last letters of `w` fall on that step too.
    """
    lead, lag, (first, *others) = alphabet.lead, alphabet.lag, block
    if not w and len(block) == 2:  # The usual way to write a quadratic variation.
        return {(lead[first], lag[others[0]]): 1, (lag[first], lead[others[0]]): -1}
    total: Terms = {(*w, (lag if others else lead)[first]): factorial(len(block))}
    for i in others:
        total = {
            (*u, a): sign * c for u, c in total.items() for a, sign in ((lag[i], 1), (lead[i], -1))
        }
    ending = tuple((lag if others else lead)[i] for i in block)
    for u, longer, weight in alphabet.last_steps(w + ending):
        if len(u) < len(w):
            add_into(total, _word_summed(u, longer, alphabet), -weight * factorial(len(block)))
    return total
