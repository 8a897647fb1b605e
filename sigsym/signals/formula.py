"""A position that is a formula in the time, a model's state and words."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from sigsym.algebra.fields.balls import to_floats
from sigsym.algebra.functional import Functional, word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.signals.augmented import Augmentation
from sigsym.signals.base import Signal


@dataclass(frozen=True)
class Formula(Signal):
    """The running value of a functional whose coefficients depend on the time and a model's state.

    Args:
        functional: Each coefficient is a ratio of polynomials in the state.
        time: The name of the symbol for the date.
        state: The names of the discounted prices, and then of the paths' `series` that it reads.
    """

    functional: Functional
    time: str
    state: tuple[str, ...]
    counts_dates = False
    is_hedge = True

    @property
    def label(self) -> str:
        return "variance-optimal position"

    def __call__(self, paths: Paths) -> Floats:
        known = paths.series | dict(zip(self.state, paths.discounted_by_asset, strict=False))
        if missing := [x for x in map(str, self._state) if x not in known]:
            raise SigsymError(
                f"This position depends on the model's state {missing[0]}, which prices do not "
                f"show. Give the paths its values, with series={{{missing[0]!r}: ...}}."
            )
        state, times = [known[str(x)] for x in self._state], tuple(paths.times.tolist())
        letters = Augmentation(paths.assets)
        words = letters(paths).running(letters.evaluator([word(w) for w, _, _ in self._ratios]))
        total = np.zeros((len(paths), len(times)))
        for running, (_, *parts) in zip(words, self._ratios, strict=True):
            above, below = (self._value(part, state, times) + 0 * total for part in parts)
            total += running.T * np.divide(above, below, out=0 * total, where=below != 0)
        return total

    @cached_property
    def _state(self) -> list[sp.Symbol]:
        symbols = sorted(self.functional.free_symbols, key=str)
        if loose := [str(x) for x in symbols if str(x) not in (self.time, *self.state)]:
            raise SigsymError(f"The position has the symbols {', '.join(loose)}. Use subs.")
        return [x for x in symbols if str(x) != self.time]

    @cached_property
    def _ratios(self) -> list[tuple[Any, ...]]:
        """Each word, with the terms of its coefficient's numerator and of its denominator."""

        def terms(expr: sp.Expr) -> list[tuple[Any, sp.Expr]]:
            return sp.Poly(expr, *self._state, domain="EX").terms() if self._state else [((), expr)]

        def split(c: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
            return (
                (c, sp.S.One) if c.is_polynomial(*self._state, sp.Dummy()) else c.as_numer_denom()
            )

        each = self.functional.terms().items() or [((), 0)]
        return [(w, *map(terms, split(sp.sympify(c)))) for w, c in each]

    def _value(self, terms: list[Any], state: list[Floats], times: tuple[float, ...]) -> Any:
        return sum(
            _on_dates(c, self.time, times)
            * np.prod([x**n for x, n in zip(state, powers, strict=True)], axis=0)
            for powers, c in terms
        )


@lru_cache(maxsize=1024)
def _on_dates(expr: sp.Expr, time: str, times: tuple[float, ...]) -> Floats:
    """To the last digit, since `(1 − exp(−κτ))/κ` and its like cancel in floats."""
    return np.array([to_floats([expr], {time: sp.Rational(t)})[0] for t in times])
