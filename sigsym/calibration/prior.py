"""Priors: the paths of an implied market before they are weighted."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from sigsym import limits
from sigsym.calibration.two_factor import (
    INTENSITY,
    Dynamics,
    TermStructure,
    integrate,
    log_returns,
    refined,
)
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.models.base import Model
from sigsym.models.normals import normals
from sigsym.paths.paths import Paths
from sigsym.progress import announce

SHARES = (0.75, 0.2, 0.05)
"""The shares of central, dispersed and shocked paths. The last two are there for far strikes."""
DISPERSED_MASS, SHOCK_RATE = 0.1, 0.005
"""The probability of a dispersed path, and the large jumps a year. Both are oversampled."""
SHOCK_RANGE = 6
"""The log of a shock's date is uniform over this range, so that short expiries have many."""
MOST_REFINEMENT = 4
"""A model takes up to this many even steps for each step of an uneven grid."""


@dataclass(frozen=True, eq=False)
class Prior(ABC):
    """`count` paths of a martingale from 1."""

    count: int
    seed: int
    continues: ClassVar[bool] = True
    """Whether a longer grid continues the same paths."""

    @cached_property
    def weights(self) -> Floats:
        return np.full(self.count, 1 / self.count)

    def simulate(self, times: Floats) -> Floats:
        """`X`, shaped (dates, paths)."""
        limits.check("memory", 16 * len(times) * self.count, "The prior", "Use fewer paths.")
        return self._draw(times)

    @abstractmethod
    def _draw(self, times: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class TwoFactorPrior(Prior):
    """Each path has a level, a vol of vol and a correlation of its own, around the fitted ones."""

    dynamics: Dynamics
    levels: TermStructure

    def __str__(self) -> str:
        return "two-factor stochastic volatility"

    @property
    def kinds(self) -> NDArray[np.intp]:
        """0, 1 or 2 for each path, mixed evenly so that any run of paths is a fair sample."""
        return np.searchsorted(np.cumsum(SHARES), (np.arange(self.count) % 20 + 0.5) / 20)

    @property
    def shock_dates(self) -> Floats:
        """For each shocked path. The golden ratio spaces them evenly in any run of paths."""
        uniform = np.arange(1, np.sum(self.kinds == 2) + 1) * (1 + 5**0.5) / 2 % 1
        dates: Floats = self.levels.dates[-1] * np.exp(-SHOCK_RANGE * uniform)
        return dates

    @cached_property
    def weights(self) -> Floats:
        weights = np.divide([1 - DISPERSED_MASS, DISPERSED_MASS, SHOCK_RATE], SHARES)[self.kinds]
        weights[self.kinds == 2] *= SHOCK_RANGE * self.shock_dates
        return np.asarray(weights / weights.sum())

    def _draw(self, times: Floats) -> Floats:
        random = np.random.Generator(np.random.SFC64(self.seed))
        m, count, kinds = self.dynamics, self.count, self.kinds

        def scatter(*stds: float) -> Floats:
            return random.normal(0, np.take(stds, kinds))

        scales = np.exp(scatter(0.03, 0.3, 0.5)) ** np.array([[1], [2]])
        gain = np.exp(scatter(0.05, 0.3, 0.3))
        rho = np.tanh(np.arctanh(m.rho) + scatter(0.1, 0.6, 0.6))
        # A shocked path takes one jump of mean zero, large beside the volatility.
        shocked, shock_dates = np.flatnonzero(kinds == 2), self.shock_dates
        greatest = np.clip(2 * np.sqrt(self.levels.variances[-1]), 0.5, 1.5)
        std = random.uniform(0.05, greatest, len(shocked))
        shocks = std * random.standard_normal(len(shocked)) - std**2 / 2

        fine, indices = refined(times)
        steps = m.steps(fine, self.levels)
        logs, factors = np.zeros((len(times), count)), np.ones((2, count))
        for k, dt in enumerate(np.diff(times)):
            within, sums = steps[indices[k] : indices[k + 1]], np.zeros((2, count))
            noise = normals(random, len(within) + 1, count)
            integrate(within, noise[1:], gain, factors, sums)
            move = log_returns(sums * scales, rho, noise[0]) - m.compensator * dt
            jumped = random.integers(count, size=random.poisson(INTENSITY * dt * count))
            np.add.at(move, jumped, random.normal(m.jump_mean, m.jump_std, len(jumped)))
            due = (times[k] < shock_dates) & (shock_dates <= times[k + 1])
            move[shocked[due]] += shocks[due]
            np.add(logs[k], move, out=logs[k + 1])
            announce("Simulating the prior", k + 1, len(times) - 1)
        return np.exp(np.maximum(logs, -30, out=logs), out=logs)


@dataclass(frozen=True, eq=False)
class ModelPrior(Prior):
    """A model's paths, less their carry."""

    model: Model
    continues: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise SigsymError(
                f"prior must be a model, such as Heston() or calibrate(...).model, not "
                f"{self.model!r}."
            )
        if self.model.assets != 1:
            raise SigsymError(
                f"An implied market has one asset, and the prior has {self.model.assets}."
            )

    def __str__(self) -> str:
        return re.sub(r"\d*\.\d{5,}", lambda digits: f"{float(digits[0]):.4g}", repr(self.model))

    def _draw(self, times: Floats) -> Floats:
        """Models simulate on even grids, so each date takes the nearest date of a finer one."""
        maturity, least = float(times[-1]), len(times) - 1
        if frequency := getattr(self.model, "dates_per_year", None):  # A history has its own step.
            steps = max(round(maturity * frequency), 1)
            maturity = steps / frequency
        else:
            steps = min(range(least, MOST_REFINEMENT * least + 1), key=lambda n: _error(times, n))
        dates = np.append(0, np.rint(times[1:] / times[-1] * steps).clip(1)).astype(int)

        def pick(chunk: Paths, _: int) -> Floats:
            carry = (chunk.rate - chunk.dividend) * chunk.times[dates]
            picked: Floats = (chunk.prices[:, dates] / chunk.prices[:, :1] / np.exp(carry)).T
            return picked

        stream = self.model.stream(maturity, steps, self.count, self.seed)
        with np.errstate(all="ignore"):
            X = np.hstack(list(stream.map(pick, "Simulating the prior")))
        if not (X.min() > 0 and X.max() < np.inf):
            raise SigsymError(
                f"The prior {self} has prices at or below 0, and quotes are fractions of a "
                "positive price. Choose a model whose prices stay positive."
            )
        return X


def _error(times: Floats, steps: int) -> float:
    """The greatest relative error in a date that is rounded to so many even steps."""
    positions = times[1:] / times[-1] * steps
    return round(float(np.abs(np.rint(positions) / positions - 1).max()), 9)
