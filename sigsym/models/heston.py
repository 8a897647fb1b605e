"""Stochastic variance, by the quadratic-exponential scheme of Andersen (2008)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import expm

from sigsym.algebra.parameters import exact, fresh_symbol, has_floats, symbols_in
from sigsym.algebra.scalars import Scalar
from sigsym.compiled import Floats, compiled
from sigsym.elementary import exp
from sigsym.errors import SigsymError
from sigsym.expectations.heston import HestonLaw
from sigsym.expectations.heston_transform import heston_exponents
from sigsym.expectations.law import Complexes, Law
from sigsym.models.base import MOST_STEPS, Model
from sigsym.models.diffusion import PolynomialDiffusion
from sigsym.models.heston_tables import Tables
from sigsym.models.instruments import Part, Valuation
from sigsym.models.normals import normals


@dataclass(frozen=True)
class Heston(Model):
    """`dS/S = (rate − dividend) dt + √v dW` and `dv = kappa (theta − v) dt + xi √v dB`.

    The discounted price is a martingale on any grid, whether or not Feller's condition
    `2 kappa theta ≥ xi²` holds. Long steps are divided internally, so a coarse grid prices as well
    as a fine one.

    Args:
        v0: The first variance, per year: 0.04 for a volatility of 20%.
        kappa: The rate a year at which the variance reverts.
        theta: The variance to which it reverts.
        xi: The volatility of the variance.
        rho: The correlation of `W` and `B`.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise.

    >>> from sigsym.payoffs import Put
    >>> for rho in -0.7, 0.7:  # the skew makes a low put dear
    ...     paths = Heston(rho=rho).simulate(maturity=1, steps=12, paths=10_000)
    ...     print(Put(0.8).discounted(paths).mean().round(3))
    0.016
    0.006
    """

    v0: Scalar = 0.04
    kappa: Scalar = 2
    theta: Scalar = 0.04
    xi: Scalar = 0.3
    rho: Scalar = -0.7
    rate: Scalar = 0
    dividend: Scalar = 0

    scale_free: ClassVar[bool] = True
    parameter_bounds: ClassVar = {
        "v0": (1e-5, 25),
        "kappa": (0.001, 100),
        "theta": (1e-5, 25),
        "xi": (0.001, 20),
        "rho": (-0.999, 0.999),
    }
    _volatility_powers: ClassVar = {"v0": 2, "theta": 2, "xi": 1}

    def __post_init__(self) -> None:
        for name in ("v0", "kappa", "theta", "xi"):
            self._check(name, least=0)
        self._check("rho", least=-1, most=1)
        self._check("rate")
        self._check("dividend")

    def returns(self) -> PolynomialDiffusion:
        """The return `R = ∫dX/X` of the discounted price, from 0, with `v` as a hidden state.

        >>> Heston(v0=0.04, theta=0.04).returns().expected_signature(maturity=2)["42"]
        0.08
        """
        given = self.v0, self.kappa, self.theta, self.xi, self.rho
        v0, kappa, theta, xi, rho = exact(given)
        R, v = fresh_symbol("R", given), fresh_symbol("v", given)
        # Rounded once and last, so that 0.3·0.7 is still read as 0.21.
        pull, kappa, shared, own, v0 = (
            float(x) if x.is_Rational and has_floats(given) else x
            for x in (kappa * theta, kappa, rho * xi, xi**2, v0)
        )
        covariance = [[v, shared * v], [shared * v, own * v]]
        return PolynomialDiffusion([R, v], [0, pull - kappa * v], covariance, [0, v0])

    def _law(self, years: Any, steps: Any) -> Law:
        given = self.v0, self.kappa, self.theta, self.xi, self.rho
        if symbols := ", ".join(sorted(map(str, symbols_in((given, years, steps))))):
            raise SigsymError(
                f"Heston's price has its expected signature in numbers only. Give values to "
                f"{symbols}, or use returns().expected_signature(maturity) for its return."
            )
        return HestonLaw(list(map(float, given)), float(years), steps and int(steps))

    def characteristic_function(self, u: Complexes, maturity: Floats) -> Complexes:
        self._check_transform(Heston)
        level, slope = heston_exponents(self._floats, maturity, 1j * u)
        return np.exp(level + slope * float(self.v0))

    @property
    def _floats(self) -> tuple[float, ...]:
        return tuple(map(float, (self.v0, self.kappa, self.theta, self.xi, self.rho)))

    def _valuation(self, times: Floats, parts: set[Part]) -> Valuation:
        if type(self).draw is not Heston.draw:
            return super()._valuation(times, parts)
        kinds = sorted({part.kind for part in parts if part.strike})
        recipe = self._floats, float(times[-1]), len(times) - 1
        tables = {str(kind): Tables(*recipe, kind) for kind in kinds}
        return _Valuation(self, times, tables, self._squares_ahead(times))

    def _squares_ahead(self, times: Floats) -> Floats:
        """The mean sum of the later squared log returns, as coefficients of 1, `v` and `v²`."""
        _, kappa, theta, xi, rho = self._floats
        carry, pull = float(self.rate) - float(self.dividend), kappa * theta
        # Each row is the drift of one of 1, v, v², x, xv and x², where x is the step's log return.
        generator = [
            [0, 0, 0, 0, 0, 0],
            [pull, -kappa, 0, 0, 0, 0],
            [0, 2 * pull + xi**2, -2 * kappa, 0, 0, 0],
            [carry, -0.5, 0, 0, 0, 0],
            [0, carry + rho * xi, -0.5, pull, -kappa, 0],
            [0, 1, 0, 2 * carry, -1, 0],
        ]
        step, sums = expm(np.array(generator) * times[1])[:, :3], np.zeros((len(times), 3))
        for date in reversed(range(len(times) - 1)):
            sums[date] = step[5] + sums[date + 1] @ step[:3]
        return sums[:-1].T

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        return self._draw(random, times, np.empty((count, 0)))

    def _draw(self, random: np.random.Generator, times: Floats, variances: Floats) -> Floats:
        """A path for each row of `variances`, which is filled in for as many dates as it has."""
        (v0, kappa, theta, xi, rho), count = self._floats, len(variances)
        # The scheme's bias grows with kappa·dt, and its martingale correction exists for every
        # variance only while xi·dt is well below 1.
        steps_a_year = max(32, 8 * kappa, 8 * xi)
        if steps_a_year * times[-1] > MOST_STEPS:
            raise SigsymError(
                f"Over {times[-1]:g} years, {self} needs more than {MOST_STEPS:,} steps a path. "
                "Lower kappa, xi or the maturity."
            )
        parts = max(1, math.ceil(steps_a_year * times[1]))
        dt = times[1] / parts
        prices = np.empty((count, len(times)))
        steps = parts * (len(times) - 1)
        lanes = max(1, min(64, 1_000_000 // steps))
        for rows in (slice(first, first + lanes) for first in range(0, count, lanes)):
            noise = normals(random, steps, 2, lanes)
            _fill(prices[rows], variances[rows], noise, parts, dt, v0, kappa, theta, xi, rho)
        return prices


@dataclass(frozen=True, eq=False)
class _Valuation(Valuation):
    """Its state is the variance."""

    model: Heston
    times: Floats
    tables: dict[str, Tables]
    squares: Floats

    def draw(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        variances = np.empty((count, len(self.times) - 1))
        return self.model._draw(random, self.times, variances), variances

    def option(self, part: Part, moneyness: Floats, state: Floats) -> Floats:
        return self.tables[part.kind](moneyness, state)

    def squares_ahead(self, asset: int, state: Floats) -> Floats:
        squares: Floats = self.squares[0] + state * (self.squares[1] + state * self.squares[2])
        return squares


@compiled
def _fill(
    prices: Floats,
    variances: Floats,
    noise: Floats,
    parts: int,
    dt: float,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
) -> None:
    """Fill in paths of `X = scale·exp(x)`, taking `parts` steps of length `dt` between dates.

    As the variance moves from `v` to `w`, `X` is multiplied by two factors of mean 1:
    `exp(A w) / E exp(A w)` for the noise that it shares with the variance, and a lognormal for
    the rest. `A` is of order `1/xi`, so the formulas use `A·xi`, which is finite at `xi = 0`.
    """
    pull = -math.expm1(-kappa * dt)
    span = pull / kappa if pull > 0 else dt
    a_xi = rho * (1 + kappa * dt / 2) - xi * rho * rho * dt / 4
    own_share = (1 - rho) * (1 + rho) * dt / 2
    count = len(prices)
    v, x, scale = np.empty(count), np.empty(count), np.empty(count)
    w, shared, factor = np.empty(count), np.empty(count), np.empty(count)
    for path in range(count):
        v[path], x[path], scale[path], prices[path, 0] = v0, 0.0, 1.0, 1.0
    for step in range(len(noise)):
        if step % parts == 0 and step // parts < variances.shape[1]:
            for path in range(count):
                variances[path, step // parts] = v[path]
        z, own_z = noise[step, 0], noise[step, 1]
        # The quadratic case, for every path at once: with no branch, this loop vectorises.
        for path in range(count):
            # Given v, w has this mean, and the variance xi²·spread. It is (c + d z)², d = xi·e.
            mean = v[path] * (1 - pull) + theta * pull
            spread = span * (v[path] * (1 - pull) + theta * pull / 2)
            c_squared = math.sqrt(abs(mean * mean - xi * xi * spread / 2))
            c, e = math.sqrt(c_squared), math.sqrt(spread / (2 * (mean + c_squared) + 1e-300))
            d, a_d = xi * e, a_xi * e
            room = 1 - 2 * a_d * d
            w[path] = (c + d * z[path]) * (c + d * z[path])
            shared[path] = a_d * (z[path] * (2 * c + d * z[path]) - 2 * a_d * c_squared / room)
            factor[path] = math.sqrt(room)
        for path in range(count):
            mean = v[path] * (1 - pull) + theta * pull
            variance = xi * xi * span * (v[path] * (1 - pull) + theta * pull / 2)
            if variance > 1.5 * mean * mean:
                # Near zero, w is exponential with this chance and size, and is otherwise 0.
                size = (variance / mean + mean) / 2
                chance, u, a = mean / size, math.erfc(z[path] / math.sqrt(2)) / 2, a_xi / xi
                w[path] = size * math.log(chance / u) if u < chance else 0.0
                shared[path] = a * w[path]
                factor[path] = 1 / (1 + a * mean / (1 - a * size))
        for path in range(count):
            own = own_share * (v[path] + w[path])
            x[path] += shared[path] + math.sqrt(own) * own_z[path] - own / 2
            scale[path] *= factor[path]
            v[path] = w[path]
        if (step + 1) % parts == 0:
            for path in range(count):
                factor[path] = scale[path] * exp(x[path]) if abs(x[path]) < 700 else np.nan
            for path in range(count):
                prices[path, (step + 1) // parts] = factor[path]
