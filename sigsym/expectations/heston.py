"""Heston's price in numbers, by a power series in the variance.

`V(w) = E[X_T^z·⟨w, S⟩]` is a function of the first variance `v`. Under the weight `X^p`, such a
function moves by

    A_p = κ(θ − v)∂ + ρξp·v∂ + ξ²v∂²/2 + p(p − 1)v/2.

A step's price letters ask for differences in `p` of `exp(Δt·A_p)`. Those would cancel, so each is a
state of its own: `A_p` is a quadratic in `p`, and Leibniz's rule for differences closes on them.

Each function is kept as `exp(a + bv)` times a polynomial, where `exp(a + bv)` is the empty word's.
So the polynomials stay smooth however large `z` is.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import mpmath
import numpy as np
import sympy as sp
from mpmath.libmp import from_rational
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebvander
from numpy.typing import NDArray

from sigsym.algebra.functional import Functional
from sigsym.algebra.scalars import plain
from sigsym.algebra.words import Word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.heston_kernel import FIRST, PLAIN, SECOND, evolve
from sigsym.expectations.heston_transform import heston_exponents
from sigsym.expectations.law import Complexes, PriceLaw
from sigsym.expectations.steps import price_letters, step_of
from sigsym.paths.source import in_order
from sigsym.progress import announce

DEGREES = (12, 18, 27, 40, 60, 90, 135, 190)
POINTS = 20
MOST_WORK = 3e10
"""Coefficients times steps: about ten minutes."""


class _System(NamedTuple):
    """State 0 is the empty word's. Each link is a target, a source, a kind and a weight."""

    powers: list[int]
    drives: list[tuple[int, int, int, float]]
    steps: list[tuple[int, int, int, float]]
    """On a grid, the states after a step in terms of those before."""


class HestonLaw(PriceLaw):
    is_exact = False
    most_nodes = 1 << 17

    def __init__(self, parameters: Sequence[float], years: float, steps: int | None) -> None:
        """The parameters are `v0`, `kappa`, `theta`, `xi` and `rho`."""
        self._parameters, self._years, self._steps = tuple(parameters), years, steps
        self.start, self._means = (sp.S.One,), dict[Word, float]()

    def formulas(self, functionals: Sequence[Functional]) -> NoReturn:
        raise SigsymError(
            "Heston's price has its expected signature in numbers only. Use pair or solve; or, "
            "for formulas, returns().expected_signature(maturity), which is that of its return."
        )

    def explosion(self, p: float) -> float:
        """The maturity from which `E X^p` is infinite (Andersen and Piterbarg)."""
        v0, kappa, theta, xi, rho = self._parameters
        pull = rho * xi * p - kappa
        gap = pull**2 - xi**2 * p * (p - 1)
        if 0 <= p <= 1 or not (xi and (v0 or kappa * theta)) or (gap >= 0 and pull <= 0):
            return math.inf
        if gap == 0:
            return 2 / pull
        root = math.sqrt(abs(gap))
        return 2 / root * (math.atan2(root, pull) if gap < 0 else math.atanh(root / pull))

    def has_moment(self, power: float) -> bool:
        return self._years < 0.98 * self.explosion(power)

    def check_moment(self, power: int) -> None:
        if self._years >= (end := self.explosion(power)):
            raise SigsymError(
                f"This needs the price's moment of order {power}, which explodes at a maturity of "
                f"{end:.4g} and is infinite at {self._years:g}. Shorten the maturity, or use words "
                "with fewer prices, such as a lower level."
            )

    def numbers(self, functionals: Sequence[Functional], digits: int) -> list[Any]:
        terms = [f.terms() for f in functionals]
        if new := list({w for each in terms for w in each if w not in self._means}):
            scale, *values = self._runs(np.zeros(1, dtype=complex), *self._system(new))[0].real
            self._means |= zip(new, (np.exp(scale) * np.array(values)).tolist(), strict=True)
        sums = (sum(_ratio(c) * Fraction(self._means[w]) for w, c in t.items()) for t in terms)
        return [mpmath.mp.make_mpf(from_rational(x.numerator, x.denominator, 200)) for x in sums]

    def log_sizes(self, powers: Complexes) -> Floats:
        level, slope = heston_exponents(self._parameters, self._years, powers)
        return (level + slope * self._parameters[0]).real

    def transforms(self, powers: Complexes, words: Sequence[Word]) -> Complexes:
        """Over the empty word's, each is smooth in `z`. So a few powers give a whole octave."""
        system, places = self._system(words)
        octaves = np.floor(np.log2(powers.imag / powers[0].imag) + 1e-9)
        groups = [powers[octaves == n].imag for n in np.unique(octaves)]
        points = [
            u if len(u) <= POINTS else u[0] + np.ptp(u) * (chebpts1(POINTS) + 1) / 2 for u in groups
        ]
        runs = self._runs(1j * np.concatenate(points), system, places)
        found = []
        for u, own, rows in zip(
            groups, points, np.split(runs, np.cumsum([*map(len, points)])), strict=False
        ):
            if own is not u:
                series = chebfit(chebpts1(POINTS), rows, POINTS - 1)
                rows = chebvander(2 * (u - u[0]) / np.ptp(u) - 1, POINTS - 1) @ series
                doubt = np.abs(series[-2:]).max() * np.exp(rows[:, 0].real.max())
                rows = rows if doubt < 1e-11 else self._runs(1j * u, system, places)
            found.append(np.exp(rows[:, :1]) * rows[:, 1:])
        return np.vstack(found)

    def _runs(self, powers: Complexes, system: _System, places: list[int]) -> Complexes:
        """For each power: the logarithm of a scale, and then those states over it."""
        degree = self._degree(powers[:: len(powers) // 4 + 1], max(system.powers))
        if len(powers) * len(system.powers) * degree * (self._steps or 1) > MOST_WORK:
            raise SigsymError(
                f"{len(places):,} words on {self._steps:,} steps are too much work under Heston. "
                "Use a lower level, fewer steps, or the limit."
            )

        def row(i: int) -> Complexes:
            scale, values = self._run(powers[i], system, degree, self._steps)
            return np.append(scale, values[places])

        rows, task = [], "Pricing options" if len(powers) > 1 else "Taking moments"
        for found in in_order(row, len(powers)):
            rows.append(found)
            announce(task, len(rows), len(powers))
        return np.array(rows)

    def _degree(self, powers: NDArray[Any], most: int) -> int:
        """One at which the highest power of the price has the mean that it has as a base."""
        truth = np.exp([self._run(z + most, _System([0], [], []), 16, None)[0] for z in powers])
        for degree in DEGREES:
            runs = (self._run(z, _System([0, most], [], []), degree, None, 2) for z in powers)
            found = np.array([np.exp(scale) * values[1] for scale, values in runs])
            if np.abs(found - truth).max() <= 1e-12 * max(np.abs(truth).max(), 1):
                return degree + 4
        raise SigsymError(
            f"The price's moment of order {most} is too near its explosion, at a maturity of "
            f"{self.explosion(most):.4g}, to be computed. Shorten the maturity, or lower the level."
        )

    def _system(self, words: Iterable[Word]) -> tuple[_System, list[int]]:
        """The states, and the place of each word among them."""
        suffixes = sorted({w[n:] for w in [(), *words] for n in range(len(w) + 1)}, key=len)
        place = {(w, 0): i for i, w in enumerate(suffixes)}
        system = _System([price_letters([w], 1) for w in suffixes], [], [])

        def difference(v: Word, j: int) -> int:
            if (v, j) not in place:
                earlier = [difference(v, i) for i in range(max(j - 2, 0), j)]
                place[v, j] = own = len(system.powers)
                system.powers.append(system.powers[earlier[-1]] + 1)
                system.drives.append((own, earlier[-1], FIRST, j))
                system.drives.extend([(own, earlier[0], SECOND, math.comb(j, 2))] * (j > 1))
            return place[v, j]

        for i, w in enumerate(suffixes):
            system.steps.append((i, i, PLAIN, 1.0))
            for n in range(1, len(w) + 1):
                if (step := step_of(w[:n], 1)) is None:
                    break
                if self._steps is not None:
                    weight = (self._years / self._steps) ** step.times / step.divisor
                    system.steps.append((i, difference(w[n:], step.prices[0]), PLAIN, weight))
                elif step.survives and n <= 2:
                    system.drives.append((i, place[w[n:], 0], step.prices[0], 1 / step.divisor))
        return system, [place[w, 0] for w in words]

    def _run(
        self, z: Any, system: _System, degree: int, steps: int | None, ones: int = 1
    ) -> tuple[Any, NDArray[Any]]:
        """The logarithm of a scale, and each state over it. The first `ones` states begin at 1."""
        v0, kappa, theta, xi, rho = self._parameters
        states, k = np.zeros((len(system.powers), degree + 1), dtype=complex), np.arange(degree + 1)
        states[:ones, 0] = 1
        # How much each coefficient can matter: roughly, the variance's moments.
        sizes = np.cumprod(
            np.where(k, max(v0, theta) + k * xi**2 / 2 / max(kappa, 1 / self._years), 1)
        )
        scale = evolve(
            states,
            np.empty((2, *states.shape), dtype=complex),
            z + np.array(system.powers, dtype=complex),
            complex(z + max(system.powers)),
            np.array(system.drives, dtype=float).reshape(-1, 4),
            np.array(system.steps if steps else [], dtype=float).reshape(-1, 4),
            sizes.astype(float),
            self._years / (steps or 1),
            steps or 1,
            (v0, kappa, theta, xi, rho),
        )
        values = states @ v0**k
        if not (np.isfinite(values).all() and np.isfinite(scale)):
            raise SigsymError(
                "Heston's moments overflowed. Check the units: 20% is a variance of 0.04."
            )
        return scale, values


def _ratio(c: Any) -> Fraction:
    return Fraction(plain(c) if getattr(c, "is_Rational", True) else float(c))
