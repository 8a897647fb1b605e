"""Functionals, turned into instructions for the kernel."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from copy import copy
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.algebra.words import Word
from sigsym.compiled import Floats, readable
from sigsym.errors import SigsymError
from sigsym.paths import kernel
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.kernel import (
    COMBINED,
    FINAL,
    FIRST_CHANNEL,
    LAST,
    OF_CHANNEL,
    ONE,
    PARTIAL,
    RUNNING,
    STEPS,
    TOTAL,
    VALUE,
    ZERO,
    Rows,
)


class Evaluator:
    """Evaluates fixed functionals on any lead-lag paths, computing only their words' prefixes."""

    def __init__(self, functionals: Sequence[Functional], alphabet: Alphabet) -> None:
        terms = [_numeric_terms(f, alphabet) for f in functionals]
        self.alphabet, self.size = alphabet, len(functionals)
        self._words = [w for t in terms for w in t]
        self._weights = np.array([c for t in terms for c in t.values()], dtype=float)
        self._edges = np.cumsum([0, *map(len, terms)], dtype=np.int64)
        self._codes: dict[tuple[bool, bytes], _Code] = {}

    def combined(self, groups: Sequence[Floats]) -> "Evaluator":
        """For each group in turn, the sum of those amounts of as many functionals; then others."""
        other, ends = copy(self), np.cumsum([0, *map(len, groups)])
        scales = np.concatenate([*groups, np.ones(self.size - ends[-1])])
        other._weights = self._weights * np.repeat(scales, np.diff(self._edges))
        other._edges = np.append(self._edges[ends[:-1]], self._edges[ends[-1] :])
        other.size = len(other._edges) - 1
        return other

    def __call__(
        self,
        times: Floats,
        channels: Floats,
        *,
        start: int = 0,
        running: bool = False,
        stops: Any = None,
    ) -> Floats:
        """The values as (functionals, paths), or (functionals, dates, paths) if `running`.

        `stops` is the index of each path's date on which they are read, if it is not the last.
        """
        if (code := self._codes.get(key := (running, self._edges.tobytes()))) is None:
            code = self._codes[key] = _Code(self._words, self._edges, self.alphabet, running)
        _, count, dates = channels.shape
        out = np.empty((self.size, count, dates if running else 1))
        kernel.run(
            code.size,
            np.array(times),
            readable(channels),
            self.alphabet.assets + self.alphabet.instruments,
            start,
            np.full(count, dates - 1 if stops is None else stops, dtype=np.int64),
            code.instructions,
            code.batches,
            code.shares,
            code.edges,
            code.read,
            np.append(self._weights, 1.0)[code.weighed],
            out,
        )
        if not np.isfinite(out).all():
            raise SigsymError(
                "A word's value overflowed on these paths. Use shorter words, or check the "
                "scale of the prices, times and signals."
            )
        return out.transpose(0, 2, 1) if running else out[:, :, 0]


class _Code:
    """The kernel's tables for the words of some functionals, which lie between the `edges`.

    Most words are prefixes of no other, and those are spared a row where that can be done.
    """

    def __init__(self, words: list[Word], edges: Rows, alphabet: Alphabet, running: bool) -> None:
        lead, lag = alphabet.lead + alphabet.instrument_letters, alphabet.lag
        lag += alphabet.signal_letters
        own = {a: FIRST_CHANNEL + OF_CHANNEL * alphabet.channel(a) for a in lead + lag}
        self.size, self._lead = max(own.values()) + OF_CHANNEL, set(lead)
        self._batches: dict[tuple[int, ...], list[tuple[int, int, int]]] = defaultdict(list)
        self._rows: dict[Word, int] = {(): ONE}
        self._partials: dict[tuple[Word, int], int] = {}
        self._running, self._temporaries, self._taken = running, list[int](), Counter[int]()
        moved = sorted({own[a] for w in words for a in w})
        moves = {at: self._difference(at + VALUE + 1, at + VALUE) for at in moved}
        self._moves = {a: moves[at] for a, at in own.items() if at in moves}
        if not running:
            words = self._folded(words, _foldable(set(words), lead, lag), own)
        self._prefixes = {w[:n] for w in words for n in range(len(w))} | {()}

        # A reading is the last vector of a row, and the index of its weight, or −1 for 1.
        readings: list[list[tuple[int, int]]] = []
        sums: list[tuple[int, int, list[tuple[int, int]]]] = []
        for low, high in pairwise(edges):
            alike = defaultdict(list)
            for i in range(low, high):
                alike[words[i][-1:] if running and words[i] not in self._prefixes else ()].append(i)
            readings.append([])
            for last, same in alike.items():
                if last and len(same) > 1:  # One running sum serves all that end in that letter.
                    below = [(self._below(words[i]) + STEPS - 1, i) for i in same]
                    sums.append((row := self._allotted(STEPS + 1), self._moves[last[0]], below))
                    readings[-1].append((row + STEPS, -1))
                else:
                    readings[-1] += [(self._last_vector(words[i], running), i) for i in same]

        lines: list[tuple[int, int, int]] = []
        batches, read = [], [x for each in readings for x in each]
        for (_, _, kind, d, k), batch in sorted(self._batches.items()):
            batches.append((kind, len(lines), len(lines) + len(batch), d, k))
            lines += batch
        for row, d, below in sums:
            batches.append((COMBINED, len(read), len(read) + len(below), 0, 1))
            batches.append((RUNNING, len(lines), len(lines) + 1, d, 1))
            read += below
            lines.append((row, 0, TOTAL))
        self.instructions, self.batches = _table(lines, 3), _table(batches, 5)
        self.shares = 1 / self.batches[:, 4]
        self.edges = np.cumsum([0, *map(len, readings)], dtype=np.int64)
        self.read, self.weighed = np.ascontiguousarray(_table(read, 2).T)

    def _folded(self, words: list[Word], gains: set[Word], own: dict[int, int]) -> list[Word]:
        """Summed by parts, `Σ S(ua)·ΔX` is `Σ ΔS(ua)·(X_T − X)`, which needs no row for `ua`.

        So the last two letters of those gains become one, whose increment is that product.
        """
        pairs = {pair: -i for i, pair in enumerate(sorted({w[-2:] for w in gains}), start=1)}
        leads = sorted({b for _, b in pairs})
        left = {b: self._difference(own[b] + LAST, own[b] + VALUE + 1) for b in leads}
        for (a, b), letter in pairs.items():
            self._moves[letter] = row = self._allotted(STEPS)
            self._batches[0, 1, PARTIAL, left[b], 1].append((row, ZERO, self._moves[a]))
        return [(*w[:-2], pairs[w[-2:]]) if w in gains else w for w in words]

    def _last_vector(self, w: Word, running: bool) -> int:
        return self._row(w) + STEPS if running or w in self._prefixes else self._row(w, FINAL)

    def _row(self, w: Word, kind: int = RUNNING) -> int:
        """Of that word. Its shorter prefixes get theirs first."""
        for n in range(1, len(w) + 1) if w not in self._rows else ():
            if w[:n] not in self._rows:
                own, below = kind if n == len(w) else RUNNING, self._below(w[:n])
                self._rows[w[:n]] = row = self._allotted(1 if own == FINAL else STEPS + 1)
                self._batches[n, n, own, self._moves[w[n - 1]], 1].append((row, 0, below))
        return self._rows[w]

    def _below(self, w: Word) -> int:
        """The row which, times the increment of the word's last letter, is the word's increment.

        It is Chen's identity in Horner form, on the half of each step in which that letter moves.
        Words of one length share the partial sums of their common prefixes.
        """
        is_lead, length = w[-1] in self._lead, len(w)
        still = length - len([*takewhile(lambda a: (a in self._lead) == is_lead, reversed(w))])
        # The lead letters move first, so a lag letter meets them as they are after the step.
        below = self._row(w[:still]) + (still > 0 and not is_lead)
        for n in range(still + 1, length):
            if (key := (w[:n], length)) not in self._partials:
                self._partials[key] = row = self._temporary(length)
                batch = length, n, PARTIAL, self._moves[w[n - 1]], length - n + 1
                line = row, self._row(w[:n]), below
                self._batches[batch].append(line)
            below = self._partials[key]
        return below

    def _temporary(self, length: int) -> int:
        """Words of one length are done before the next, so they share rows and spare the cache.

        Running sums that serve several words come last, and need all the rows then.
        """
        turn = 0 if self._running else length
        if self._taken[turn] == len(self._temporaries):
            self._temporaries.append(self._allotted(STEPS))
        self._taken[turn] += 1
        return self._temporaries[self._taken[turn] - 1]

    def _difference(self, row: int, less: int) -> int:
        self._batches[0, 0, PARTIAL, ONE, -1].append((found := self._allotted(STEPS), row, less))
        return found

    def _allotted(self, vectors: int) -> int:
        self.size += vectors
        return self.size - vectors


def _foldable(words: set[Word], lead: Word, lag: Word) -> set[Word]:
    """The gains of those words in the lag letters that serve nothing else."""
    lags = set(lag)
    gains = {w for w in words if len(w) > 1 and w[-1] in lead and lags.issuperset(w[:-1])}
    needed = {w[:n] for w in words for n in range(len(w) + 1 - 2 * (w in gains))}
    return {w for w in gains if w[:-1] not in needed}


def _numeric_terms(functional: Functional, alphabet: Alphabet) -> dict[Word, float]:
    alphabet.check(functional)
    if functional.free_symbols:
        names = ", ".join(sorted(map(str, functional.free_symbols)))
        raise SigsymError(
            f"Sample paths need numeric coefficients, but these are symbols: {names}. "
            "Give them values with subs."
        )
    try:
        return {w: float(c) for w, c in functional.terms().items()}
    except (TypeError, OverflowError):
        raise SigsymError("Sample paths need coefficients that are real floats.") from None


def _table(rows: Sequence[tuple[int, ...]], width: int) -> Rows:
    return np.array(rows, dtype=np.int64).reshape(-1, width)
