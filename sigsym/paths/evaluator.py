"""Functionals, turned into instructions for the kernel."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, pairwise, takewhile

import numpy as np

from sigsym.algebra.functional import Functional
from sigsym.algebra.words import Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths import kernel
from sigsym.paths.alphabet import Alphabet

_Batch = tuple[int, list[tuple[int, int, int]]]
"""A row `d`, and the instructions `(a, b, c)` that multiply by it."""


class Evaluator:
    """Evaluates fixed functionals on any lead-lag paths, computing only their words' prefixes."""

    def __init__(self, functionals: Sequence[Functional], alphabet: Alphabet) -> None:
        terms = [_numeric_terms(f, alphabet) for f in functionals]
        prefixes = {w[:n] for t in terms for w in t for n in range(1, len(w) + 1)}
        self.alphabet, self.size = alphabet, len(functionals)
        self._row = {w: kernel.FIRST_FREE + i for i, w in enumerate(sorted(prefixes))}
        self._row[()] = kernel.ONE
        self._rows = kernel.FIRST_FREE + len(prefixes)
        self._increments: dict[tuple[int, int], int] = {}
        self._scratch: list[int] = []

        leads = list(self._segment(prefixes, alphabet.lead + alphabet.instrument_letters))
        batches = leads + list(self._segment(prefixes, alphabet.lag + alphabet.signal_letters))
        self._leads = len(leads)
        self._instructions = _table([line for _, lines in batches for line in lines], 3)
        edges = pairwise(accumulate((len(lines) for _, lines in batches), initial=0))
        self._batches = _table([(*span, d) for span, (d, _) in zip(edges, batches, strict=True)], 3)
        self._moves = _table([(row, *key) for key, row in sorted(self._increments.items())], 3)
        self._readings = _table([(i, self._row[w]) for i, t in enumerate(terms) for w in t], 2)
        self._weights = np.array([c for t in terms for c in t.values()], dtype=float)

    def _segment(self, words: Collection[Word], moving: Collection[int]) -> Iterator[_Batch]:
        """Chen's identity in Horner form, for a straight segment on which `moving` letters move.

        Longest words go first, so that the update is in place. Words of one length share the
        partial sums of their common prefixes, which are made shortest first.
        """
        by_length = defaultdict(list)
        for w in sorted(words):
            by_length[len(w)].append(w)
        for length in sorted(by_length, reverse=True):
            partial: dict[Word, int] = {}
            batches = defaultdict(list)
            for w in by_length[length]:
                still = length - sum(1 for _ in takewhile(moving.__contains__, reversed(w)))
                for n in (n for n in range(still + 1, length + 1) if w[:n] not in partial):
                    below = partial[w[: n - 1]] if n > still + 1 else self._row[w[:still]]
                    target = self._row[w] if n == length else self._spare(len(partial))
                    if n < length:
                        partial[w[:n]] = target
                    step = self._increment(w[n - 1], length - n + 1)
                    batches[n, step].append((target, self._row[w[:n]], below))
            yield from ((step, lines) for (_, step), lines in sorted(batches.items()))

    def _spare(self, index: int) -> int:
        """A row for a partial sum. The words of each length use the same ones."""
        if index == len(self._scratch):
            self._scratch.append(self._rows)
            self._rows += 1
        return self._scratch[index]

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
            self.alphabet.assets + self.alphabet.instruments,
            start,
            self._moves,
            self._instructions,
            self._batches,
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
