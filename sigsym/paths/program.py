"""Functionals, turned into instructions for the kernel."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile

import numpy as np

from sigsym.algebra.functional import Functional, Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths import kernel
from sigsym.paths.alphabet import Alphabet

Instruction = tuple[int, int, int, int]


class Program:
    """Evaluates fixed functionals on any lead-lag paths, computing only their words' prefixes."""

    def __init__(self, functionals: Sequence[Functional], alphabet: Alphabet) -> None:
        terms = [_numeric_terms(f, alphabet) for f in functionals]
        prefixes = {w[:n] for t in terms for w in t for n in range(1, len(w) + 1)}
        self.alphabet, self.size = alphabet, len(functionals)
        self._row = {w: kernel.FIRST_FREE + i for i, w in enumerate(sorted(prefixes))}
        self._row[()] = kernel.ONE
        self._stack = kernel.FIRST_FREE + len(prefixes)
        self._rows = self._stack + max(map(len, prefixes), default=0)
        self._increments: dict[tuple[int, int], int] = {}

        leads = list(self._segment(prefixes, alphabet.lead))
        lags = list(self._segment(prefixes, alphabet.lag + alphabet.signal_letters))
        self._leads = len(leads)
        self._instructions = _table(leads + lags, 4)
        self._moves = _table([(row, *key) for key, row in sorted(self._increments.items())], 3)
        self._readings = _table([(i, self._row[w]) for i, t in enumerate(terms) for w in t], 2)
        self._weights = np.array([c for t in terms for c in t.values()], dtype=float)

    def _segment(self, words: Collection[Word], moving: Collection[int]) -> Iterator[Instruction]:
        """Chen's identity in Horner form, for a straight segment on which `moving` letters move.

        Longest words go first, so that the update is in place. Words of one length are taken in
        alphabetical order, so that neighbours share the partial sums of their common prefix.
        """
        by_length = defaultdict(list)
        for w in words:
            by_length[len(w)].append(w)
        for length in sorted(by_length, reverse=True):
            held: dict[int, Word] = {}
            for w in sorted(by_length[length]):
                still = length - sum(1 for _ in takewhile(moving.__contains__, reversed(w)))
                partial = self._row[w[:still]]
                for n in range(still + 1, length + 1):
                    target = self._row[w] if n == length else self._stack + n
                    if held.get(n) != w[:n]:
                        held[n] = w[:n]
                        step = self._increment(w[n - 1], length - n + 1)
                        yield target, self._row[w[:n]], partial, step
                    partial = target

    def _increment(self, letter: int, k: int) -> int:
        """The row of the letter's increment over `k`, which is made from the one over 1."""
        channel = self.alphabet.channel(letter)
        for key in ((channel, 1), (channel, k)):
            if key not in self._increments:
                self._increments[key] = self._rows
                self._rows += 1
        return self._increments[channel, k]

    def __call__(
        self, times: Floats, channels: Floats, *, start: int = 0, running: bool = False
    ) -> Floats:
        """The values as (functionals, paths), or (functionals, dates, paths) if `running`."""
        out = np.zeros((self.size, len(times) if running else 1, channels.shape[1]))
        kernel.run(
            kernel.workspace(self._rows),
            np.array(times),
            np.require(channels, float, ["C", "W"]),
            self.alphabet.assets,
            start,
            self._moves,
            self._instructions,
            self._leads,
            self._readings,
            self._weights,
            out,
        )
        if not np.isfinite(out).all():
            raise SigsymError(
                "A word's value overflowed on these paths. Use shorter words, or check the "
                "scale of the prices, times and signals."
            )
        return out if running else out[:, 0]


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


def _table(rows: Sequence[tuple[int, ...]], width: int) -> kernel.Rows:
    return np.array(rows, dtype=np.int64).reshape(-1, width)
