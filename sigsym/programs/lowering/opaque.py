"""Quantities that are not in words: symbols that sample paths bind to a number each."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, Self

import numpy as np
import sympy as sp

from sigsym.compiled import Floats
from sigsym.expectations.pieces import Pieces, Terminal
from sigsym.paths.given import checked
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.programs.lowering.monomials import Monomials
from sigsym.signals.augmented import Augmentation, Augmented


class Opaque(ABC):
    @abstractmethod
    def __call__(self, paths: Augmented) -> Floats:
        """Its value on each path."""

    def fitted(self, paths: Source) -> Self:
        """With whatever it must learn from the market filled in."""
        return self

    def pieces(self, terminal: Terminal) -> Pieces | None:
        """Itself, if an expected signature can value it: a function of the last price."""
        return None


@dataclass(frozen=True, repr=False)
class OfPaths(Opaque):
    """A function of `Paths`. If it has a method `discounted`, as a payoff does, that is used."""

    function: Callable[[Paths], Any]

    def __call__(self, paths: Augmented) -> Floats:
        values = getattr(self.function, "discounted", self.function)(paths.paths)
        return checked("payoff", self.function, values, (len(paths.paths),))

    def fitted(self, paths: Source) -> Self:
        learn = getattr(self.function, "fitted", None)
        return self if learn is None else replace(self, function=learn(paths))

    def pieces(self, terminal: Terminal) -> Pieces | None:
        found: Pieces | None = getattr(self.function, "_pieces", lambda _: None)(terminal)
        return found

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", None) or repr(self.function)


class ColumnEvaluator:
    """Evaluates the columns of some monomials, opaque terms included, on chunks of paths."""

    def __init__(
        self,
        parts: Sequence[Monomials],
        augmentation: Augmentation,
        opaque: Mapping[sp.Symbol, Opaque],
    ) -> None:
        words = [r for monomials in parts for r in monomials.functionals]
        self._count, self._opaque = len(words), opaque
        # Each term is a number times its factors, and times a further row unless that is row 0.
        self._terms: list[tuple[int, tuple[sp.Symbol, ...], float, int]] = []
        for first, monomials in zip(accumulate(map(len, parts), initial=0), parts, strict=False):
            for a, factors, r in monomials.opaque:
                scale, row = (1.0, len(words)) if r.degree else (float(r.coeff(())), 0)
                self._terms.append((first + a, factors, scale, row))
                words += [r] * (r.degree > 0)
        self._evaluator = augmentation.evaluator(words)

    def combined(self, groups: Sequence[Floats]) -> "ColumnEvaluator":
        """With a column for each group in turn: the sum of those amounts of as many of these."""
        other, amounts = copy(self), np.concatenate(groups)
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        other._count, other._evaluator = len(groups), self._evaluator.combined(groups)
        other._terms = [
            (owners[a], factors, amounts[a] * scale, row and row - self._count + len(groups))
            for a, factors, scale, row in self._terms
        ]
        return other

    def values(self, paths: Augmented) -> dict[sp.Symbol, Floats]:
        used = dict.fromkeys(symbol for _, factors, *_ in self._terms for symbol in factors)
        return {symbol: self._opaque[symbol](paths) for symbol in used}

    def final(self, paths: Augmented, values: dict[sp.Symbol, Floats] | None = None) -> Floats:
        """Shaped (monomials, paths)."""
        return self._joined(paths.final(self._evaluator), values or self.values(paths))

    def at(self, paths: Augmented, dates: Any) -> Floats:
        """`running`, at one date for each path."""
        return self._joined(paths.final(self._evaluator, dates), self.values(paths))

    def running(self, paths: Augmented) -> Floats:
        """Shaped (monomials, dates, paths). An opaque symbol has its last value throughout."""
        return self._joined(paths.running(self._evaluator), self.values(paths))

    def _joined(self, rows: Floats, values: dict[sp.Symbol, Floats]) -> Floats:
        for a, factors, scale, row in self._terms:
            product = math.prod((values[symbol] for symbol in factors), start=scale)
            rows[a] += rows[row] * product if row else product
        return rows[: self._count]
