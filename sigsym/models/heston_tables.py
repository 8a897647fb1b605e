"""Heston's puts and digital puts at every date, tabulated by variance and moneyness.

With `φ(u) = E X^(1/2 + iu)` and the log-moneyness `y`, Lewis's formula makes each of them
`1 − exp(y/2)/π · Re ∫ exp(iuy) φ(u) k(u) du`, where `k` is `1/(u² + 1/4)` or `1/(1/2 + iu)`.
On each panel of a geometric grid, `φ k` is taken as a polynomial, which is integrated exactly
against the wave (Filon's rule). So one matrix serves every date and variance. The tables' own
grids are geometric too, and resolve a day at no variance as well as they do a decade.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sigsym import limits
from sigsym.compiled import Floats, compiled
from sigsym.errors import warn
from sigsym.expectations.heston_transform import heston_exponents
from sigsym.models.filon import POINTS, TO_LEGENDRE, wave_moments
from sigsym.paths.source import in_order, single_threaded

AIM = {"put": 2e-6, "digital": 1e-5}
"""The error, along each axis, to which the grids are refined."""
TOLERATED = 1e-4
FARTHEST = 16.0
"""The log-moneyness beyond which a value is taken to be constant."""
DEVIATIONS = 9
"""How far the root of the variance can stray from its mean."""
MOST = {"rows": 160, "columns": 2400, "panels": 4}


@dataclass(frozen=True)
class _Grid:
    """Rows are even in `log(variance + offset)`, and columns in `asinh(moneyness/width)`."""

    parameters: tuple[float, ...]
    maturity: float
    steps: int
    kind: str
    rows: int = 24
    columns: int = 300
    panels: int = 1
    """For each doubling of the frequency."""

    @cached_property
    def variances(self) -> tuple[Floats, Floats, Floats]:
        """For each date: the offset, the first row's coordinate, and the rows' spacing."""
        v0, kappa, theta, xi, _ = self.parameters
        times = np.arange(self.steps) * self.maturity / self.steps
        spans = -np.expm1(-kappa * times) / kappa if kappa else times
        root = np.sqrt(np.maximum(v0 + (theta - v0) * kappa * spans, 0))
        reach = DEVIATIONS * xi * np.sqrt(spans) / 2 + 1e-3 * root + 1e-6
        offset = kappa * theta * (self.maturity - times) / 2 + 1e-8
        low, high = (np.log(np.maximum(root + x, 0) ** 2 + offset) for x in (-reach, reach))
        return offset, low, (high - low) / (self.rows - 1)

    @cached_property
    def width(self) -> float:
        """Roughly, of the narrowest peak that the log price's density ever has."""
        least, xi = np.exp(self.variances[1]), self.parameters[3]
        left = np.arange(self.steps, 0, -1) * self.maturity / self.steps
        return float(np.clip((least / (xi + np.sqrt(least / left))).min(), 1e-7, 0.1))

    @property
    def spacing(self) -> float:
        return 2 * math.asinh(FARTHEST / self.width) / (self.columns - 1)

    @cached_property
    def _rule(self) -> tuple[Floats, Floats, Any, Floats]:
        """The frequencies, their panels' half-widths, `k`, and the weights of `φ k` by column."""
        octaves = math.ceil(math.log2(4 * 400 / self.width))
        edges = np.append(0, np.geomspace(1 / 4, 2.0**octaves / 4, octaves * self.panels + 1))
        half, middle = np.diff(edges)[:, None] / 2, (edges[1:] + edges[:-1])[:, None] / 2
        y = self.width * np.sinh((np.arange(self.columns) - (self.columns - 1) / 2) * self.spacing)
        factors = half / math.pi * np.exp((0.5 + 1j * middle) * y)
        weights = (wave_moments(half * y) @ TO_LEGENDRE * factors[:, :, None]).transpose(1, 0, 2)
        u = (middle + half * POINTS).ravel()
        kernel = 1 / (u * u + 0.25) if self.kind == "put" else 1 / (0.5 + 1j * u)
        # As pairs of floats, the product with a conjugate is the real part that is wanted.
        pairs = np.ascontiguousarray(weights.conj()).reshape(self.columns, -1).view(float)
        return u, half[:, 0], kernel, pairs

    def _integrands(self, date: int) -> Any:
        """`φ k` for each row, on the panels where it matters."""
        u, _, kernel, _ = self._rule
        offset, low, spacing = (x[date] for x in self.variances)
        v = np.maximum(np.exp(low + spacing * np.arange(self.rows)) - offset, 0)
        years = self.maturity * (1 - date / self.steps)
        level, slope = heston_exponents(self.parameters, years, 0.5 + 1j * u)
        alive = np.flatnonzero((level + slope * v[0]).real > -30).max(initial=0)
        end = (alive // len(POINTS) + 1) * len(POINTS)
        exponents = level[:end] + slope[:end] * v[:, None]
        found = np.zeros(exponents.shape, complex)
        return np.exp(exponents, out=found, where=exponents.real > -40) * kernel[:end]

    def table(self, date: int) -> Floats:
        pairs = self._integrands(date).view(float)
        values: Floats = np.clip(1 - pairs @ self._rule[3][:, : pairs.shape[1]].T, 0, 1)
        return values

    def errors(self) -> dict[str, float]:
        """Estimates for each axis, from fourth differences and the polynomials' last terms."""
        early = np.rint(np.geomspace(1, self.steps, 6)).astype(int)
        found = []
        for date in np.unique([*(self.steps - early), *(early - 1)]):
            table, panels = self.table(date), self._integrands(date)
            last = np.abs(panels.reshape(self.rows, -1, len(POINTS)) @ TO_LEGENDRE[-1])
            cubics = [np.abs(np.diff(table, 4, axis)).max() * 3 / 128 for axis in (0, 1)]
            found.append([*cubics, (last @ self._rule[1][: last.shape[1]]).max() / 10])
        return dict(zip(MOST, np.max(found, axis=0).tolist(), strict=True))

    def refined(self) -> tuple["_Grid", float]:
        """A grid that is fine enough, or as fine as is allowed, and its error."""
        errors, sizes = self.errors(), {}
        for axis, error in errors.items():
            if error > AIM[self.kind] and (size := getattr(self, axis)) < MOST[axis]:
                growth = min(1.1 * (error / AIM[self.kind]) ** 0.25, 2)
                sizes[axis] = min(math.ceil(size * growth), MOST[axis])
        if "panels" in sizes:  # The integrals' errors would pass for roughness of the table.
            return replace(self, panels=sizes["panels"]).refined()
        finer: dict[str, Any] = sizes
        return replace(self, **finer).refined() if sizes else (self, sum(errors.values()))


class Tables:
    """Of one `kind`, for each date of an even grid but the last."""

    def __init__(self, *recipe: Any) -> None:
        self._recipe = recipe
        self._grid, self._values, error = _built(*recipe)
        if not error <= TOLERATED:
            warn(
                f"Under this Heston model, the value of a {self._grid.kind} may be off by "
                f"{error:.1g} where the variance is near zero, because the last price then has "
                "so sharp a peak. Raise kappa·theta, lower xi, or move rho away from ±1."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker builds them again, which is quicker than sending them with every task."""
        return Tables, self._recipe

    def __call__(self, moneyness: Floats, variances: Floats) -> Floats:
        grid = self._grid
        offset, low, spacing = grid.variances
        rows = (np.log(variances + offset) - low) / spacing
        places = np.arcsinh(moneyness / grid.width) / grid.spacing + (grid.columns - 1) / 2
        _interpolate(self._values, rows, places)
        return places


@lru_cache(maxsize=2)
def _built(*recipe: Any) -> tuple[_Grid, Any, float]:
    with single_threaded():
        grid, error = _Grid(*recipe).refined()
    shape = grid.steps, grid.rows, grid.columns
    limits.check("memory", 4 * math.prod(shape), "The table of options", "Use fewer steps.")
    values = np.empty(shape, np.float32)
    for date, table in enumerate(in_order(grid.table, grid.steps)):
        values[date] = table
    return replace(grid), values, error  # A copy has no matrix of weights.


@compiled
def _cubic(place: float, size: int) -> tuple[int, float, float, float, float]:
    """The first of the four nearest nodes, and Lagrange's weights."""
    place = min(max(place, 0.0), size - 1.0)
    first = min(max(int(place) - 1, 0), size - 4)
    t = place - first
    near, far = t * (t - 1), (t - 2) * (t - 3)
    return first, (1 - t) * far * (1 / 6), t * far / 2, (3 - t) * near / 2, (t - 2) * near * (1 / 6)


@compiled
def _interpolate(tables: Any, rows: Floats, places: Floats) -> None:
    """Replace each place among the columns by the value there, a few dates' tables at a time."""
    count, dates = places.shape
    for start in range(0, dates, 8):
        for path in range(count):
            for date in range(start, min(start + 8, dates)):
                i, p, q, r, s = _cubic(rows[path, date], tables.shape[1])
                j, a, b, c, d = _cubic(places[path, date], tables.shape[2])
                total = 0.0
                for row, weight in ((i, p), (i + 1, q), (i + 2, r), (i + 3, s)):
                    x = tables[date, row]
                    total += weight * (a * x[j] + b * x[j + 1] + c * x[j + 2] + d * x[j + 3])
                places[path, date] = min(max(total, 0.0), 1.0)
