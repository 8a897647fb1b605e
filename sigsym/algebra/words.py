"""Words, and the two products of sums of words with plain numbers as coefficients."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from numbers import Integral
from typing import Any

from sigsym.errors import SigsymError

Word = tuple[int, ...]
Number = int | Fraction | float
Terms = dict[Word, Number]

# Two words of this total length have at most 252 shuffles, which bounds the cache's memory.
_CACHED_LENGTH = 10


def as_word(spelling: Any) -> Word:
    """The word spelt by a letter, a sequence of letters, or text such as "12" or "1,12".

    >>> as_word("12"), as_word("1,12"), as_word(12)
    ((1, 2), (1, 12), (12,))
    """
    if isinstance(spelling, str):
        text = spelling.strip()
        pieces = [p.strip() for p in text.removesuffix(",").split(",")] if "," in text else text
        letters = [int(p) if p.isascii() and p.isdigit() and len(p) < 19 else 0 for p in pieces]
    elif isinstance(spelling, Iterable) and not isinstance(spelling, bytes | set | frozenset):
        letters = list(spelling)
    else:
        letters = [spelling]
    if not all(map(_is_letter, letters)):
        raise SigsymError(
            f"{spelling!r} is not a word. Letters are whole numbers from 1: write one digit a "
            "letter, as in 12, or separate the letters with commas, as in 1,12."
        )
    return tuple(map(int, letters))


def _is_letter(x: Any) -> bool:
    return bool(isinstance(x, int | Integral) and not isinstance(x, bool) and int(x) >= 1)


def spell(word: Word) -> str:
    """A word in brackets, with commas only if a letter has two digits.

    >>> spell((1, 2)), spell((1, 12)), spell((12,))
    ('[12]', '[1,12]', '[12,]')
    """
    if max(word, default=0) < 10:
        return f"[{''.join(map(str, word))}]"
    return f"[{','.join(map(str, word))}{',' if len(word) == 1 else ''}]"


def shortlex(word: Word) -> tuple[int, Word]:
    """The sort key that puts shorter words first."""
    return len(word), word


def position(word: Word, letters: int) -> int:
    """The word's place, from 0, among those of its length in lexicographic order."""
    index = 0
    for letter in word:
        index = index * letters + letter - 1
    return index


def add_into(total: Terms, terms: Terms, scale: Number = 1) -> None:
    """`total += scale * terms`."""
    if scale != 1 or isinstance(scale, float):
        terms = {w: scale * c for w, c in terms.items()}
    if not total:
        total.update(terms)
        return
    for w, c in terms.items():
        total[w] = total.get(w, 0) + c


def concatenate(f: Terms, g: Terms) -> Terms:
    """Each word of `f` followed by each word of `g`."""
    total: Terms = {}
    for u, a in f.items():
        for v, b in g.items():
            w = u + v
            total[w] = total.get(w, 0) + a * b
    return total


def shuffle(f: Terms, g: Terms) -> Terms:
    """Every interleaving of a word of `f` with a word of `g`."""
    if len(f) < len(g):
        f, g = g, f
    if len(g) == 1:
        ((v, b),) = g.items()
        if not v:
            return {u: a * b for u, a in f.items()}
        if len(f) == 1:
            ((u, a),) = f.items()
            if len(u) + len(v) <= _CACHED_LENGTH:
                scale = a * b
                return {w: scale * n for w, n in _shuffle_short(u, v).items()}
    return _shuffle_tries(_trie(f), _trie(g))


@lru_cache(maxsize=4096)
def _shuffle_short(u: Word, v: Word) -> Terms:
    """ua ⧢ vb = (u ⧢ vb)a + (ua ⧢ v)b. The result is shared, and must not be changed."""
    if not u or not v:
        return {u + v: 1}
    if u > v:
        return _shuffle_short(v, u)
    a, b = u[-1:], v[-1:]
    total = {w + a: n for w, n in _shuffle_short(u[:-1], v).items()}
    for w, n in _shuffle_short(u, v[:-1]).items():
        w += b
        total[w] = total.get(w, 0) + n
    return total


# For each prefix, its coefficient and the index of the prefix that each next letter leads to.
_Trie = list[tuple[Number, dict[int, int]]]


def _trie(terms: Terms) -> _Trie:
    """The prefixes of the words, depth first, so that each comes before its extensions."""
    nodes: _Trie = [(0, {})]
    for word in sorted(terms):
        at = 0
        for letter in word:
            at = nodes[at][1].setdefault(letter, len(nodes))
            if at == len(nodes):
                nodes.append((0, {}))
        nodes[at] = (terms[word], nodes[at][1])
    return nodes


def _shuffle_tries(f: _Trie, g: _Trie) -> Terms:
    """f ⧢ g = f(∅)g(∅) + Σ_a a(a⁻¹f ⧢ g + f ⧢ a⁻¹g), where a⁻¹f is what follows `a` in `f`.

    Working on whole sums merges equal words as early as possible, and needs no recursion.
    `rows[i][j]` is the shuffle of what follows prefix `i` in `f` and prefix `j` in `g`.
    """
    rows: dict[int, dict[int, Terms]] = {}
    inner = list(enumerate(g))[::-1]
    for i in reversed(range(len(f))):
        x, after_f = f[i]
        below = [((a,), rows.pop(child)) for a, child in after_f.items()]
        row = rows[i] = {}
        for j, (y, after_g) in inner:
            total: Terms = {(): x * y} if x and y else {}
            for head, lower in below:
                for w, c in lower[j].items():
                    total[head + w] = c
            for b, child in after_g.items():
                head = (b,)
                for w, c in row[child].items():
                    w = head + w
                    total[w] = total.get(w, 0) + c
            row[j] = total
    return rows[0][0]
