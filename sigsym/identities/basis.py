"""A basis of lead-lag words with no redundancy, for regressions at a fixed maturity."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from itertools import product

from sigsym import checks
from sigsym.algebra.functional import Functional, word
from sigsym.errors import SigsymError
from sigsym.identities.maturity import in_unit_time
from sigsym.identities.normal import Chain, normal_form
from sigsym.paths.alphabet import Alphabet

_MOST_WORDS = 7000
"""The most words of the greatest length from which a basis is chosen."""

_Row = dict[Chain, Fraction]


def projection_basis(level: int, assets: int = 1) -> tuple[Functional, ...]:
    """Words up to `level`, shortest first, that are independent on semimartingales.

    At a fixed maturity, every other word up to that level is a combination of them. The first is
    the empty word, and each basis begins with that of the level below.

    >>> projection_basis(2)
    (1, [2], [12], [22], [24])
    """
    level, assets = checks.whole("level", level), checks.whole("assets", assets, least=1)
    highest = next(n for n in range(_MOST_WORDS) if (2 * assets + 1) ** (n + 1) > _MOST_WORDS)
    if level > highest:
        raise SigsymError(
            f"With {assets} asset(s), level {level} has too many words to regress on. "
            f"Pass level={highest} or less."
        )
    return _basis(level, Alphabet(assets))


@cache
def _basis(level: int, alphabet: Alphabet) -> tuple[Functional, ...]:
    letters = alphabet.lag + alphabet.lead[1:]  # In the limit, lead time is time.
    pivots: dict[Chain, _Row] = {}
    words = (word(w) for n in range(level + 1) for w in product(letters, repeat=n))
    return tuple(w for w in words if _extends(pivots, _coordinates(w, alphabet)))


def _coordinates(w: Functional, alphabet: Alphabet) -> _Row:
    row: _Row = {}
    for chain, c in normal_form(w, "semimartingales", alphabet).items():
        _add(row, in_unit_time(chain), Fraction(c))
    return row


def _extends(pivots: dict[Chain, _Row], row: _Row) -> bool:
    """Whether the row is independent of the pivots. If so, what is left of it joins them."""
    while row:
        lead = max(row, key=lambda chain: (len(chain), chain))
        if lead not in pivots:
            pivots[lead] = row
            return True
        _add(row, pivots[lead], -row[lead] / pivots[lead][lead])
    return False


def _add(total: _Row, row: Mapping[Chain, Fraction], scale: Fraction) -> None:
    for chain, c in row.items():
        total[chain] = total.get(chain, 0) + scale * c
        if not total[chain]:
            del total[chain]
