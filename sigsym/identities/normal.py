"""Normal forms: a functional as a sum of linearly independent iterated sums or integrals.

A *block* is a monomial in the increments of one step, held as its sorted channels: 0 for time and
1, 2, ... for the prices, so that (0, 1, 1) is Δt ΔX². A *chain* of blocks is their iterated sum
over strictly increasing steps. For a continuous semimartingale only dt, dX and dX dY = d⟨X,Y⟩
survive, and a chain is an iterated Itô integral. For Brownian motions, d⟨X⟩ is dt
and they have no covariation. On plain paths a block is one letter.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from sigsym.algebra.functional import Functional, word
from sigsym.algebra.scalars import Factor, Scalar, join, plain
from sigsym.algebra.words import Number, Word
from sigsym.identities.zero import is_proved_zero
from sigsym.paths.alphabet import Alphabet, Block

Chain = tuple[Block, ...]
Form = dict[Chain, Scalar]

SETTINGS = ("paths", "grids", "semimartingales", "brownian")
DT: Block = (0,)


def normal_form(f: Functional, on: str, alphabet: Alphabet) -> Form:
    """The coefficient of each chain, shorter chains first, without those proved to be zero.

    >>> normal_form(word("42") - word("24"), "grids", Alphabet())
    {((1, 1),): 1}
    """
    found: dict[Chain, list[tuple[Factor, Number]]] = {}
    for factor, part in f.parts().items():
        total: dict[Chain, Number] = {}
        for w, c in part.terms().items():
            c = plain(c)
            for chain, weight in _chains(w, on, alphabet).items():
                total[chain] = total.get(chain, 0) + c * weight
        for chain, c in total.items():
            if c:
                found.setdefault(chain, []).append((factor, plain(c)))
    return without_zeros({chain: join(pairs) for chain, pairs in found.items()})


def without_zeros(form: Form) -> Form:
    """Shorter chains first."""
    zeros = {c for c in set(form.values()) if is_proved_zero(c)}
    return {c: form[c] for c in sorted(form, key=lambda c: (len(c), c)) if form[c] not in zeros}


@lru_cache(maxsize=1 << 14)
def _chains(w: Word, on: str, alphabet: Alphabet) -> Mapping[Chain, Fraction]:
    """Cut the word in every way into parts that each fall on one step."""
    if on == "paths" or not w:
        return {tuple((letter,) for letter in w): Fraction(1)}
    total: dict[Chain, Fraction] = {}
    for u, block, weight in alphabet.last_steps(w):
        if on != "grids" and (len(block) > 2 or (len(block) == 2 and 0 in block)):
            break
        if on == "brownian" and len(block) == 2:
            block, weight = DT, weight * (block[0] == block[1])
        for first, c in _chains(u, on, alphabet).items():
            total[*first, block] = total.get((*first, block), 0) + weight * c
    return total


def from_ito(form: Form, alphabet: Alphabet) -> Functional:
    """A functional with this semimartingale form, in the lag letters alone if there is one.

    Every word ends in a lag letter, so a lead letter after it still makes an Itô integral.
    """
    return Functional.sum(c * _ito_integral(chain, alphabet) for chain, c in form.items())


@lru_cache(maxsize=1 << 12)
def _ito_integral(chain: Chain, alphabet: Alphabet) -> Functional:
    guess = word()
    for block in chain:
        first, last = block[0], word(alphabet.lag[block[-1]])
        if len(block) == 2:
            guess @= 2 * (word(alphabet.lead[first]) - word(alphabet.lag[first]))
        guess @= last
    # Each other chain of the guess has more variations, or has them earlier, so this ends.
    surplus = normal_form(guess, "semimartingales", alphabet)
    del surplus[chain]
    return guess - from_ito(surplus, alphabet)
